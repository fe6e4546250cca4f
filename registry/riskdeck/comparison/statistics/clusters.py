"""Groups of backtest rows that move together, and the variance of a sum over them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from riskdeck.contracts.task import Dependence
from riskdeck.storage.arrays import Array

MIN_CLUSTERS = 5
"""Fewer make a t-test rest on the losses being normal, which they seldom are. A panel's periods are exempt:
each is a mean over many firms."""
MIN_DEGREES_OF_FREEDOM = 2
"""With one degree of freedom, a variance is a single squared number."""
_SERIAL_PERIODS = 6
"""A shorter panel cannot show how its periods follow on from each other, so they count as independent."""
_CYCLE_IN_OVERLAPS = 1.5
"""Cosine j has the period 2T / j. At j = T / (1.5 h) that is three overlaps, below which the spectrum of
h-step errors falls away and further cosines would understate the variance."""
_FLAT_SHARE = 0.6
"""The cosines reach this share of the way to where an AR(1)'s spectrum has halved. There it has fallen by a
quarter, so the correction for the fall, which trusts the AR(1), stays small."""
_CAUTION = 2
"""Added to the persistence, over the number of steps: a series that looks calm by chance would otherwise get
too many cosines. It is the least whole number that keeps the size under 6% on 12 periods with ρ = 0.7."""
_MOST_PERSISTENCE = 0.9
"""The correction grows without bound as ρ nears 1, where a short series cannot tell one ρ from another."""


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
    across: Clusters | None = None
    """In a panel, whose clusters are its periods: the firms."""

    @property
    def serial(self) -> bool:
        return self.overlap > 0

    @classmethod
    def of(cls, table: pd.DataFrame, dependence: Dependence, within_periods: bool = False) -> Clusters:
        """A score that compares ``within_periods`` is clustered by firm alone where periods are few."""
        unit = dependence.unit
        overlap = max(1, dependence.overlap) if dependence.serial or dependence.overlap > 1 else 0
        if unit is None and not overlap and "id" in table and not table["id"].is_unique:
            unit = "id"
        if unit is None:
            return cls(np.arange(len(table)), len(table), None, overlap)
        codes, labels = pd.factorize(table[unit], sort=True, use_na_sentinel=False)
        if dependence.across is None:
            return cls(codes, len(labels), unit, overlap)
        firms = cls.of(table, Dependence(dependence.across))
        if within_periods and len(labels) < MIN_CLUSTERS:
            return firms
        return cls(codes, len(labels), unit, overlap * (len(labels) >= _SERIAL_PERIODS), firms)

    def __str__(self) -> str:
        text = f"{len(self.codes):,} observation{'s' * (len(self.codes) != 1)}"
        if self.unit is not None and self.count < len(self.codes):
            text += f" in {self.count:,} cluster{'s' * (self.count != 1)} by {self.unit}"
        if self.across is not None and self.across.count < len(self.codes):
            text += f" and {self.across.count:,} by {self.across.unit}"
        if self.overlap > 1:
            return f"{text}, in time order, with an overlap of {self.overlap}"
        return text + ", in time order" * self.serial

    def totals(self, values: Array) -> Array:
        return np.bincount(self.codes, weights=values, minlength=self.count)

    def shares(self, rows: Array | None = None) -> Array:
        """Each cluster's share of all the rows, or of those that ``rows`` marks."""
        counts = np.bincount(self.codes if rows is None else self.codes[rows], minlength=self.count)
        return counts / counts.sum()

    def degrees_of_freedom(self, *strata: Array | None) -> float:
        """The degrees of freedom for sums over these rows. Clusters of unequal weight count as fewer."""
        degrees_of_freedom = min(1 / float(share @ share) for share in map(self.shares, strata or [None])) - 1
        if self.serial:
            # T^(2/3) is the rate of Lazarus and others. Their factor of 0.4 guards against persistence,
            # which ``covariance`` measures instead.
            cycles = self.count // (_CYCLE_IN_OVERLAPS * self.overlap)
            degrees_of_freedom = min(degrees_of_freedom, round(self.count ** (2 / 3)), cycles)
        if self.across is not None:
            if degrees_of_freedom < 0.5:
                raise CannotTell(
                    f"one {self.unit} cannot tell skill from luck with a shock that all its rows share "
                    f"({self}). backtest=expanding tests several"
                )
            return min(degrees_of_freedom, self.across.degrees_of_freedom(*strata))
        if self.count < MIN_CLUSTERS or degrees_of_freedom < MIN_DEGREES_OF_FREEDOM - 1e-9:
            advice = ". More origins or a shorter horizon would give it more" * self.serial
            raise CannotTell(f"the backtest has too little independent data ({self}){advice}")
        return degrees_of_freedom


def covariance(contributions: Array, overlap: int, degrees_of_freedom: float) -> tuple[Array, float]:
    """The covariance of the column sums of (clusters, runs) contributions, and its degrees of freedom.

    For a time series it is the equal-weighted cosine estimator (Lazarus, Lewis, Stock and Watson, 2018): the
    slowest cosines are nearly independent whatever the short-run dynamics, so their mean square is a long-run
    variance whose t statistic stays Student's in short samples.
    """
    if not overlap:
        return contributions.T @ contributions, degrees_of_freedom
    halved = _half_power_cosine(contributions, overlap)
    count = max(MIN_DEGREES_OF_FREEDOM, math.floor(min(degrees_of_freedom + 1e-9, _FLAT_SHARE * halved)))
    slowest = scipy.fft.dct(contributions, axis=0, norm="ortho")[1 : count + 1]
    # Persistent losses vary less at each cosine's frequency than at zero, which is the one that counts.
    slowest *= np.hypot(1, np.arange(1, len(slowest) + 1) / halved)[:, None]
    return slowest.T @ slowest * len(contributions) / count, count


def covariance_across(by_firm: Array, by_row: Array) -> Array:
    """What a firm's repeated rows add to the covariance of a panel that is clustered by period.

    The two-way estimator is V(period) + V(firm) − V(row) (Cameron, Gelbach and Miller, 2011). The last two
    are taken about each period's mean, and their difference is kept from lowering any variance.
    """
    variances, axes = np.linalg.eigh(by_firm.T @ by_firm - by_row.T @ by_row)
    return (axes * np.maximum(variances, 0)) @ axes.T


def _half_power_cosine(series: Array, lag: int) -> float:
    """At which cosine the spectrum has halved, for an AR(1) as persistent as these series at ``lag``."""
    squares = np.einsum("ij,ij->j", series, series)
    if not squares.any():
        return math.inf
    lagged = np.einsum("ij,ij->j", series[lag:], series[:-lag])
    persistence = float(np.mean(lagged[squares > 0] / squares[squares > 0]))
    steps = len(series) / lag
    # Kendall's correction: a short series looks less persistent than it is.
    persistence = min(persistence + (1 + 3 * persistence + _CAUTION) / steps, _MOST_PERSISTENCE)
    if persistence <= 0:
        return math.inf
    # The spectrum has halved at the frequency (1 − ρ) / √ρ, and cosine j has the frequency πj / T.
    return steps * (1 - persistence) / (math.pi * math.sqrt(persistence))
