"""The seasons of a series: their number, each period's place among them, and whether they matter."""

from __future__ import annotations

import numpy as np
import scipy

from riskdeck import Array, Timeline
from riskdeck_count.data import CountData

_MOST_DUMMIES, _KNOTS = 13, 12
_WEEKS_A_YEAR = 365.2425 / 7
_SIGNIFICANCE = 0.05

NO_SEASON = "its periods have no season of their own. Give the length of one with model.season=..."


def season_terms(season: int) -> int:
    return season if season <= _MOST_DUMMIES else _KNOTS


def season_weights(timeline: Timeline, periods: int, season: int) -> Array:
    """A row a period that sums to 1: dummies, or for a long season, linear interpolation between 12 knots."""
    terms = season_terms(season)
    # Plain numbers start at 1, and calendar periods at 0 in January 1970.
    positions = (timeline.ordinal - (timeline.code is None)) // timeline.stride + np.arange(periods)
    yearly = timeline.unit == "week" and season == timeline.season
    length = _WEEKS_A_YEAR / timeline.stride if yearly and season > terms else season
    apart = (positions[:, None] * (terms / length) - np.arange(terms)) % terms
    return np.maximum(1 - np.minimum(apart, terms - apart), 0)


def season_effects(data: CountData, values: Array, season: int) -> tuple[Array, float]:
    """Least squares of ``values`` on the seasons and two lags: each season's effect, and the F test's p."""
    outcome, lags = values[2:], np.column_stack([values[1:-1], values[:-2]])
    weights = season_weights(data.timeline, len(values), season)[2:]
    full, plain = np.column_stack([weights, lags]), np.column_stack([np.ones(len(outcome)), lags])
    solutions = [np.linalg.lstsq(design, outcome)[0] for design in (full, plain)]
    left, without = (((outcome - x @ b) ** 2).sum() for x, b in zip((full, plain), solutions, strict=True))
    tested, spare = weights.shape[1] - 1, len(outcome) - full.shape[1]
    if spare < 1 or without < 1e-12:
        return solutions[0][:-2], 1.0
    statistic = max(without - left, 0) / tested / max(left / spare, 1e-300)
    return solutions[0][:-2], float(scipy.special.fdtrc(tested, spare, statistic))


def is_seasonal(data: CountData) -> bool:
    """Whether three years or more of the counts show a season."""
    season = data.timeline.season
    if not season or len(data) < 3 * season:
        return False
    return season_effects(data, np.log((data.counts + 0.5) / data.sizes()), season)[1] < _SIGNIFICANCE
