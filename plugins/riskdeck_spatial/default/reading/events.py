"""Which values of a target mean default."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskdeck import Array, InputError, Table

_FLAGS = {**dict.fromkeys(("1", "true", "yes", "y"), 1.0), **dict.fromkeys(("0", "false", "no", "n"), 0.0)}
_BAD = "bad|default(ed)?|bankrupt|fail(ed|ure)?|insolvent|delinquent|(written|charged?|write) ?off|chgoff"
_GOOD = r"good|(fully )?(re)?paid( in full| off)?|p ?i ?f|solvent|performing|healthy|alive|surviv(ed|or)"
_OPEN = "open|current|active|pending|ongoing|running|unknown|issued|in grace period|late.*|indeterminate"
_SHOWN = 8


def _key(value: object) -> str:
    """The same for ``Bad`` and ``bad``, and for ``2``, ``2.0`` and ``2,0``."""
    text = str(value).strip().casefold()
    level = Table.level(text.replace(",", "."))
    return text if "." in level else level


def _meaning(value: str) -> str | None:
    """``bad``, ``good`` or ``open`` for an obvious word."""
    words = re.sub(r"[\s_-]+", " ", value)
    patterns = {"bad": f"{_BAD}|non ?performing", "good": f"{_GOOD}|(no|non|not) ?({_BAD})", "open": _OPEN}
    return next((meaning for meaning, pattern in patterns.items() if re.fullmatch(pattern, words)), None)


def _values(table: Table, column: str) -> tuple[Array, list[str], dict[str, str]]:
    """Each row's position among the keys, the keys, and how each but the empty one is first written."""
    codes, written = pd.factorize(table.text(column, allow_missing=True))
    keys = [_key(value) for value in written]
    return codes, keys, {key: written[keys.index(key)] for key in dict.fromkeys(keys[:1000]) if key}


def read_events(table: Table, column: str, event: Sequence[object], unknown: Sequence[object]) -> Array:
    """1 for a default, 0 for none, and NaN where the outcome is not known yet."""
    if not event and not unknown:
        try:
            outcome = table.numbers(column, allow_missing=True)
            if (np.isin(outcome, (0, 1)) | np.isnan(outcome)).all():
                return outcome
        except InputError:
            pass
    codes, keys, written = _values(table, column)
    listed = ", ".join(map(repr, list(written.values())[:_SHOWN])) + ", ..." * (len(written) > _SHOWN)
    if event and not set(map(_key, event)) & set(keys):
        raise table.error(
            f"never holds data.event={', '.join(map(str, event))}. Its values: {listed}", column
        )
    for value in (*event, *unknown):
        if _key(value) not in keys:
            table.notes.append(f"{column!r} never holds {value!r}. Its values: {listed}.")
    pending = {"", *map(_key, unknown)}
    known = [key for key in written if key not in pending]
    defaults = set(map(_key, event)) or _obvious(known)
    meanings = {key: float(key in defaults) for key in keys} if defaults else _FLAGS
    outcome = np.array([np.nan if key in pending else meanings.get(key, -1) for key in keys])[codes]
    problem = (
        f"is not 0 or 1. Its column holds {listed}: name those that mean default with data.event=..., "
        "and any "
        "that mean 'not known yet' with data.unknown=... For grades use data=ratings"
    )
    table.require(outcome != -1, column, problem)
    if defaults:
        yes, no = (
            [repr(written[key]) for key in known if (key in defaults) == side] for side in (True, False)
        )
        table.notes.append(
            f"Defaults are {', '.join(yes)}; survivors are {', '.join(no[:_SHOWN]) or 'none'}."
        )
    return outcome


def is_without_default(table: Table, column: str, event: Sequence[object], unknown: Sequence[object]) -> bool:
    """Whether the column has no word for default, and none that could be another spelling of one."""
    known = set(_values(table, column)[1]) - {"", *map(_key, unknown)}
    if event:
        defaults = set(map(_key, event))
        return len(known) <= 1 and not known & defaults and "bad" not in map(_meaning, known)
    return all(_meaning(key) == "good" for key in known)


def survivors(table: Table, column: str, unknown: Sequence[object]) -> Array:
    codes, keys, _ = _values(table, column)
    return np.where(np.isin(keys, ["", *map(_key, unknown)]), np.nan, 0.0)[codes]


def _obvious(keys: list[str]) -> set[str]:
    meanings = {_meaning(key): key for key in keys}
    return (
        {meanings["bad"]}
        if len(keys) == len(meanings) == 2 and None not in meanings and "bad" in meanings
        else set()
    )


def suggested_events(table: Table, column: str, named_as_target: bool) -> dict[str, Any] | None:
    """The settings that would read the column as a target, if its values or else its heading suggest one."""
    codes, keys, written = _values(table, column)
    if not 2 <= len(written) <= _SHOWN:
        return None
    meanings = {key: _meaning(key) for key in written}
    if _obvious(list(written)) or (named_as_target and set(written) <= set(_FLAGS)):
        return {}
    if {"bad", "good"} <= set(meanings.values()):
        event = [written[key] for key in written if meanings[key] == "bad"]
        return {
            "event": event,
            "unknown": [written[key] for key in written if meanings[key] in ("open", None)] or None,
        }
    if named_as_target and len(written) == 2:
        counts = pd.Series(np.array(keys)[codes]).value_counts().drop("", errors="ignore")
        return {"event": [written[counts.idxmin()]]}
    return None
