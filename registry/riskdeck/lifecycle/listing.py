"""The registry as a table: every move of every alias, with who made it, when and why."""

from __future__ import annotations

import textwrap
from typing import Any

import pandas as pd

from riskdeck.runs import records
from riskdeck.tables.writing import printable, to_text
from riskdeck.tracking.history import Move
from riskdeck.tracking.model_registry import RegisteredModel, Version, model_names
from riskdeck.tracking.monitorings import LIGHT, MONITORED
from riskdeck.tracking.store import Store

_FIGURES = ("metric", "score", "against", "against_score", "p_value")
COLUMNS = (
    *("name", "alias", "version", "current", "action", "user", "time", "reason", "forced", "evidence"),
    *_FIGURES,
    *("model", "task", "data", "run_id", "commit", "scoring_only", "deleted", "light", "monitored"),
)


def registered_models(registry: Store, name: str | None) -> list[RegisteredModel]:
    if name is None:
        return [RegisteredModel(registry, known) for known in model_names(registry)]
    model = RegisteredModel(registry, name)
    model.require()
    return [model]


def history_table(models: list[RegisteredModel]) -> pd.DataFrame:
    """By model and alias, the latest move first. ``current`` marks the rows of the versions in use."""
    rows = [row for model in models for row in _rows(model)]
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype({"version": "Int64", "current": bool})


def _rows(model: RegisteredModel) -> list[dict[str, Any]]:
    versions, aliases, moves = model.versions(), model.aliases(), model.moves()
    rows = []
    for alias in sorted({*aliases, *(move.alias for move in moves)}, key=lambda a: (a != "champion", a)):
        own = [move for move in reversed(moves) if move.alias == alias]
        if alias in aliases and (not own or own[0].version != aliases[alias]):
            own.insert(
                0, Move(alias, aliases[alias], "moved", "The alias was set outside riskdeck.", time="")
            )
        rows += [
            _row(move, versions.get(move.version)) | {"current": place == 0 and alias in aliases}
            for place, move in enumerate(own)
        ]
    listed = {row["version"] for row in rows}
    rows += [_about(one) | {"version": at} for at, one in versions.items() if at not in listed]
    return [{"name": model.name, "current": False} | row for row in rows or [{}]]


def _row(move: Move, version: Version | None) -> dict[str, Any]:
    told = {key: getattr(move, key) or None for key in ("action", "user", "reason", "evidence", "commit")}
    return {
        "alias": move.alias,
        "version": move.version,
        "time": f"{move.time[:19]}Z" if move.time else None,
        "forced": move.forced,
        **told,
        **{key: move.figures.get(key) for key in _FIGURES},
        **_about(version),
    }


def _about(version: Version | None) -> dict[str, Any]:
    if version is None:
        return {"deleted": True}
    return {
        "model": version.model or None,
        "task": version.tags.get(records.TASK),
        "data": version.tags.get(records.DATA_LABEL),
        "run_id": version.run_id or None,
        "scoring_only": version.scoring_only,
        "deleted": False,
        "light": version.tags.get(LIGHT),
        "monitored": version.tags.get(MONITORED),
    }


def format_history(table: pd.DataFrame) -> str:
    """What is in use, and then the history of each alias."""
    if table.empty:
        return "No model is registered yet. Register one with `riskdeck promote RUN_ID --name NAME`."
    table = table.astype(object).where(table.notna(), None)
    idle = ~table["name"].isin(table.loc[table["current"].astype(bool), "name"])
    unaliased = table.loc[idle, ["name"]].drop_duplicates().assign(alias="(none)")
    in_use = table[table["current"].astype(bool)].assign(
        since=lambda rows: rows["time"].map(lambda time: (time or "")[:10]),
        forced=lambda rows: rows["forced"].map({True: "FORCED", False: ""}),
    )
    shown = ["name", "alias", "version", "model", "user", "since", "forced"]
    shown += ["light", "monitored"] * bool(in_use["light"].notna().any())
    lines = [to_text(pd.concat([in_use[shown], unaliased]).sort_index().reset_index(drop=True))]
    for (name, alias), moves in table.groupby(["name", "alias"], sort=False):
        lines.append(printable(f"\n{name}@{alias}"))
        for move in moves.to_dict("records"):
            lines += _paragraph(move)
    return "\n".join(lines)


def _paragraph(move: dict[str, Any]) -> list[str]:
    when = move["time"][:16].replace("T", " ") + " UTC" if move["time"] else "At an unknown time"
    facts = ["deleted"] if move["deleted"] else [move["model"], "scoring only" * move["scoring_only"]]
    about = ", ".join(filter(None, facts))
    heading = f"{when}: {move['action']}{' BY FORCE' * move['forced']}"
    heading += f" by {move['user']}" if move["user"] else ""
    heading += f", version {move['version']}" + f" ({about})" * bool(about)
    texts = [(2, heading), (4, move["reason"] and f"Reason: {move['reason']}"), (4, move["evidence"])]
    return [
        textwrap.fill(
            printable(" ".join(text.split())), 100, initial_indent=" " * indent, subsequent_indent=" " * 4
        )
        for indent, text in texts
        if text
    ]
