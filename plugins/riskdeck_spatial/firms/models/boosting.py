"""Gradient-boosted trees, through LightGBM."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from riskdeck import Array, Seed, available_cores
from riskdeck_spatial.firms.data import FirmData, FirmQuery
from riskdeck_spatial.firms.models.preparation import RARE_ROWS
from riskdeck_spatial.firms.models.scoring import FirmModel, ScoredFit, Scorer, scored_fit, training_query
from riskdeck_spatial.firms.models.validation import LARGE, inner_folds

_PATIENCE = 2.5
"""Rounds without a gain before it stops, times the learning rate."""


def _threads(rows: int) -> int:
    return available_cores() if rows >= LARGE else 1


def _features(query: FirmQuery, known: FirmData, network: bool) -> tuple[list[str], Array]:
    """The wanted rows' inputs and, with a ``network``, their neighbours' mean numbers and known outcomes."""
    data, coding = query.data, query.data.coding
    names, own = list(coding.inputs), coding.compacted(query.covariates)
    if not network:
        return names, own
    numbers = [name for name in coding.inputs if name not in coding.levels]
    theirs = np.column_stack([data.covariates[:, coding.is_number], _known_outcomes(data, known)])
    present = data.weights.lag((~np.isnan(theirs)).astype(float))
    means = data.weights.lag(np.nan_to_num(theirs)) / np.where(present > 1e-12, present, np.nan)
    names += [f"neighbours' {name}" for name in (*numbers, "outcome")]
    return names, np.column_stack([own, means[query.rows]])


def _known_outcomes(data: FirmData, known: FirmData) -> Array:
    """Each row's firm's outcome: in a panel, that of the latest period whose outcomes were in by then."""
    period = np.zeros(len(data), dtype=int)
    if data.periods is not None and known.periods is not None:
        earlier = known.periods.searchsorted(data.periods)
        lagged = np.where(
            earlier < len(known.periods), earlier - (known.outcome_lag or 1), known.last_observed
        )
        period = np.minimum(lagged, known.last_observed)[data.period]
    firm = pd.Index(known.ids, dtype=object).get_indexer(data.ids)[data.firm]
    rows = pd.Index(known.period * len(known.ids) + known.firm).get_indexer(period * len(known.ids) + firm)
    return np.where((rows >= 0) & (firm >= 0) & (period >= 0), known.outcome[rows], np.nan)


@dataclass(frozen=True, kw_only=True, eq=False)
class Trees(Scorer):
    texts: tuple[str, ...]
    """A booster for each inner fold, in LightGBM's text form. Their scores are averaged."""

    @cached_property
    def _boosters(self) -> list[Any]:
        import lightgbm

        return [lightgbm.Booster(model_str=text) for text in self.texts]

    def _mean(self, features: Array, **options: bool) -> Array:
        threads = _threads(len(features))
        return np.mean([each.predict(features, num_threads=threads, **options) for each in self._boosters], 0)

    def score(self, query: FirmQuery, known: FirmData) -> Array:
        return self._mean(_features(query, known, self.uses_network)[1], raw_score=True)

    def input_contributions(self, query: FirmQuery, known: FirmData) -> pd.DataFrame:
        names, features = _features(query, known, self.uses_network)
        return pd.DataFrame(self._mean(features, pred_contrib=True)[:, :-1], columns=names)


@dataclass(frozen=True, kw_only=True)
class Boosting(FirmModel):
    """Gradient-boosted trees, by LightGBM.

        logit P(default), or the rating, = Σ treeₘ(x)

    A booster is grown on each of five inner folds until their held-out rows gain no more, and the five are
    averaged. From 50,000 rows on there is one, with a tenth held out. Given a network, x also holds the
    neighbours' mean covariates and known outcomes.

    Parameters
    ----------
    task : str
        Follows the data.
    learning_rate : float, optional
        By default 0.05, and 0.15 from 50,000 rows on.
    leaves : int, optional
        Of a tree. By default one for each 200 rows, from 6 to 31.
    min_leaf_rows : int
        The fewest rows in a leaf.
    max_rounds : int
        A fit that is still gaining then is marked as not converged.
    increasing, decreasing : tuple of str
        Numbers in which the risk may only rise, or only fall.
    neighbours : bool
        Whether to use a network, if the data has one.

    Examples
    --------
    >>> from riskdeck_spatial import Boosting, SimulatedFirms
    >>> fit = Boosting(decreasing=("equity",)).fit(SimulatedFirms(firms=200).load(), rng=0)
    >>> "neighbours' outcome" in fit.input_importance()
    True
    """

    name: ClassVar[str] = "boosting"

    learning_rate: float | None = None
    leaves: int | None = None
    min_leaf_rows: int = 20
    max_rounds: int = 3000
    increasing: tuple[str, ...] = ()
    decreasing: tuple[str, ...] = ()
    neighbours: bool = True

    def validate(self) -> None:
        rate = self.learning_rate
        self.require(rate is None or 0 < rate <= 1, "learning_rate", "above 0 and at most 1")
        self.require(self.leaves is None or 2 <= self.leaves <= 4096, "leaves", "from 2 to 4096")
        for name in ("min_leaf_rows", "max_rounds"):
            self.require(getattr(self, name) >= 1, name, "at least 1")
        self.require(not {*self.increasing} & {*self.decreasing}, "decreasing", "apart from model.increasing")

    def unsuitable(self, data: FirmData) -> str | None:
        numbers = [name for name in data.coding.inputs if name not in data.coding.levels]
        if absent := [name for name in (*self.increasing, *self.decreasing) if name not in numbers]:
            return f"the monotone constraint on {absent[0]!r} needs one of the numbers {', '.join(numbers)}"
        return None if data.names else "it needs a covariate"

    def fit(self, data: FirmData, rng: Seed = None) -> ScoredFit:
        import lightgbm

        model, rng = self.for_data(data), np.random.default_rng(rng)
        network, outcome = self.neighbours and data.network is not None, data.outcome[data.observed]
        names, features = _features(training_query(data), data, network)
        settings, folds = model._settings(names, len(outcome), rng), inner_folds(data, rng)
        categories = [place for place, name in enumerate(names) if name in data.coding.levels]
        weights = None if data.case_weights is None else data.fitting_weights
        rows = lightgbm.Dataset(
            features, outcome, weight=weights, categorical_feature=categories, params=settings
        )
        stop = lightgbm.early_stopping(round(_PATIENCE / settings["learning_rate"]), verbose=False)
        grown = lightgbm.cv(settings, rows, self.max_rounds, folds, callbacks=[stop], return_cvbooster=True)
        boosters: Any = grown["cvbooster"]
        rounds = boosters.best_iteration if boosters.best_iteration > 0 else self.max_rounds
        held_out = np.full(len(outcome), np.nan)
        for booster, (_, test) in zip(boosters.boosters, folds, strict=True):
            held_out[test] = booster.predict(features[test], 0, rounds, True, num_threads=_threads(len(test)))
        trees = Trees(
            texts=tuple(booster.model_to_string(rounds) for booster in boosters.boosters),
            uses_network=network,
        )
        warnings = ["It was still gaining at model.max_rounds. Raise that."] * (rounds == self.max_rounds)
        return scored_fit(
            model,
            data,
            trees,
            held_out,
            statistics={"rounds": rounds},
            converged=not warnings,
            warnings=warnings,
        )

    def _settings(self, names: list[str], rows: int, rng: np.random.Generator) -> dict[str, Any]:
        large, signs = (
            rows >= LARGE,
            [(name in self.increasing) - (name in self.decreasing) for name in names],
        )
        return {
            "objective": "binary" if self.task == "default" else "l2",
            "learning_rate": self.learning_rate or (0.15 if large else 0.05),
            "num_leaves": self.leaves or int(np.clip(rows // 200, 6, 31)),
            "min_data_in_leaf": self.min_leaf_rows,
            "max_bin": 63 if large else 255,
            # Small samples gain from trees that differ; with few inputs, each is needed in each tree.
            "feature_fraction": 0.5 if len(names) >= 10 else 1.0,
            "bagging_fraction": 0.8,
            "bagging_freq": 0 if large else 1,
            "lambda_l2": 1.0,
            "min_data_per_group": 2 * RARE_ROWS,
            "monotone_constraints": signs if any(signs) else [],
            "seed": int(rng.integers(2**31)),
            "num_threads": _threads(rows),
            "deterministic": True,
            "force_row_wise": True,
            "feature_pre_filter": False,
            "verbosity": -1,
        }
