"""What the models that pool share."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from riskdeck import Array
from riskdeck_mortality.data import MortalityData

NO_RELATED = (
    "it needs related populations: other groups of data.segment, a data.reference, data.related=N for "
    "simulated data, or from Python data.with_related."
)
_COMPARED_YEARS = 5
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class _Keyed:
    key: str
    data: MortalityData = field(compare=False)


def remembered(
    size: int,
) -> Callable[[Callable[[MortalityData], _Result]], Callable[[MortalityData], _Result]]:
    """Keep a function's results by the data's content: each run of a sweep meets the same populations."""

    def decorate(function: Callable[[MortalityData], _Result]) -> Callable[[MortalityData], _Result]:
        cached = functools.lru_cache(size)(lambda keyed: function(keyed.data))
        return functools.wraps(function)(lambda data: cached(_Keyed(data.content_hash(), data)))

    return decorate


def in_years(data: MortalityData, years: Array) -> MortalityData:
    """On these years, with missing cells in those that it lacks."""
    deaths, exposure = np.zeros((2, len(data.ages), len(years)))
    ours, theirs = np.isin(years, data.years), np.isin(data.years, years)
    deaths[:, ours], exposure[:, ours] = data.deaths[:, theirs], data.exposure[:, theirs]
    return replace(data.alone(), years=years, deaths=deaths, exposure=exposure)


def covers_most(data: MortalityData, years: Array) -> bool:
    return bool(2 * np.isin(years, data.years).sum() > len(years))


def summed(populations: Iterable[MortalityData], years: Array) -> MortalityData:
    """The total of those that cover most of ``years``.

    In a year that some lack, the others' exposure is scaled by how their rates compared with the total's in
    the last years that all have. Otherwise a change of members would pass for a change in mortality.
    """
    members = [each for each in populations if covers_most(each, years)]
    present = np.array([np.isin(years, each.years) for each in members])
    members = [in_years(each, years) for each in members]
    deaths, exposure = (
        np.array([each.deaths for each in members]),
        np.array([each.exposure for each in members]),
    )
    shared = np.flatnonzero(present.all(axis=0))[-_COMPARED_YEARS:]
    died, lived = (values[:, :, shared].sum(axis=2).T for values in (deaths, exposure))
    part = (died @ present + 0.5) / (lived @ present + 1)
    whole = (died.sum(axis=1) + 0.5) / (lived.sum(axis=1) + 1)
    scaled = exposure.sum(axis=0) * part / whole[:, None]
    return replace(members[0], label="the group", notes=(), deaths=deaths.sum(axis=0), exposure=scaled)


def left_out(names: Iterable[str], reason: str) -> list[str]:
    listed = ", ".join(names)
    return [f"Related populations that {reason} are left out: {listed}."] if listed else []
