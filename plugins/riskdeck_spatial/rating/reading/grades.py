"""Letter grades as numbers, and the filling of gaps between ratings."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskdeck import Array, Table

GRADES = (
    *("AAA", "AA+", "AA", "AA-", "A+", "A-", "BBB"),
    *("BB+", "BB", "BB-", "B+", "B", "B-"),
    *("CCC", "CC", "C", "R", "D"),
)
"""Grades 1 to 18 (Novokreshchenova, 2018, Table 4.2)."""
DISTRESS = float(GRADES.index("CCC") + 1)

_BETWEEN = {"A": 5.5, "BBB+": 6.5, "BBB-": 7.5, "CCC+": 14.0, "CCC-": 14.5, "SD": 18.0, "RD": 18.0}
_MOODYS = {"CA": "CC"} | {
    f"{theirs}{notch}": f"{ours}{sign}"
    for theirs, ours in {"AA": "AA", "A": "A", "BAA": "BBB", "BA": "BB", "B": "B", "CAA": "CCC"}.items()
    for notch, sign in {1: "+", 2: "", 3: "-"}.items()
}
_UNRATED = ("", "NR", "WR", "WD")


def normalize_grade(grade: str) -> str:
    return grade.upper().replace(" ", "").replace("−", "-").replace("–", "-")


def grade_numbers(scale: Sequence[str] = ()) -> dict[str, float]:
    """The number of each normalised grade: on a scale given best first, or on the 18 grades."""
    numbers = {normalize_grade(grade): float(number) for number, grade in enumerate(scale or GRADES, start=1)}
    if not scale:
        numbers |= _BETWEEN
        numbers |= {theirs: numbers[ours] for theirs, ours in _MOODYS.items()}
    return numbers


def read_grades(table: Table, column: str, scale: Sequence[str]) -> Array:
    """NaN for a firm that is not rated."""
    codes, written = pd.factorize(table.text(column, allow_missing=True))
    numbers = dict.fromkeys(_UNRATED, np.nan) | grade_numbers(scale)
    grades = [normalize_grade(grade) for grade in written]
    problem = "is not a known grade. List the grades, best first, with data.scale=[...]"
    table.require(np.array([grade in numbers for grade in grades])[codes], column, problem)
    if not scale and (outside := sorted(set(grades) - {*GRADES, *_UNRATED})):
        placed = ", ".join(f"{grade} as {numbers[grade]:g}" for grade in outside)
        table.notes.append(f"Grades that the 18-grade scale lacks were placed on it: {placed}.")
    return np.array([numbers[grade] for grade in grades])[codes]


def filled_forward(ratings: Array, firm: Array, period: Array) -> Array:
    """Each gap gets the firm's latest earlier rating, up to the last period in which any firm is rated.

    The rows are in time order.
    """
    filled = pd.Series(ratings).groupby(firm).ffill().to_numpy()
    return np.where(period <= period[~np.isnan(ratings)].max(initial=0), filled, np.nan)
