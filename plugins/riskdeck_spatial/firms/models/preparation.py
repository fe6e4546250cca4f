"""Imputing, winsorising, weight-of-evidence binning and standardising, learnt from training rows alone."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from riskdeck import Array, InputError, Model, Storable
from riskdeck_spatial.firms.data import FirmData
from riskdeck_spatial.firms.models.algebra import independent_columns

_COLLINEAR = 1e-12
RARE_ROWS = 10
"""A level with fewer training rows gets no effect of its own."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Bins(Storable):
    """One covariate's classes (lower, upper], and after them a class for missing values."""

    edges: Array
    defaults: Array
    survivors: Array

    @classmethod
    def learn(cls, values: Array, events: Array, count: int) -> Bins:
        present = values[~np.isnan(values)]
        edges = np.unique(present)
        if len(edges) > count:
            edges = np.unique(np.quantile(present, np.arange(1, count + 1) / count, method="inverted_cdf"))
        if len(edges) == 1 and present.min() < edges[0]:
            edges = np.array([present[present < edges[0]].max(), edges[0]])
        classes, size = cls._classes(edges[:-1], values), len(edges) + 1
        defaults = np.bincount(classes, weights=events, minlength=size)
        return cls(
            edges=edges[:-1], defaults=defaults, survivors=np.bincount(classes, minlength=size) - defaults
        )

    @staticmethod
    def _classes(edges: Array, values: Array) -> Array:
        return np.where(np.isnan(values), len(edges) + 1, np.searchsorted(edges, values))

    @property
    def evidence(self) -> Array:
        """log(b / g) − log(B / G). A class with one outcome gets half a firm of each; an empty one, 0."""
        padding = 0.5 * ((self.defaults == 0) | (self.survivors == 0))
        odds = (self.defaults + padding) / (self.survivors + padding)
        evidence = np.log(odds * self.survivors.sum() / self.defaults.sum())
        return np.where(self.defaults + self.survivors > 0, evidence, 0.0)

    def apply(self, values: Array) -> Array:
        return self.evidence[self._classes(self.edges, values)]

    def table(self) -> pd.DataFrame:
        columns = {
            "above": [-np.inf, *self.edges, np.nan],
            "up_to": [*self.edges, np.inf, np.nan],
            "defaults": self.defaults.astype(int),
            "survivors": self.survivors.astype(int),
            "woe": self.evidence,
        }
        return pd.DataFrame(columns)[self.defaults + self.survivors > 0]


@dataclass(frozen=True, kw_only=True, eq=False)
class Preparation(Storable):
    """What was learnt about the covariates, to be applied to any rows."""

    names: tuple[str, ...]
    medians: Array
    limits: Array | None = None
    """The lower and upper ends of winsorising, in two rows."""
    bins: tuple[Bins, ...] = ()
    moments: Array | None = None
    """The means and standard deviations of standardising, in two rows."""

    rare: tuple[tuple[int, int, Array], ...] = ()
    """For each category with rare levels: where its covariates start and stop, and those levels' places."""
    columns: Array | None = None
    """The positions of ``names`` among the data's covariates, where some were dropped."""
    notes: tuple[str, ...] = ()

    @classmethod
    def imputing(cls, data: FirmData, names: tuple[str, ...]) -> Preparation:
        """One that only fills gaps in these covariates, with their medians in the rows with an outcome."""
        values = data.covariates[:, [data.names.index(name) for name in names]][data.observed]
        for name, column in zip(names, values.T, strict=True):
            if np.isnan(column).all():
                raise InputError(
                    f"{data.label}: {name!r} is always missing. Leave it out of data.covariates."
                )
        return cls(names=names, medians=_quantiles(values, [0.5])[0])

    def apply(self, covariates: Array) -> Array:
        """The prepared covariates, with no constant. The input may be returned as it is."""
        values = _without_rare_levels(covariates, self.rare)
        values = values if self.columns is None else values[:, self.columns]
        values = values if self.limits is None else np.clip(values, *self.limits)
        if self.bins:
            values = np.column_stack([bins.apply(x) for bins, x in zip(self.bins, values.T, strict=True)])
        elif (missing := np.isnan(values)).any():
            values = np.where(missing, self.medians, values)
        return values if self.moments is None else (values - self.moments[0]) / self.moments[1]

    def keeping(self, kept: Array, notes: list[str]) -> Preparation:
        return replace(
            self,
            names=tuple(compress(self.names, kept)),
            medians=self.medians[kept],
            limits=None if self.limits is None else self.limits[:, kept],
            bins=tuple(compress(self.bins, kept)),
            columns=np.flatnonzero(kept),
            notes=tuple(notes),
        )

    def design(self, covariates: Array) -> Array:
        """A column of ones, then the prepared covariates."""
        return np.column_stack([np.ones(len(covariates)), self.apply(covariates)])

    @property
    def parameter_names(self) -> list[str]:
        """The names of the coefficients of ``design``."""
        return ["intercept", *(f"beta_{name}" for name in self.names)]

    def tables(self) -> dict[str, pd.DataFrame]:
        """For ``Fit.tables``."""
        tables: dict[str, pd.DataFrame] = {}
        columns: dict[str, Array] = {}
        for labels, values in ((("lowest", "highest"), self.limits), (("mean", "sd"), self.moments)):
            if values is not None:
                columns |= dict(zip(labels, values, strict=True))
        if columns:
            tables["preparation"] = pd.DataFrame(columns, index=pd.Index(self.names, name="covariate"))
        if self.bins:
            parts = [bins.table() for bins in self.bins]
            tables["weight_of_evidence"] = pd.concat(parts, keys=self.names, names=["covariate", "bin"])
        return tables


@dataclass(frozen=True, kw_only=True)
class PreparedModel(Model):
    """Base of the models that use covariates. A subclass's ``validate`` and ``unsuitable`` call these.

    Parameters
    ----------
    winsorize : float
        The share of each tail that is pulled in to its quantile.
    woe_bins : int
        Replace each covariate by its weight of evidence in up to this many equally filled classes.
    standardize : bool
        Give each covariate mean 0 and standard deviation 1.
    """

    winsorize: float = 0.0
    woe_bins: int = 0
    standardize: bool = False

    def validate(self) -> None:
        self.require(0 <= self.winsorize < 0.5, "winsorize", "at least 0 and below 0.5")
        self.require(self.woe_bins == 0 or self.woe_bins >= 2, "woe_bins", "0 (no binning) or at least 2")

    def unsuitable(self, data: FirmData) -> str | None:
        if self.woe_bins and data.events is None:
            return "weights of evidence need to know which ratings are defaults: set data.distress"
        return None

    def prepare(self, data: FirmData) -> Preparation:
        """Learn from the rows with an outcome. Constant and collinear covariates are dropped, with a note.

        Rare and unseen levels count as an average of the others.
        """
        require_variation(data)
        observed, is_number = data.observed, data.coding.is_number
        given = data.covariates if observed.all() else data.covariates[observed]
        rare = _rare_levels(data, given)
        values = _without_rare_levels(given, rare)
        typical = [_typical(column, number) for column, number in zip(values.T, is_number, strict=True)]
        preparation = Preparation(names=data.names, medians=np.array(typical), rare=rare)
        if self.winsorize:
            limits = _quantiles(values, [self.winsorize, 1 - self.winsorize])
            preparation = replace(preparation, limits=np.where(is_number, limits, [[0], [1]]))
        if self.woe_bins:
            events = data.events
            if events is None or np.ptp(events[observed]) == 0:
                raise InputError(f"{data.label}: model.woe_bins needs both defaults and survivors.")
            clipped = values if preparation.limits is None else np.clip(values, *preparation.limits)
            bins = tuple(Bins.learn(column, events[observed], self.woe_bins) for column in clipped.T)
            preparation = replace(preparation, bins=bins)
        prepared = preparation.apply(given)
        kept, notes = _full_rank(prepared, data)
        if not kept.all():
            preparation, prepared = preparation.keeping(kept, notes), prepared[:, kept]
        if self.standardize:
            preparation = replace(
                preparation, moments=np.array([prepared.mean(axis=0), prepared.std(axis=0)])
            )
        return preparation


def _present(column: Array) -> Array:
    """A column that is always missing counts as a constant."""
    present = column[~np.isnan(column)]
    return present if len(present) else np.zeros(1)


def _typical(column: Array, is_number: bool) -> float:
    return _quantile(_present(column), 0.5) if is_number else float(_present(column).mean())


def _quantile(values: Array, level: float) -> float:
    """As ``np.quantile``, but in place: a partition at one position is six times as fast as at several."""
    below, fraction = divmod(level * (len(values) - 1), 1)
    values.partition(at := int(below))
    return float(np.quantile([values[at], values[at + (fraction > 0) :].min()], fraction))


def _rare_levels(data: FirmData, covariates: Array) -> tuple[tuple[int, int, Array], ...]:
    found = []
    for name in data.coding.levels:
        span = data.coding.spans[name]
        counts = np.nansum(covariates[:, span], axis=0)
        if len(levels := np.flatnonzero(np.r_[len(covariates) - counts.sum(), counts] < RARE_ROWS)):
            found.append((span.start, span.stop, levels))
    return tuple(found)


def _without_rare_levels(covariates: Array, rare: tuple[tuple[int, int, Array], ...]) -> Array:
    values = covariates.copy() if rare else covariates
    for start, stop, levels in rare:
        values[np.isin(values[:, start:stop] @ np.arange(1, stop - start + 1), levels), start:stop] = np.nan
    return values


def _quantiles(values: Array, levels: list[float]) -> Array:
    quantiles = [[_quantile(column, level) for level in levels] for column in map(_present, values.T)]
    return np.array(quantiles).reshape(-1, len(levels)).T


def require_covariate(preparation: Preparation, data: FirmData) -> None:
    if not preparation.names:
        raise InputError(
            f"{data.label}: every covariate is constant in the training rows. Add one that varies."
        )


def require_variation(data: FirmData) -> None:
    outcomes = data.outcome[data.observed]
    if not len(outcomes) or outcomes.min() == outcomes.max():
        found = f"is {outcomes[0]:g} in every row" if len(outcomes) else "is never known"
        raise InputError(
            f"{data.label}: the target {data.target_column!r} {found}, so it has one class and there is "
            "nothing to tell apart. Check data.target, or use more rows."
        )


def _full_rank(values: Array, data: FirmData) -> tuple[Array, list[str]]:
    """Which columns vary and are not linear in those before them, and notes on the others."""
    values = np.asfortranarray(values)  # on which both steps below are several times as fast
    varies, names = np.ptp(values, axis=0) > 0, np.array(data.names, dtype=object)
    if len(values) <= varies.sum() + 1:
        raise InputError(f"{data.label}: {len(values)} outcomes are too few for {varies.sum()} covariates.")
    kept = varies.copy()
    if varies.sum() > 1:
        correlations = np.corrcoef(values if varies.all() else values[:, varies], rowvar=False)
        if np.linalg.eigvalsh(correlations)[0] < _COLLINEAR:
            kept[varies] = independent_columns(correlations)
    dropped = {
        "Dropped as constant in the training rows": ~varies & data.coding.is_number,
        f"Dropped as indicators of fewer than {RARE_ROWS} training rows": ~varies & ~data.coding.is_number,
        "Dropped as collinear with earlier covariates": varies & ~kept,
    }
    return kept, [f"{why}: {_some(names[which])}." for why, which in dropped.items() if which.any()]


def _some(names: Array) -> str:
    return ", ".join(names[:20]) + f" and {len(names) - 20:,} more" * (len(names) > 20)


def require_full_rank(values: Array, names: tuple[str, ...] | list[str], label: str) -> None:
    """Refuse columns that are constant or, with the intercept, linear in one another."""
    if len(values) <= len(names) + 1:
        raise InputError(f"{label}: {len(values)} outcomes are too few for {len(names)} covariates.")
    for name, spread in zip(names, np.ptp(values, axis=0), strict=True):
        if spread == 0:
            raise InputError(
                f"{label}: the covariate {name!r} is constant in the training rows (after any winsorising or "
                "binning), so it is collinear with the intercept. Leave it out of data.covariates."
            )
    if len(names) > 1:
        sizes, directions = np.linalg.eigh(np.corrcoef(values, rowvar=False))
        if sizes[0] < _COLLINEAR:
            involved = [name for name, part in zip(names, directions[:, 0], strict=True) if abs(part) > 1e-4]
            raise InputError(
                f"{label}: the covariates {', '.join(involved)} are collinear, so their effects cannot be "
                "told apart. Leave one out of data.covariates."
            )
