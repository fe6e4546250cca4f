"""Fits that forecast by averaging over posterior draws."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Bernoulli, InputError, Seed
from riskdeck.bayes import Posterior
from riskdeck_spatial.default.fit import DefaultFit
from riskdeck_spatial.default.models.bayesian.field import CarGraph
from riskdeck_spatial.default.models.bayesian.identification import marginal_coefficients, prior_plot
from riskdeck_spatial.default.models.bayesian.observations import symmetric_graph
from riskdeck_spatial.default.models.bayesian.predictors import Predictor
from riskdeck_spatial.firms.data import FirmData, FirmQuery
from riskdeck_spatial.firms.fit import Transmission
from riskdeck_spatial.firms.models.preparation import Preparation
from riskdeck_spatial.networks.weights import PanelWeights, SparseWeights, Weights

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from riskdeck_spatial.default.models.bayesian.models import Car

_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(kw_only=True, eq=False, repr=False)
class BayesLogitFit(DefaultFit):
    """Forecasts are a function of the kept draws and the query alone, so ``rng`` is not used."""

    posterior: Posterior
    preparation: Preparation

    def needs_neighbours(self) -> bool:
        return False

    def predict(self, query: FirmQuery, rng: Seed = None) -> Bernoulli:
        mean, lower, upper = self._probabilities(query, bounds=True)
        return Bernoulli(mean, (lower, upper))

    def fitted_points(self, data: FirmData) -> Array:
        query = FirmQuery.of(data, data.observed, data.period - data.last_observed)
        return self._probabilities(query, bounds=False)[0]

    def watch_list(
        self, firms: int = 20, horizon: int | None = None, data: FirmData | None = None
    ) -> pd.DataFrame:
        """The rows of ``forecast`` for the riskiest firms of each period, riskiest first."""
        if firms < 1:
            raise InputError(f"A watch list needs at least one firm, not {firms}.")
        table = self.forecast(horizon, data)
        periods = pd.factorize(table["period"])[0] if "period" in table else np.zeros(len(table))
        ranked = table.iloc[np.lexsort((table["rank"], periods))]
        return ranked[ranked["rank"] <= firms].reset_index(drop=True)

    def forecast_columns(self, query: FirmQuery, predictive: Bernoulli) -> dict[str, Array]:
        by_period = pd.Series(predictive.probability).groupby(query.data.period[query.rows])
        return {"rank": by_period.rank(method="first", ascending=False).to_numpy(dtype=int)}

    def tables(self) -> dict[str, pd.DataFrame]:
        own = {"posterior_summary": self.posterior.summary, "watch_list": self.watch_list()}
        return own | self.preparation.tables()

    def _probabilities(self, query: FirmQuery, bounds: bool) -> Array:
        summary = np.empty((3, len(query)))
        for rows, predictor in self._predictors(query):
            summary[:, rows] = predictor.probabilities(bounds)
        return summary

    def _predictors(self, query: FirmQuery) -> Iterator[tuple[Array, Predictor]]:
        """The positions in the query of each period's rows, with their draws."""
        covariates = self.preparation.apply(query.covariates)
        coefficients = self._coefficients()
        for ahead in np.unique(query.ahead):
            rows = np.flatnonzero(query.ahead == ahead)
            yield (
                rows,
                Predictor(covariates=covariates[rows], slopes=coefficients[1:], level=self._level(ahead)),
            )

    def _coefficients(self) -> Array:
        return np.array([self.posterior.pooled(name) for name in self.preparation.parameter_names])

    def _level(self, ahead: int) -> Array:
        return self.posterior.pooled("intercept")


@dataclass(kw_only=True, eq=False, repr=False)
class CarFit(BayesLogitFit):
    """The posterior's ``effect`` holds φ for each firm. Other firms get theirs from the network."""

    model: Car
    weight_unit: float | None
    """The weight of the average training link, or ``None`` where every link counts as 1."""

    def needs_neighbours(self) -> bool:
        return True

    def forecast_columns(self, query: FirmQuery, predictive: Bernoulli) -> dict[str, Array]:
        """``forecast`` as the sum of ``baseline``, ``from_firm`` and ``from_network``.

        A firm's effect is α times its neighbours' average, plus a part of its own. The baseline has neither.
        """
        graph, alpha = self._graph(query), self.posterior.pooled("alpha")
        baseline, alone = np.empty(len(query)), np.empty(len(query))
        for rows, predictor in self._predictors(query):
            assert predictor.effects is not None
            own = predictor.effects - graph.conditional_mean(predictor.effects, alpha)
            baseline[rows] = replace(predictor, effects=None).probabilities(bounds=False)[0]
            alone[rows] = replace(predictor, effects=own).probabilities(bounds=False)[0]
        parts = {
            "baseline": baseline,
            "from_firm": alone - baseline,
            "from_network": predictive.probability - alone,
        }
        return super().forecast_columns(query, predictive) | parts

    def tables(self) -> dict[str, pd.DataFrame]:
        effects, names = self.posterior.pooled("effect"), self.preparation.parameter_names
        firms = pd.Index(self.posterior.coords["firm"], name="id", dtype=str)
        return super().tables() | {
            "marginal_coefficients": marginal_coefficients(names[1:], self._coefficients()[1:], effects),
            "firm_effects": pd.DataFrame({"mean": effects.mean(axis=0), "sd": effects.std(axis=0)}, firms),
        }

    def plots(self) -> dict[str, Figure]:
        return {"prior_and_posterior": prior_plot(self.posterior, self.model.known_priors())}

    def transmission(self, data: FirmData) -> Transmission:
        """An effect's mean given the others is α times its neighbours' average, over links either way."""
        links = symmetric_graph(data.required_network(), self.weight_unit).weights
        blocks: list[tuple[Weights, Array]] = [
            (SparseWeights(links[data.nodes[rows]][:, data.nodes[rows]]), rows[:, None])
            for _, rows in data.period_rows()
        ]
        return Transmission(float(self.estimates.loc["alpha", "estimate"]), PanelWeights(blocks))

    def _graph(self, query: FirmQuery) -> CarGraph:
        return symmetric_graph(query.data.required_network(), self.weight_unit)

    def _predictors(self, query: FirmQuery) -> Iterator[tuple[Array, Predictor]]:
        graph, rng = self._graph(query), np.random.default_rng(0)
        alpha, tau = self.posterior.pooled("alpha"), self.posterior.pooled("tau")
        found = pd.Index(self.posterior.coords["firm"]).get_indexer(query.data.required_network().ids)
        known, effects = found >= 0, np.empty((graph.size, len(alpha)), dtype=np.float32)
        effects[known] = self.posterior.pooled("effect").T[found[known]]
        if not known.all():
            effects[~known] = graph.draw_conditional(effects[known].T, known, alpha, tau, rng).T
        dynamic = "gamma" in self.posterior.scalars and query.ahead.any()
        shocks = graph.draw(alpha, tau, rng).T if dynamic else None
        nodes = query.data.nodes[query.rows]
        for rows, predictor in super()._predictors(query):
            current = effects
            if shocks is not None:
                memory = self.posterior.pooled("gamma") ** abs(query.ahead[rows[0]])
                current = memory * effects + np.sqrt(1 - memory**2) * shocks
            yield rows, replace(predictor, effects=current, nodes=nodes[rows])


@dataclass(kw_only=True, eq=False, repr=False)
class AstFit(CarFit):
    """The posterior's ``level`` holds β₀ + β₃ t + χₜ for each training period."""

    in_sample: Array | None = None
    """For dynamic effects, of which only the last period's are kept: each training row's probability and
    interval."""

    def fitted(self, data: FirmData, rng: Seed = None) -> Bernoulli:
        if self.in_sample is None:
            return super().fitted(data, rng)  # type: ignore[return-value]
        mean, lower, upper = self.in_sample
        return Bernoulli(mean, (lower, upper))

    def fitted_points(self, data: FirmData) -> Array:
        return super().fitted_points(data) if self.in_sample is None else self.in_sample[0]

    def tables(self) -> dict[str, pd.DataFrame]:
        levels = self.posterior.pooled("level")
        lower, upper = np.quantile(levels, [0.025, 0.975], axis=0)
        columns = {"level": levels.mean(axis=0), "lower": lower, "upper": upper}
        periods = pd.Index(self.posterior.coords["period"], name="period")
        return super().tables() | {"period_levels": pd.DataFrame(columns, periods)}

    def _level(self, ahead: int) -> Array:
        """Outside the training periods: the nearest one's effect as it fades, and the shocks in between."""
        levels, pooled = self.posterior.pooled("level"), self.posterior.pooled
        time = levels.shape[1] + ahead
        nearest = min(max(time, 1), levels.shape[1])
        trend = pooled("trend") if "trend" in self.posterior.scalars else 0.0
        rho, effect = pooled("rho"), levels[:, nearest - 1] - pooled("intercept") - trend * nearest
        memory = rho ** abs(time - nearest)
        # Evenly spread normal quantiles leave far less noise in an average than random numbers do.
        shocks = scipy.special.ndtri((0.5 + _GOLDEN_RATIO * np.arange(len(rho))) % 1)
        spread = pooled("sigma") * np.sqrt((1 - memory**2) / (1 - rho**2))
        return pooled("intercept") + trend * time + memory * effect + spread * shocks
