"""From p-values and effects to a light for each test, and one for all."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskdeck.contracts.monitoring import Check, Light

SEVERITY = {"grey": -1, "green": 0, "amber": 1, "red": 2}
_WARNINGS: tuple[Light, ...] = ("red", "amber")


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def light_of(check: Check, settings: Mapping[str, Any]) -> Light:
    own = {**settings, **settings["tests"].get(check.name, {})}
    p_value, size = _number(check.p_value), _number(check.size)
    by_size = not math.isnan(size) and ("amber_size" in own or "red_size" in own)
    light = check.light
    if light is None:
        if math.isnan(p_value) and not (by_size and check.p_value is None):
            return "grey"
        absent = math.inf if math.isnan(p_value) else -math.inf
        earned = (
            level
            for level in _WARNINGS
            if not p_value > own[level] and (not by_size or size >= own.get(f"{level}_size", absent))
        )
        light = next(earned, "green")
    return "grey" if light == "green" and not check.enough else light


def judged(checks: Sequence[tuple[str, Check]], settings: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each check, which comes with the name of its segment.

    ``adjusted_p`` is Bonferroni's, weighted: each kind of test has an equal share of the level, and a kind's
    tests of parts (grades, inputs, years) divide one share, so that many parts do not drown the whole book.
    """
    tests = pd.DataFrame(
        {
            "name": check.name,
            "scope": f"{segment}: {check.scope}" if segment else check.scope,
            "statistic": _number(check.statistic),
            "p_value": _number(check.p_value),
            "light": light_of(check, settings),
            "counted": settings["tests"].get(check.name, {}).get("counted", True),
            "of_outcomes": check.of_outcomes,
            "whole": check.scope == "all",
            "detail": check.detail,
            "advice": check.advice,
        }
        for segment, check in checks
    )
    kinds = tests[tests["counted"] & tests["p_value"].notna()].groupby(["name", "whole"])["p_value"]
    adjusted = np.minimum(tests["p_value"] * kinds.transform("size") * kinds.ngroups, 1)
    tests["adjusted_p"] = adjusted
    # A rule with no p-value counts as it stands.
    allowed = np.select([~(adjusted > settings["overall"][level]) for level in _WARNINGS], [2, 1], 0)
    tests["weight"] = np.minimum(tests["light"].map(SEVERITY), allowed).where(tests["counted"], -1)
    return tests


def overall(tests: pd.DataFrame) -> Light:
    """Green takes a test of the whole's outcomes that had enough data."""
    if (worst := tests["weight"].max()) > 0:
        return "red" if worst == 2 else "amber"
    decided = tests["of_outcomes"] & tests["whole"] & tests["counted"] & (tests["light"] == "green")
    return "green" if decided.any() else "grey"
