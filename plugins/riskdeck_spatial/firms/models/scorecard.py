"""The scorecard: bins, weights of evidence, a regression, and points."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from riskdeck import Array, Seed, estimate_table
from riskdeck_spatial.default.models.logistic import maximize_likelihood
from riskdeck_spatial.firms.data import FirmData, FirmQuery
from riskdeck_spatial.firms.models.algebra import independent_columns
from riskdeck_spatial.firms.models.binning import Binning
from riskdeck_spatial.firms.models.scoring import FirmModel, ScoredFit, Scorer, scored_fit

_RIDGE = 1.0
"""A prior of spread 1 on each slope, whose value for a lone input is 1. It steadies inputs that are alike."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Card(Scorer):
    binnings: dict[str, Binning]
    """Of the selected inputs."""
    coefficients: Array
    selection: pd.DataFrame
    scale: tuple[float, float]
    """The points at a score of 0, and for each unit of it."""

    def _parts(self, query: FirmQuery) -> pd.DataFrame:
        coding = query.data.coding
        inputs = dict(zip(coding.inputs, coding.compacted(query.covariates).T, strict=True))
        slopes = zip(self.binnings.items(), self.coefficients[1:], strict=True)
        parts = {name: (slope * bins.evidence)[bins.bins(inputs[name])] for (name, bins), slope in slopes}
        return pd.DataFrame(parts, index=range(len(query)))

    def score(self, query: FirmQuery, known: FirmData) -> Array:
        return self.coefficients[0] + self._parts(query).to_numpy(dtype=float).sum(axis=1)

    def input_contributions(self, query: FirmQuery, known: FirmData) -> pd.DataFrame:
        return self._parts(query)

    def columns(self, query: FirmQuery, shift: float) -> dict[str, Array]:
        return {"points": self.scale[0] + self.scale[1] * (self.score(query, query.data) + shift)}

    def tables(self, shift: float) -> dict[str, pd.DataFrame]:
        base = self.scale[0] + self.scale[1] * (self.coefficients[0] + shift)
        parts = [pd.DataFrame({"input": ["(base)"], "bin": [""], "points": [base]})]
        for (name, bins), slope in zip(self.binnings.items(), self.coefficients[1:], strict=True):
            parts.append(bins.table().assign(input=name, points=self.scale[1] * slope * bins.evidence + 0.0))
        return {"scorecard": pd.concat(parts, ignore_index=True), "information_value": self.selection}


@dataclass(frozen=True, kw_only=True)
class Scorecard(FirmModel):
    """A points scorecard on monotone bins.

        logit P(default) = β₀ + Σ βⱼ WoEⱼ(xⱼ)
        points = base_score − pdo · log₂(base_odds · odds of default)

    A number is cut into the monotone steps that fit the outcome best; a category's levels are grouped by
    their rates, and missing values are a bin. An input is selected if its information value is high enough.
    For ratings, a bin's WoE is its mean rating less the overall mean, the regression is linear, and the
    points add up to the rating.

    Parameters
    ----------
    task : str
        Follows the data.
    min_bin_share : float
        Of the rows, in each bin but that of missing values.
    min_information : float
        The least information value. For ratings, the least share of their variance that an input explains.
    positive_slopes : bool
        Drop, one by one, each input whose slope reverses its bins' order. That can cost accuracy.
    base_score, base_odds : float
        The points of a firm with these odds of survival.
    pdo : float
        The points that double those odds.

    Examples
    --------
    >>> from riskdeck_spatial import Scorecard, SimulatedFirms
    >>> list(Scorecard().fit(SimulatedFirms().load()).tables()["scorecard"])
    ['input', 'bin', 'points', 'rows', 'default_rate', 'woe']
    """

    name: ClassVar[str] = "scorecard"

    min_bin_share: float = 0.05
    min_information: float = 0.02
    positive_slopes: bool = False
    base_score: float = 600.0
    base_odds: float = 50.0
    pdo: float = 20.0

    def validate(self) -> None:
        self.require(0 < self.min_bin_share <= 0.5, "min_bin_share", "above 0 and at most 0.5")
        self.require(self.min_information >= 0, "min_information", "0 or more")
        for name in ("base_odds", "pdo"):
            self.require(getattr(self, name) > 0, name, "positive")

    def fit(self, data: FirmData, rng: Seed = None) -> ScoredFit:
        model, coding = self.for_data(data), data.coding
        binary, outcome, weights = model.task == "default", data.outcome[data.observed], data.fitting_weights
        inputs = np.asfortranarray(coding.compacted(data.covariates[data.observed]))
        binnings, design = {}, np.ones((len(outcome), len(coding.inputs) + 1), order="F")
        for place, (name, values) in enumerate(zip(coding.inputs, inputs.T, strict=True), start=1):
            bins = Binning.learn(
                values, outcome, weights, coding.levels.get(name), binary, self.min_bin_share
            )
            binnings[name], design[:, place] = bins, bins.evidence[bins.bins(values)]
        worth = np.array([np.inf, *(bins.information_value(outcome.var()) for bins in binnings.values())])
        status = np.where(
            worth > max(self.min_information, 1e-12), "selected", "too little information"
        ).astype(object)
        order = np.array([at for at in np.argsort(-worth, kind="stable") if status[at] == "selected"])
        status[order[~independent_columns((design.T @ design)[np.ix_(order, order)])]] = "collinear"
        kept = np.flatnonzero(status == "selected")
        point: Array = np.zeros(len(kept))
        while (point := _regression(design[:, kept], outcome, weights, binary, point))[1:].min(
            initial=1
        ) <= 0:
            if not self.positive_slopes:
                break
            worst = 1 + point[1:].argmin()
            status[kept[worst]], kept, point = "wrong sign", np.delete(kept, worst), np.delete(point, worst)
        names, scores = [coding.inputs[at - 1] for at in kept[1:]], design[:, kept] @ point
        selection = pd.DataFrame(
            {"input": coding.inputs, "information_value": worth[1:], "status": status[1:]}
        )
        factor = self.pdo / math.log(2)
        card = Card(
            binnings={name: binnings[name] for name in names},
            coefficients=point,
            selection=selection.sort_values("information_value", ascending=False, ignore_index=True),
            scale=(self.base_score - factor * math.log(self.base_odds), -factor) if binary else (0.0, 1.0),
        )
        return scored_fit(
            model,
            data,
            card,
            scores,
            estimates=estimate_table(["intercept", *(f"beta_{name}" for name in names)], point),
            statistics={"npar": 1 + sum(len(binnings[name].rows) - 1 for name in names)},
            warnings=_warnings(names, point[1:]),
        )


def _warnings(names: list[str], slopes: Array) -> list[str]:
    if not names:
        return ["No input was selected, so every firm gets the same score."]
    if not (backward := [name for name, slope in zip(names, slopes, strict=True) if slope < 0]):
        return []
    return [
        f"Beside the other inputs, the points of {', '.join(backward)} run against their bins' risk. "
        "model.positive_slopes=true drops such inputs."
    ]


def _regression(design: Array, outcome: Array, weights: Array, binary: bool, start: Array) -> Array:
    if binary:
        ridge = np.r_[0.0, np.full(design.shape[1] - 1, _RIDGE)]
        return maximize_likelihood(design, outcome, ridge, weights=weights, start=start)
    return np.linalg.solve((design.T * weights) @ design, design.T @ (weights * outcome))
