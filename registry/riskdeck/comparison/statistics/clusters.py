"""Groups of backtest rows that move together, and the variance of a sum over them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from riskdeck.arrays import Array
from riskdeck.contracts.task import Dependence

MIN_CLUSTERS = 5
MIN_FREEDOM = 2


class CannotTell(Exception):
    """The backtest does not support a test. The message says why, as the end of a sentence."""


@dataclass(frozen=True, eq=False)
class Clusters:
    codes: Array
    """The cluster of each row, counted from 0 in sorted order."""
    count: int
    unit: str | None
    overlap: int
    """How many consecutive clusters share shocks by construction; 0 where they are no time series."""

    @property
    def serial(self) -> bool:
        return self.overlap > 0

    @classmethod
    def of(cls, table: pd.DataFrame, dependence: Dependence) -> Clusters:
        unit = dependence.unit
        overlap = max(1, dependence.overlap) if dependence.serial or dependence.overlap > 1 else 0
        if unit is None and not overlap and "id" in table and not table["id"].is_unique:
            unit = "id"
        if unit is None:
            return cls(np.arange(len(table)), len(table), None, overlap)
        codes, labels = pd.factorize(table[unit], sort=True, use_na_sentinel=False)
        return cls(codes, len(labels), unit, overlap)

    def __str__(self) -> str:
        text = f"{len(self.codes):,} observation{'s' * (len(self.codes) != 1)}"
        if self.unit is not None and self.count < len(self.codes):
            text += f" in {self.count:,} cluster{'s' * (self.count != 1)} by {self.unit}"
        if self.overlap > 1:
            return f"{text}, in time order, with an overlap of {self.overlap}"
        return text + ", in time order" * self.serial

    def totals(self, values: Array) -> Array:
        return np.bincount(self.codes, weights=values, minlength=self.count)

    def shares(self, rows: Array | None = None) -> Array:
        """Each cluster's share of all the rows, or of those that ``rows`` marks."""
        counts = np.bincount(self.codes if rows is None else self.codes[rows], minlength=self.count)
        return counts / counts.sum()

    def freedom(self, *shares: Array) -> float:
        """The degrees of freedom on offer. Clusters of unequal weight count as fewer."""
        freedom = min(1 / float(share @ share) for share in shares) - 1
        if self.serial:
            freedom = min(freedom, round(self.count ** (2 / 3)), self.count // (1.5 * self.overlap))
        if self.count < MIN_CLUSTERS or freedom < MIN_FREEDOM - 1e-9:
            advice = ". More origins or a shorter horizon would give it more" * self.serial
            raise CannotTell(f"the backtest has too little independent data ({self}){advice}")
        return freedom


def covariance(contributions: Array, overlap: int, freedom: float) -> tuple[Array, float]:
    """The covariance of the column sums of (clusters, runs) contributions, and its degrees of freedom.

    A time series is projected on its slowest cosines, which are nearly independent whatever the short-run
    dynamics. Their mean square is a long-run variance whose t statistic stays Student's in short samples.
    """
    if not overlap:
        return contributions.T @ contributions, freedom
    count = max(MIN_FREEDOM, math.floor(min(freedom + 1e-9, _flat_frequencies(contributions, overlap))))
    slowest = scipy.fft.dct(contributions, axis=0, norm="ortho")[1 : count + 1]
    return slowest.T @ slowest * len(contributions) / count, count


def _flat_frequencies(series: Array, lag: int) -> float:
    """How many cosines lie where an AR(1) as persistent as these series at ``lag`` has a flat spectrum."""
    squares = np.einsum("ij,ij->j", series, series)
    if not squares.any():
        return math.inf
    lagged = np.einsum("ij,ij->j", series[lag:], series[:-lag])
    persistence = float(np.mean(lagged[squares > 0] / squares[squares > 0]))
    steps = len(series) / lag
    # Kendall's correction: a short series looks less persistent than it is.
    persistence += (1 + 3 * persistence) / steps
    if persistence <= 0:
        return math.inf
    return 0.6 * steps * (1 - persistence) / (math.pi * math.sqrt(persistence))
