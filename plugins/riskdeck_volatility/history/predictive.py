"""One form for every forecast of a return, so that all are scored, stacked and summarised alike."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Normal, Parametric, Predictive, Samples

VAR_LEVELS = (0.005, 0.01, 0.05)

# Levels lie evenly in the logit, which is dense in the tails, and the reported ones are among them.
_REPORTED = np.array([*VAR_LEVELS, 0.95])
_EVEN = np.linspace(-16, 16, 641)
_LOGITS = np.union1d(_EVEN, np.log(_REPORTED / (1 - _REPORTED)))
LEVELS = 1 / (1 + np.exp(-_LOGITS))
_STRIDE = 25
_DENSITY = LEVELS * (1 - LEVELS)


def _weights(nodes: int) -> Array:
    """The trapezoid rule for a mean over the lowest ``nodes`` levels."""
    widths = np.diff(_LOGITS[:nodes])
    weights = _DENSITY[:nodes] * (np.append(widths, 0) + np.append(0, widths))
    return weights / weights.sum()


_WEIGHTS = _weights(len(LEVELS))


class QuantileGrid(Predictive):
    """``values`` has a row for each outcome, and in it the quantile at each of ``LEVELS``."""

    def __init__(self, values: Array) -> None:
        self.values = np.atleast_2d(values)

    @classmethod
    def of(cls, predictive: Predictive) -> QuantileGrid:
        if isinstance(predictive, QuantileGrid):
            return predictive
        if isinstance(predictive, Normal):
            return cls(predictive.mean()[:, None] + predictive.sd[:, None] * scipy.special.ndtri(LEVELS))
        if isinstance(predictive, Parametric):
            return cls(predictive.distribution.ppf(LEVELS[:, None]).T)
        if isinstance(predictive, Samples):
            return cls(np.array([sample_quantiles(row) for row in predictive.ordered]))
        return cls(np.column_stack([predictive.quantile(level) for level in LEVELS]))

    @classmethod
    def stack(cls, parts: Sequence[Predictive]) -> QuantileGrid:
        return cls(np.concatenate([cls.of(part).values for part in parts]))

    def mean(self) -> Array:
        return self.values @ _WEIGHTS

    def quantile(self, level: float) -> Array:
        position = float(np.interp(scipy.special.logit(level), _LOGITS, np.arange(len(LEVELS))))
        below, above = self.values[:, int(position)], self.values[:, int(np.ceil(position))]
        return below + (position - int(position)) * (above - below)

    def cdf(self, outcomes: Array) -> Array:
        outcomes, rows = np.asarray(outcomes), np.arange(len(self.values))
        # In two stages, since a pool asks thousands of times: among every 25th level, and then within these.
        coarse = _STRIDE * (self.values[:, _STRIDE::_STRIDE] <= outcomes[:, None]).sum(axis=1)
        near = np.minimum(coarse[:, None] + np.arange(_STRIDE), len(LEVELS) - 1)
        passed = coarse + (self.values[rows[:, None], near] <= outcomes[:, None]).sum(axis=1)
        above = np.clip(passed, 1, len(LEVELS) - 1)
        low, high = self.values[rows, above - 1], self.values[rows, above]
        share = np.divide(outcomes - low, high - low, out=np.ones(len(rows)), where=high > low)
        inside = scipy.special.expit(_LOGITS[above - 1] + share * (_LOGITS[above] - _LOGITS[above - 1]))
        return np.where(outcomes < self.values[:, 0], 0, np.where(outcomes > self.values[:, -1], 1, inside))

    def crps(self, outcomes: Array) -> Array:
        miss = np.asarray(outcomes)[:, None] - self.values
        return 2 * (miss * (LEVELS - (miss < 0))) @ _WEIGHTS

    def tail_mean(self, level: float) -> Array:
        """The mean below the quantile at one of ``VAR_LEVELS``."""
        nodes = int(np.abs(LEVELS - level).argmin()) + 1
        return self.values[:, :nodes] @ _weights(nodes)

    def risk_measures(self) -> dict[str, Array]:
        """Value at risk and expected shortfall, with losses counted as positive."""
        value_at_risk = {f"var_{level}": -self.quantile(level) for level in VAR_LEVELS}
        return value_at_risk | {f"es_{level}": -self.tail_mean(level) for level in VAR_LEVELS}

    def describe(self) -> pd.DataFrame:
        """The risk measures and the moments. A normal distribution has the kurtosis 3."""
        centred = self.values - self.mean()[:, None]
        second, third, fourth = (centred**power @ _WEIGHTS for power in (2, 3, 4))
        with np.errstate(divide="ignore", invalid="ignore"):
            shape = {"skewness": (third / second**1.5).round(4) + 0.0, "kurtosis": fourth / second**2}
        return pd.DataFrame({**self.risk_measures(), "mean": self.mean(), "sd": np.sqrt(second), **shape})


def sample_quantiles(draws: Array) -> Array:
    """As ``numpy.quantile`` at ``LEVELS``, with one sort."""
    return np.interp(LEVELS * (len(draws) - 1), np.arange(len(draws)), np.sort(draws))


def cdf_quantiles(points: Array, probabilities: Array) -> Array:
    """The quantiles at ``LEVELS`` of a distribution function that is known at ``points``."""
    rising = np.clip(np.maximum.accumulate(probabilities), 1e-15, 1 - 1e-15)
    return np.interp(_LOGITS, scipy.special.logit(rising), points)
