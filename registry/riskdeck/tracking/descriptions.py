"""The descriptions that MLflow shows on runs: Markdown, which riskdeck shares with the user."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence

from riskdeck.contracts.docstring import read_docstring
from riskdeck.contracts.model import Model
from riskdeck.runs.records import NOTE
from riskdeck.storage.redaction import redact
from riskdeck.tracking.store import TAG_LENGTH, Store

_BLOCK = re.compile(r"<!-- riskdeck (\w{8}) -->\n\n((?:(?!<!-- riskdeck ).)*?)\n\n<!-- end -->", re.DOTALL)
_MARKUP = re.compile(r"[\\`*\[\]<>&|~#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|^[-+=]")
_CUT = "\n    (cut)"


def escaped(text: str) -> str:
    """One line that Markdown shows as it is."""
    return _MARKUP.sub(lambda mark: f"&#{ord(mark[0])};", " ".join(redact(text).split()))


def verbatim(text: str) -> str:
    return "\n".join(f"    {line}" for line in text.splitlines())


def model_description(model: Model, warnings: Sequence[str] = ()) -> str:
    """The warnings, then the model's docstring with its equation."""
    summary, paragraphs = read_docstring(type(model))
    parts = [f"**Warning:** {escaped(warning)}" for warning in warnings[:10]]
    parts += [f"**Warning:** {len(warnings) - 10} more are in warnings.txt."] * (len(warnings) > 10)
    parts.append(escaped(summary or model.name))
    parts += [verbatim(text) if is_equation else escaped(text) for is_equation, text in paragraphs]
    return "\n\n".join(parts)


def describe_sweep(store: Store, run_id: str, command: str, results: str = "") -> None:
    """Write riskdeck's part of the description. All that a user has written or edited stays."""
    present = store.run(run_id).tags.get(NOTE, "").replace("\r\n", "\n")
    # The checksum tells a block that is as riskdeck left it from one that a user has edited.
    users = _BLOCK.sub(lambda block: "" if block[1] == _checksum(block[2]) else block[0], present).rstrip()
    text = redact(f"{results}\n\nMade by:\n\n{verbatim(command)}".lstrip("\n"))
    room = TAG_LENGTH - len(users) - 60
    if len(text) > room:
        text = text[: max(room - len(_CUT), 0)].rpartition("\n")[0]
        text += _CUT * bool(text)
    if text:
        block = f"<!-- riskdeck {_checksum(text)} -->\n\n{text}\n\n<!-- end -->"
        with store.guarded():
            store.client.set_tag(run_id, NOTE, f"{users}\n\n{block}" if users else block)


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]
