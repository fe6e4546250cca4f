"""Wills and Sherris's model of relative changes along cohorts, correlated across ages."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from riskdeck import Array, estimate_table, likelihood_statistics
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.models.cohorts.base import CohortFit, CohortModel, Step
from riskdeck_mortality.plots import correlation_plot
from riskdeck_mortality.simulated import SimulatedMortality

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class WillsSherris(CohortModel):
    """Wills-Sherris model: a cohort's rate grows at a pace that is linear in age.

        Δμ / μ = a x + b + σ ε(x)

    x is the age at the start of the year. The standard normal ε are independent between years, and
    correlated between ages through the residuals' principal components.

    Parameters
    ----------
    components : int
        The most principal components that the correlation of ages keeps.

    Notes
    -----
    The point forecast is the mean. The volatility already includes sampling noise, and ``train.*`` scores
    forecasts one year ahead. New cohorts enter as in ``ou``.

    References
    ----------
    Novokreshchenova (2018), *Three Essays in Finance and Actuarial Science*, chapter 2.

    Examples
    --------
    >>> from riskdeck_mortality import SimulatedMortality, WillsSherris
    >>> fit = WillsSherris().fit(SimulatedMortality(ages=(60, 79)).load())
    >>> forecast = fit.forecast(horizon=1).set_index("age")
    >>> print(f"{forecast.forecast[70]:.3f}")
    0.019
    """

    name: ClassVar[str] = "wills_sherris"

    components: int = 30

    def validate(self) -> None:
        super().validate()
        self.require(self.components >= 1, "components", "at least 1")

    def estimate(self, data: MortalityData) -> WillsSherrisFit:
        start = data.rates[:-1, :-1]
        changes = data.rates[1:, 1:] / start - 1
        regressors = np.column_stack([data.ages[:-1], np.ones(len(start))])
        # Ages move together, so the years are the independent replicates behind the standard errors.
        yearly = np.linalg.lstsq(regressors, changes)[0]
        residuals = changes - (regressors @ yearly.mean(axis=1))[:, None]
        sigma = max(float(np.sqrt(np.mean(residuals**2))), 1e-12)
        yearly = np.vstack([yearly, np.mean(residuals**2, axis=0) / (2 * sigma)])
        covariance = np.cov(yearly) / yearly.shape[1]
        loglik = -changes.size / 2 * (np.log(2 * np.pi * sigma**2) + 1) - np.log(start).sum()
        loadings, shares = _principal_components(residuals, self.components)
        values = [*yearly[:2].mean(axis=1), sigma]
        return WillsSherrisFit(
            model=self,
            data=data,
            covariance=covariance,
            loadings=loadings,
            shares=shares,
            estimates=estimate_table(["a", "b", "sigma"], values, np.sqrt(np.diag(covariance))),
            statistics=likelihood_statistics(loglik, 3, changes.size)
            | {"explained_variance": float(shares[: self.components].sum())},
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[MortalityData, dict[str, float]]:
        a, b, sigma = 4e-4, 0.06, 0.03
        grid = SimulatedMortality(ages=(55, 79), years=(1950, 2009)).load()
        rates = grid.rates
        for year in range(1, len(grid.years)):
            shocks = 0.6 * rng.standard_normal() + 0.8 * rng.standard_normal(len(rates) - 1)
            rates[1:, year] = rates[:-1, year - 1] * (1 + a * grid.ages[:-1] + b + sigma * shocks)
        return replace(grid, deaths=rates * grid.exposure), {"a": a, "b": b, "sigma": sigma}


def _principal_components(residuals: Array, most: int) -> tuple[Array, Array]:
    """A factor L of the kept correlation L L', with unit variances; and every component's share."""
    centred = residuals - residuals.mean(axis=1, keepdims=True)
    axes, sizes, _ = np.linalg.svd(_unit_rows(centred), full_matrices=False)
    rank = max(1, np.count_nonzero(sizes > 1e-8 * sizes[0]))
    return _unit_rows((axes * sizes)[:, : min(most, rank)]), sizes[:rank] ** 2 / len(residuals)


def _unit_rows(matrix: Array) -> Array:
    return matrix / np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), 1e-300)


@dataclass(kw_only=True, eq=False, repr=False)
class WillsSherrisFit(CohortFit):
    covariance: Array
    """Of the estimates of a, b and σ."""
    loadings: Array
    """A row for each age but the last, and a column a principal component."""
    shares: Array

    def _moments(self, rates: Array, births: Array) -> tuple[Array, Array]:
        a, b, sigma = self.estimates["estimate"]
        return rates * (1 + a * self.data.ages[:-1, None] + b), rates * sigma

    def _random_step(self, paths: int, rng: np.random.Generator) -> Step:
        values = self.estimates["estimate"].to_numpy()
        if self.model.parameter_uncertainty:
            values = rng.multivariate_normal(values, self.covariance, paths, check_valid="ignore").T
        a, b, sigma = values
        growth = 1 + a * self.data.ages[:-1, None] + b

        def step(rates: Array, births: Array) -> Array:
            shocks = self.loadings @ (sigma * rng.standard_normal((self.loadings.shape[1], paths)))
            return rates * np.maximum(growth + shocks, 0)

        return step

    def tables(self) -> dict[str, pd.DataFrame]:
        numbers = np.arange(1, len(self.shares) + 1)
        components = {"component": numbers, "share": self.shares, "cumulative_share": self.shares.cumsum()}
        return {"principal_components": pd.DataFrame(components)} | super().tables()

    def plots(self) -> dict[str, Figure]:
        correlation = self.loadings @ self.loadings.T
        return {
            "parameters": correlation_plot(self.model.name, self.data.ages[:-1], correlation, self.shares)
        }
