"""Supervised monotone binning of one input."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Storable
from riskdeck_spatial.firms.models.preparation import RARE_ROWS

_FINE_CLASSES = 50
_SAMPLE = 100_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Binning(Storable):
    """Fine classes, (lower, upper] or a category's levels, and the bin of each. The last bin is of the rest.

    The rest are missing numbers, or rare and unseen levels.
    """

    edges: Array
    levels: tuple[str, ...] | None
    bin_of: Array
    rows: Array
    """The weight of the training rows in each bin."""
    totals: Array
    """The sum of their outcomes."""
    binary: bool

    @classmethod
    def learn(
        cls,
        values: Array,
        outcome: Array,
        weights: Array,
        levels: tuple[str, ...] | None,
        binary: bool,
        share: float,
    ) -> Binning:
        """The monotone steps that fit the outcome best, joined until each has ``share`` of the rows."""
        edges = _fine_edges(values) if levels is None else np.arange(len(levels) - 1) + 0.5
        classes = _classes(edges, values)
        rows, totals = (np.bincount(classes, part, len(edges) + 2) for part in (weights, weights * outcome))
        used = np.flatnonzero(np.bincount(classes, minlength=len(rows))[:-1] >= (RARE_ROWS if levels else 1))
        if levels:
            used = used[np.argsort(totals[used] / rows[used], kind="stable")]
        starts = _steps(rows[used], totals[used], share * weights.sum(), binary) if len(used) else used
        bin_of = np.full(len(rows), len(starts))
        bin_of[used] = np.searchsorted(starts, np.arange(len(used)), side="right") - 1
        if not levels and len(used):
            # Only the cuts between bins are kept, so that no stretch of numbers is left without a bin.
            edges, classes = edges[used[starts[1:] - 1]], bin_of
            bin_of = np.arange(len(starts) + 1)
        else:
            classes = bin_of
        rows, totals = (np.bincount(classes, part, len(starts) + 1) for part in (rows, totals))
        return cls(edges=edges, levels=levels, bin_of=bin_of, rows=rows, totals=totals, binary=binary)

    def bins(self, values: Array) -> Array:
        return self.bin_of[_classes(self.edges, values)]

    @property
    def evidence(self) -> Array:
        """log(b / g) − log(B / G), or for ratings the bin's mean less the overall mean.

        A bin of one outcome gets half a row of each, and a bin of a few rows has no evidence.
        """
        bad, good = self.totals, self.rows - self.totals
        if self.binary:
            padding = 0.5 * ((bad < 1e-9) | (good < 1e-9))
            evidence = np.log((bad + padding) / (good + padding) * good.sum() / bad.sum())
        else:
            evidence = bad / np.maximum(self.rows, 1e-9) - bad.sum() / self.rows.sum()
        return np.where(self.rows >= min(RARE_ROWS, self.rows.max()), evidence, 0.0)

    def information_value(self, variance: float) -> float:
        """Σ (b / B − g / G) · evidence. For ratings, the explained share of their ``variance``."""
        if not self.binary:
            return float(self.rows @ self.evidence**2 / self.rows.sum() / variance)
        good = self.rows - self.totals
        return float((self.totals / self.totals.sum() - good / good.sum()) @ self.evidence)

    def table(self) -> pd.DataFrame:
        if self.levels is None:
            cuts = [repr(float(edge)) for edge in self.edges]
            labels = [f"({low}, {high}]" for low, high in zip(["-inf", *cuts], [*cuts, "inf"], strict=True)]
            labels = [*labels[: len(self.rows) - 1], "missing"]
        else:
            names = np.array([*self.levels, "any other"], dtype=object)
            labels = [" | ".join(names[self.bin_of == place]) for place in range(len(self.rows))]
        mean = self.totals / np.where(self.rows > 0, self.rows, np.nan)
        rate = "default_rate" if self.binary else "mean_rating"
        return pd.DataFrame({"bin": labels, "rows": self.rows, rate: mean, "woe": self.evidence})


def _classes(edges: Array, values: Array) -> Array:
    return np.where(np.isnan(values), len(edges) + 1, np.searchsorted(edges, values))


def _fine_edges(values: Array) -> Array:
    present = values[~np.isnan(values)]
    present = present[:: 1 + len(present) // _SAMPLE]
    levels = np.arange(1, _FINE_CLASSES) / _FINE_CLASSES
    return np.unique(np.quantile(present, levels, method="inverted_cdf")) if len(present) else np.zeros(0)


def _steps(rows: Array, totals: Array, least: float, binary: bool) -> Array:
    """Where each bin starts, in whichever direction explains more."""
    found = [_joined(rows, totals, least, binary, rising) for rising in (True, False)]
    return max(found, key=lambda at: (np.add.reduceat(totals, at) ** 2 / np.add.reduceat(rows, at)).sum())


def _joined(rows: Array, totals: Array, least: float, binary: bool, rising: bool) -> Array:
    """Isotonic regression's steps. One that is too small, or has one outcome, joins the nearer neighbour."""
    starts = scipy.optimize.isotonic_regression(totals / rows, weights=rows, increasing=rising).blocks[:-1]
    while len(starts) > 1:
        sizes = np.add.reduceat(rows, starts)
        means = np.add.reduceat(totals, starts) / sizes
        unfit = (sizes < least) | (binary & ((means < 1e-9) | (means > 1 - 1e-9)))
        if not unfit.any() or (len(starts) == 2 and sizes.min() >= least):
            break
        at = np.where(unfit, sizes, np.inf).argmin()
        gaps = np.r_[np.inf, np.abs(np.diff(means)), np.inf]
        starts = np.delete(starts, at + (gaps[at + 1] < gaps[at]))
    return starts
