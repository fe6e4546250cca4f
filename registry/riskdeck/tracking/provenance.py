"""Who is at work, and on which commit, under MLflow's own tags."""

from __future__ import annotations

import getpass
import os
import subprocess

from riskdeck.runs.records import COMMIT, SEARCHED, USER, RunRecord

_SOURCE = "mlflow.source."


def current_user() -> str:
    """As in MLflow: the name that logs in to the server, or else the account's."""
    try:
        return os.environ.get("MLFLOW_TRACKING_USERNAME") or getpass.getuser()
    except (ImportError, KeyError, OSError):
        # A container may run under a user id that has no name.
        return "unknown"


def provenance_tags(command: str) -> dict[str, str]:
    """MLflow would look for git where the script is. Here the working folder counts."""
    tags = {USER: current_user(), _SOURCE + "name": f"riskdeck {command}", _SOURCE + "type": "LOCAL"}
    if commit := _git("rev-parse", "--verify", "HEAD"):
        tags[COMMIT] = commit
        if branch := _git("branch", "--show-current"):
            tags[_SOURCE + "git.branch"] = branch
        if (changes := _git("status", "--porcelain", "--untracked-files=no")) is not None:
            tags[_SOURCE + "git.dirty"] = str(bool(changes)).lower()
    return tags


def inherited_tags(sweep: RunRecord) -> dict[str, str]:
    """A worker may run under another account and in another folder, so a run takes these from its sweep."""
    return {
        key: value for key, value in sweep.tags.items() if key in (USER, SEARCHED) or key.startswith(_SOURCE)
    }


def _git(*arguments: str) -> str | None:
    command = ["git", "--no-optional-locks", *arguments]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=10)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return done.stdout.strip() if done.returncode == 0 else None
