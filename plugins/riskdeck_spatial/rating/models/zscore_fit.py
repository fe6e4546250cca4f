"""The fit of the linear rating models."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskdeck import Array, Normal, Seed
from riskdeck_spatial.firms.data import FirmData, FirmQuery
from riskdeck_spatial.firms.fit import Transmission
from riskdeck_spatial.firms.models.effects import effects_table
from riskdeck_spatial.firms.models.preparation import Preparation
from riskdeck_spatial.rating.fit import RatingFit
from riskdeck_spatial.rating.predictive import MarginalVariances, conditional


@dataclass(kw_only=True, eq=False, repr=False)
class LinearRatingFit(RatingFit):
    preparation: Preparation
    coefficients: Array
    """The intercept and the slopes of the firm's own covariates."""
    neighbour_slopes: Array
    """θ, the slopes of WX: zero in a model without them."""
    isolated_shift: float
    rho: float
    lam: float
    sigma: float
    effect_covariance: Array
    """Of the slopes, θ and ρ."""
    diagnostics: pd.DataFrame | None = None

    def _mean(self, data: FirmData) -> Array:
        covariates = self.preparation.apply(data.covariates)
        mean = self.coefficients[0] + covariates @ self.coefficients[1:]
        if not (self.rho or self.neighbour_slopes.any()):
            return mean
        mean += self.isolated_shift * ~data.weights.linked
        if self.neighbour_slopes.any():
            mean += data.weights.lag(covariates @ self.neighbour_slopes)
        return data.weights.solve(self.rho, mean)

    @cached_property
    def _marginal(self) -> MarginalVariances:
        return MarginalVariances()

    def needs_neighbours(self) -> bool:
        return bool(self.rho or self.lam or self.neighbour_slopes.any())

    def predict(self, query: FirmQuery, rng: Seed = None) -> Normal:
        data, mean = query.data, self._mean(query.data)
        if not (self.rho or self.lam):
            return Normal(mean[query.rows], self.sigma)
        variance = np.full(len(mean), np.nan)
        if (query.ahead == 0).any():
            self._use_rated_neighbours(query, mean, variance)
        if np.isnan(variance[query.rows]).any():
            marginal = data.weights.each_firm(lambda block: self._marginal(block, self.rho, self.lam))
            variance = np.where(np.isnan(variance), marginal, variance)
        return Normal(mean[query.rows], self.sigma * np.sqrt(variance[query.rows]))

    def _use_rated_neighbours(self, query: FirmQuery, mean: Array, variance: Array) -> None:
        """In the last training period, condition on the known ratings of the firms that are not asked for."""
        data, rated = query.data, self.recent.period == 0
        period, rows = list(data.period_rows())[data.period[query.rows[query.ahead == 0][0]]]
        ratings = pd.Series(self.recent.outcome[rated], index=self.recent.row_ids[rated])
        residuals = ratings.reindex(data.ids[data.firm[rows]]).to_numpy() - mean[rows]
        residuals[np.isin(rows, query.rows)] = np.nan
        if not (unknown := np.isnan(residuals)).all():
            weights = data.required_network().weights(data.nodes[rows], period)
            shift, variance[rows[unknown]] = conditional(weights, self.rho, self.lam, residuals)
            mean[rows[unknown]] += shift

    def fitted_points(self, data: FirmData) -> Array:
        return self._mean(data)[data.observed]

    def transmission(self, data: FirmData) -> Transmission | None:
        """Through ρ, or in a model with spatial errors alone through λ."""
        return Transmission(self.rho or self.lam, data.weights) if self.rho or self.lam else None

    def effects(self) -> pd.DataFrame:
        """The mean change in rating per unit of each prepared covariate, in the latest period.

        The direct effect is that of a firm's own covariate, and the indirect one that of all the others'.
        """
        weights, count = self.recent.weights, len(self.neighbour_slopes)

        @cache
        def multipliers(rho: float) -> tuple[Any, ...]:
            own = weights.each_firm(lambda block: block.inverse_diagonal(rho)).mean()
            totals = weights.solve(rho, np.column_stack([np.ones(weights.size), weights.linked])).mean(axis=0)
            # (I − ρW)⁻¹W = ((I − ρW)⁻¹ − I) / ρ, and W has an empty diagonal.
            return own, (own - 1) / rho if rho else 0.0, *totals

        def effects(point: Array) -> tuple[Array, Array]:
            own, own_lagged, total, total_lagged = multipliers(point[-1])
            slopes, lagged = point[:count], point[count:-1]
            return own * slopes + own_lagged * lagged, total * slopes + total_lagged * lagged

        point = np.r_[self.coefficients[1:], self.neighbour_slopes, self.rho]
        return effects_table(effects, point, self.effect_covariance, self.preparation.names)

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {} if self.diagnostics is None else {"diagnostics": self.diagnostics}
        if self.rho or self.neighbour_slopes.any():
            tables["effects"] = self.effects()
        return tables | self.preparation.tables()
