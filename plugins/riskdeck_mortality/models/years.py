"""Years that count for less, and the sign that some should."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from riskdeck import Array, InputError
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.models.ensemble.surface import TYPICAL_SD, Surface

_CONTEXT_YEARS = 25
_RECENT_YEARS, _TREND_YEARS, _FEWEST_TREND_YEARS = 4, 12, 7
_SHOCK_ERRORS, _SHOCK_SIZE = 4.0, 0.05


def weighted(data: MortalityData, weights: Mapping[int, float]) -> MortalityData:
    """The data up to its last year with any weight. Each year keeps that share of its deaths' departure from
    a smooth surface through the years of full weight, so any model can be fitted to the result."""
    share = np.array([weights.get(year, 1.0) for year in data.years.tolist()])
    if (share < 1).all():
        raise InputError(f"model.year_weights leaves no year of {data.label} its full weight.")
    last = np.flatnonzero(share)[-1]
    data, share = data.between(0, data.years[last]), share[: last + 1]
    deaths = data.deaths
    if len(lighter := data.years[share < 1]):
        near = (lighter[0] - _CONTEXT_YEARS <= data.years) & (data.years <= lighter[-1] + _CONTEXT_YEARS)
        full = replace(data.alone(), deaths=deaths * (share == 1), exposure=data.exposure * (share == 1))
        usual = deaths.astype(float)
        surface = Surface(full.between(*data.years[near][[0, -1]]), TYPICAL_SD)
        usual[:, near] = data.exposure[:, near] * np.exp(surface.log_rates)
        deaths = share * deaths + (1 - share) * usual
    related = {
        name: weighted(other, weights)
        for name, other in (data.related or {}).items()
        if any(weights.get(year, 1) == 1 for year in other.years.tolist())
    }
    return replace(data, deaths=deaths, related=related or None)


def shock_warning(data: MortalityData, weights: Mapping[int, float]) -> str | None:
    """Whether one of the last years lies far off the line through the age-standardised log rates before it.
    Years that the user has given a weight are not judged."""
    usual = data.deaths.sum(axis=1) / np.maximum(data.exposure.sum(axis=1), 1e-9)
    deaths, expected = data.deaths.sum(axis=0), usual @ data.exposure
    judged = (deaths > 0) & ~np.isin(data.years, list(weights))
    years, deaths, level = data.years[judged], deaths[judged], np.log(deaths[judged] / expected[judged])
    # Periods of several years move in steps, which are no shocks.
    for first in np.flatnonzero((years > data.last_year - _RECENT_YEARS) & (data.year_width is None)):
        before = slice(max(0, first - _TREND_YEARS), first)
        if len(years[before]) < _FEWEST_TREND_YEARS:
            continue
        line, errors = _line(years[before], level[before], years[first:])
        excess = level[first:] - line
        standardised = np.abs(excess) / np.maximum(errors, deaths[first:] ** -0.5)
        large = np.abs(excess) > _SHOCK_SIZE
        if large[0] and standardised[0] > _SHOCK_ERRORS:
            shocked = dict(zip(years[first:][large].tolist(), np.expm1(excess[large]), strict=True))
            sizes = ", ".join(f"{size:+.0%} in {year}" for year, size in shocked.items())
            pairs = sorted({**weights, **dict.fromkeys(shocked, 0)}.items())
            setting = ",".join(f"[{year},{weight:g}]" for year, weight in pairs)
            return (
                f"The last years of {data.label} hold a shock: against the trend before, death rates are "
                f"{sizes}. The forecast carries it on. If it will pass, set 'model.year_weights=[{setting}]'."
            )
    return None


def _line(years: Array, values: Array, later: Array) -> tuple[Array, Array]:
    """The least-squares line in the ``later`` years, and its standard errors of prediction."""
    past, ahead = years - years.mean(), later - years.mean()
    slope = past @ values / (past @ past)
    variance = np.sum((values - values.mean() - slope * past) ** 2) / (len(years) - 2)
    return values.mean() + slope * ahead, np.sqrt(variance * (1 + 1 / len(years) + ahead**2 / (past @ past)))
