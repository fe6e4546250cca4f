"""Simulated ratings."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd
import scipy

from riskdeck_spatial.firms.simulated import FirmSimulation
from riskdeck_spatial.networks.graphs import firm_ids, scale_free_graph
from riskdeck_spatial.networks.links import LinkNetwork
from riskdeck_spatial.rating.data import RatingData
from riskdeck_spatial.rating.reading.grades import DISTRESS, GRADES

_RATING_RATIOS = {
    "working_capital": (0.1, 0.2, -0.25),
    "ebit": (0.06, 0.08, -0.4),
    "equity": (0.5, 0.2, -0.8),
    "sales": (1.3, 0.4, -0.35),
    "credit_used": (0.5, 0.2, 1.4),
}


@dataclass(frozen=True, kw_only=True)
class SimulatedRatings(FirmSimulation):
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
