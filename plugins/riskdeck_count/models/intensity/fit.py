"""A fitted intensity model."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Seed, check_limit, estimate_table, likelihood_statistics
from riskdeck_count.data import CountData, CountQuery
from riskdeck_count.fit import CountFit, require_history, window_warnings
from riskdeck_count.models.intensity import hypotheses
from riskdeck_count.models.intensity.estimation import Estimate, Parameters, estimate
from riskdeck_count.models.intensity.futures import ASSUMPTIONS, Future, future_paths, scenario_values
from riskdeck_count.models.intensity.paths import coefficient_draws, predictor, simulate
from riskdeck_count.predictive.distribution import CountPredictive
from riskdeck_count.predictive.negative_binomial import SMALLEST_INTENSITY, log_mass

if TYPE_CHECKING:
    from riskdeck_count.models.intensity.models import IntensityModel


@dataclass(kw_only=True, eq=False, repr=False)
class IntensityFit(CountFit):
    """The fit of ``par``, ``parx``, ``log_par`` or ``contagion_parx``. ``estimates`` has sandwich errors."""

    model: IntensityModel
    parameters: Parameters
    covariance: Array
    """Of the coefficients, for tests: the sandwich corrected for leverage (HC3)."""
    model_errors: Array
    """Standard errors that take the conditional distribution at its word."""
    future: Future

    def predict(self, query: CountQuery, rng: Seed = None) -> CountPredictive:
        """Exact for the next period; further on, a mixture over simulated paths."""
        require_history(query.history, self.parameters.equation.lags_needed)
        generator, horizon = np.random.default_rng(rng), int(query.steps[-1])
        draws = (
            coefficient_draws(self.parameters, self.covariance, generator) if self.model.uncertainty else None
        )
        paths = self.model.paths if horizon > 1 else 1 if draws is None else draws.shape[1]
        check_limit("rows", paths * horizon, "model.paths times the horizon")
        history = query.history.keeping(self.history.regressors)
        futures = future_paths(self.history, history, self.future, (horizon - 1, paths), generator)
        intensity, _ = simulate(self.parameters, history, futures, (horizon, paths), generator, draws)
        return CountPredictive(intensity[query.steps - 1].T, self.parameters.dispersion)

    def fitted(self) -> CountPredictive:
        equation = self.parameters.equation
        means = equation.scale(self.history) * equation.intensity(predictor(self.parameters, self.history))
        return CountPredictive(means[-int(self.statistics["nobs"]) :], self.parameters.dispersion)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"standard_errors": self.standard_errors(), "tests": self.tests()}

    def standard_errors(self) -> pd.DataFrame:
        """Each estimate with both kinds of standard error."""
        errors = self.estimates[["estimate", "se"]].rename(columns={"se": "se_sandwich"})
        return errors.assign(se_model=self.model_errors)

    def tests(self) -> pd.DataFrame:
        """Likelihood-ratio and sandwich Wald tests of dropping each group of terms, on the same counts.

        The likelihood ratio trusts the distribution: under Poisson, overdispersed counts make it reject
        far too often. The Wald test does not.
        """
        equation, nobs = self.parameters.equation, int(self.statistics["nobs"])
        first, loglik = len(self.history) - nobs, self.statistics["loglik"]
        negbin = self.model.distribution == "negbin"
        rows = {}
        for label, smaller in hypotheses.restrictions(equation):
            tested = [position for position, name in enumerate(equation.names) if name not in smaller.names]
            restricted = estimate(smaller, self.history, first, negbin).loglik
            rows[label] = (
                len(tested),
                *hypotheses.likelihood_ratio(loglik, restricted, len(tested)),
                *hypotheses.wald(self.parameters.coefficients, self.covariance, tested, nobs),
            )
        if negbin:
            poisson = estimate(equation, self.history, first, negbin=False).loglik
            statistic, p_value = hypotheses.likelihood_ratio(loglik, poisson, 1)
            # κ = 0 lies on the boundary, so under it the statistic is zero half of the time.
            rows["overdispersion"] = (1, statistic, p_value / 2 if statistic else 1.0, math.nan, math.nan)
        columns = ["df", "lr", "lr_p_value", "wald", "wald_p_value"]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="dropped", dtype=str), columns)

    def _forecast_columns(self, query: CountQuery) -> dict[str, list[str]]:
        """Say, for each period, which unobserved values of other series its forecast rests on."""
        regressors = self.parameters.equation.regressors
        if not self.history.regressors:
            return {}
        fallback = ASSUMPTIONS[self.future]
        assumed: list[list[str]] = [[] for _ in query.steps]
        for name in self.history.regressors:
            lag = min(regressor.lag for regressor in regressors if regressor.series == name)
            given = np.isfinite(scenario_values(query.history, name, int(query.steps[-1])))
            for said, step in zip(assumed, query.steps, strict=True):
                if len(needed := given[: max(step - lag, 0)]):
                    partly = f"from the scenario, else {fallback}" if needed.any() else fallback
                    said.append(f"{name} {'from the scenario' if needed.all() else partly}")
        return {"assumes": ["; ".join(said) or "observed values only" for said in assumed]}


def assemble_fit(model: IntensityModel, data: CountData, result: Estimate) -> IntensityFit:
    parameters = result.parameters
    equation, kappa = parameters.equation, parameters.dispersion
    names, values = equation.names, parameters.coefficients
    errors = np.sqrt([result.covariances.sandwich.diagonal(), result.covariances.model.diagonal()])
    floors = np.full(len(names), -np.inf if equation.log_link else 0.0)
    if model.distribution == "negbin":
        names, values, floors = [*names, "dispersion"], np.append(values, kappa), np.append(floors, 0.0)
        errors = np.column_stack([errors, result.dispersion_errors])
    counts = data.counts[-len(result.intensity) :]
    saturated = log_mass(counts, np.maximum(counts, SMALLEST_INTENSITY), kappa).sum()
    statistics = likelihood_statistics(result.loglik, len(names), len(counts)) | {
        "deviance": 2 * (float(saturated) - result.loglik),
        "pearson_dispersion": result.pearson_dispersion,
        "persistence": float(values[equation.dynamic].sum()),
        "stationary": float(result.stationary),
    }
    if equation.book is not None:
        statistics["mean_exposure"] = equation.book
    return IntensityFit(
        model=model,
        history=data.keeping({regressor.series for regressor in equation.regressors}),
        parameters=parameters,
        covariance=result.covariances.jackknife,
        model_errors=errors[1],
        future=getattr(model, "future", "last"),
        estimates=estimate_table(
            names, values, errors[0], np.maximum(values - scipy.special.ndtri(0.975) * errors[0], floors)
        ),
        statistics=statistics,
        converged=result.converged,
        warnings=result.warnings + window_warnings(model, data),
    )
