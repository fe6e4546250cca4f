"""Simulated borrowers on a scale-free network."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Source, check_limit
from riskdeck_spatial.data import DefaultData, FirmData, RatingData
from riskdeck_spatial.grades import DISTRESS, GRADES
from riskdeck_spatial.networks.graphs import firm_ids, scale_free_graph
from riskdeck_spatial.networks.links import LinkNetwork

_Firms = TypeVar("_Firms", bound=FirmData)

_PERSISTENCE = 0.8
# Each covariate's mean, standard deviation, and effect per standard deviation.
_DEFAULT_RATIOS = {
    "working_capital": (0.1, 0.2, -0.4),
    "retained_earnings": (0.15, 0.15, -0.3),
    "ebit": (0.06, 0.08, -0.8),
    "equity": (0.7, 0.2, -0.6),
    "sales": (1.3, 0.4, -0.2),
}
_RATING_RATIOS = {
    "working_capital": (0.1, 0.2, -0.25),
    "ebit": (0.06, 0.08, -0.4),
    "equity": (0.5, 0.2, -0.8),
    "sales": (1.3, 0.4, -0.35),
    "credit_used": (0.5, 0.2, 1.4),
}


@dataclass(frozen=True, kw_only=True)
class _Simulated(Source):
    firms: int = 1000
    periods: int = 8
    """One period makes a cross-section."""
    links: int = 2
    """The links that each firm makes as it joins the network."""
    rho: float = 0.5
    seed: int = 0

    _ratios: ClassVar[dict[str, tuple[float, float, float]]]
    _level: ClassVar[float]
    """The outcome, or its log odds, of an average firm among average neighbours."""

    def validate(self) -> None:
        for name, least in {"firms": 20, "periods": 1, "links": 1, "seed": 0}.items():
            self.require(getattr(self, name) >= least, name, f"at least {least}")
        self.require(abs(self.rho) < 1, "rho", "between -1 and 1")
        check_limit("rows", self.firms * self.periods, "data.firms times data.periods")

    def coefficients(self) -> dict[str, float]:
        """The true intercept and slopes, named as in a fit."""
        slopes = {f"beta_{name}": effect / sd for name, (_, sd, effect) in self._ratios.items()}
        at_means = sum(mean * effect / sd for mean, sd, effect in self._ratios.values())
        return {"intercept": (1 - self.rho) * self._level - at_means, **slopes}

    def _panel(
        self, kind: type[_Firms], network: LinkNetwork, rng: np.random.Generator, **fields: Any
    ) -> tuple[_Firms, Array]:
        """Firms with persistent covariates and no outcomes yet, and their Xβ."""
        scores = rng.standard_normal((self.periods, self.firms, len(self._ratios)))
        for period in range(1, self.periods):
            scores[period] = _PERSISTENCE * scores[period - 1] + np.sqrt(1 - _PERSISTENCE**2) * scores[period]
        means, sds, _ = np.array(list(self._ratios.values())).T
        values = means + sds * scores.reshape(-1, len(self._ratios))
        data = kind.from_arrays(
            ids=np.tile(network.ids, self.periods),
            outcome=np.full(len(values), np.nan),
            covariates=dict(zip(self._ratios, values.T, strict=True)),
            periods=self._calendar().repeat(self.firms) if self.periods > 1 else None,
            network=network,
            label=self.name,
            **fields,
        )
        intercept, *slopes = self.coefficients().values()
        # A firm with no links stands where an average neighbour would put it.
        return data, intercept + data.covariates @ slopes + self.rho * self._level * ~data.weights.linked

    def _calendar(self) -> pd.PeriodIndex:
        return pd.period_range("2020Q1", periods=self.periods, freq="Q")


@dataclass(frozen=True, kw_only=True)
class SimulatedFirms(_Simulated):
    """Defaults from the spatial logit, on a scale-free network."""

    name: ClassVar[str] = "simulated_firms"
    task: ClassVar[str] = "default"
    _ratios = _DEFAULT_RATIOS
    _level = -2.4

    def load(self) -> DefaultData:
        rng = np.random.default_rng(self.seed)
        network = LinkNetwork.from_adjacency(
            scale_free_graph(self.firms, self.links, rng), firm_ids(self.firms)
        )
        data, index = self._panel(DefaultData, network, rng, target_column="default")
        probability = scipy.special.expit(data.weights.solve(self.rho, index))
        return replace(data, outcome=(rng.random(len(data)) < probability).astype(float))


@dataclass(frozen=True, kw_only=True)
class SimulatedRatings(_Simulated):
    """Monthly ratings from the SARAR model, on a scale-free network of payments."""

    name: ClassVar[str] = "simulated_ratings"
    task: ClassVar[str] = "rating"
    _ratios = _RATING_RATIOS
    _level = 9.5

    firms: int = 2000
    periods: int = 12
    rho: float = 0.3
    lam: float = 0.2
    """λ, the errors' dependence on the neighbours' errors."""
    sigma: float = 1.8
    graded: bool = True
    """Round the ratings to the 18 grades."""

    def validate(self) -> None:
        super().validate()
        self.require(abs(self.lam) < 1, "lam", "between -1 and 1")
        self.require(self.sigma > 0, "sigma", "positive")

    def _calendar(self) -> pd.PeriodIndex:
        return pd.period_range("2020-01", periods=self.periods, freq="M")

    def load(self) -> RatingData:
        rng = np.random.default_rng(self.seed)
        ids = firm_ids(self.firms)
        pairs = scipy.sparse.triu(scale_free_graph(self.firms, self.links, rng)).tocoo()
        payer, payee = np.where(rng.random(pairs.nnz) < 0.5, [pairs.row, pairs.col], [pairs.col, pairs.row])
        amounts = rng.lognormal(10, 1, pairs.nnz)
        network = LinkNetwork.from_links(ids[payee], ids[payer], amounts, ids=ids).as_shares()
        data, index = self._panel(RatingData, network, rng, target_column="rating", distress=DISTRESS)
        errors = data.weights.solve(self.lam, self.sigma * rng.standard_normal(len(data)))
        ratings = data.weights.solve(self.rho, index + errors)
        return replace(data, outcome=np.clip(np.round(ratings), 1, len(GRADES)) if self.graded else ratings)
