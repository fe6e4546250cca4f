"""The mortality task: forecast the death rates of the coming years at every age."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskdeck import (
    Array,
    Backtest,
    Check,
    Evaluation,
    Findings,
    Fit,
    InputError,
    Monitored,
    Normal,
    Predictive,
    Reference,
    Source,
    Split,
    Table,
    Task,
    Unseen,
    time_splits,
)
from riskdeck_mortality import plots
from riskdeck_mortality.data import MortalityData, MortalityQuery
from riskdeck_mortality.fit import DEFAULT_HORIZON, FEWEST_YEARS, MortalityFit
from riskdeck_mortality.monitoring import mortality_checks, unseen_years
from riskdeck_mortality.simulated import SimulatedMortality

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FAN_YEARS, _FAN_PATHS = 20, 1000


class MortalityTask(Task):
    """Death rates by age and year, forecast some years ahead.

    Sampling noise uses the last known exposures, aged forward under the forecast, and never those of the
    tested years. An age group is named by its first age, and its cohort is that of its middle age. Simulated
    rates are capped at 10.

    A year of weight w keeps that share of its deaths' departure from the smooth surface of
    ``mortality_ensemble`` through the years of full weight. So weights work for every model, for related
    populations and for newer data. Last years of weight 0 are dropped and forecast across, which widens the
    intervals. Earlier ones are filled in, which understates the yearly volatility a little. A fit warns when
    one of the last four years lies more than 5%, and four standard errors, off the line through the
    age-standardised log rates of the twelve years before it.

    Given newer data, factor models estimate the last year's κ again, models that follow cohorts start from
    the last observed rates, and the ensemble's surface takes in all the new years. Rates more than eight
    times above or below the latest training rates are refused as a mistake in units.
    """

    name = "mortality"
    data_type = MortalityData
    metrics = ("mare", "coverage_90", "interval_score_90", "crps", "rmse", "mae", "poisson_log_score")
    primary_metric = "mare"
    baseline = "last_rates"
    headline = ("test.coverage_90", "test.interval_score_90", "test.crps")
    # lee_carter's is of log rates, the Poisson models' of deaths, and the others' of rates.
    comparable_likelihoods = False
    simulated_source = SimulatedMortality
    template_module = "riskdeck_mortality.template"

    def splits(self, data: MortalityData, backtest: Backtest, rng: np.random.Generator) -> Iterator[Split]:
        years = len(data.years)
        horizon = DEFAULT_HORIZON if years >= 2 * DEFAULT_HORIZON else max(1, years // 3)
        width = data.year_width or 1
        backtest = backtest.with_defaults(kind="holdout", horizon=-(-horizon // width) * width)
        if any((length or 0) % width for length in (backtest.horizon, backtest.step, backtest.gap)):
            # An origin inside a period would train on deaths that it then tests.
            raise InputError(
                f"backtest.horizon, step and gap must be multiples of the file's {width}-year periods."
            )
        for train, test in time_splits(years, backtest, min_train=FEWEST_YEARS):
            known = data.between(data.years[train[0]], data.years[train[-1]])
            tested = data.between(data.years[test[0]], data.years[test[-1]])
            scored = _scored(tested)
            truth = _cells(tested, scored)
            truth.insert(1, "horizon", truth["period"] - known.last_year)
            query = MortalityQuery(truth["age"].to_numpy(), truth["period"].to_numpy())
            yield Split(known, query, truth, {"exposure": tested.exposure.T[scored.T]})

    def in_sample(
        self, fit: Fit, data: MortalityData, rng: np.random.Generator
    ) -> tuple[pd.DataFrame, Predictive] | None:
        if not isinstance(fit, MortalityFit) or (fitted := fit.fitted_rates()) is None:
            return None
        data = data.between(0, fit.data.last_year)
        kept = (data.exposure > 0) & np.isfinite(fitted[0])
        # Models that follow cohorts have no fitted rate at the first age or in the first year.
        kept[0] = kept[:, 0] = False
        if not kept.any():
            return None
        return _cells(data, kept), Normal(*(np.maximum(values.T[kept.T], 1e-12) for values in fitted))

    def plots(self, evaluation: Evaluation) -> dict[str, Figure]:
        fit, name = evaluation.fit, evaluation.model.name
        if not isinstance(fit, MortalityFit):
            return {}
        paths = min(fit.model.paths, _FAN_PATHS)
        projection = fit.project(_FAN_YEARS, paths=paths, sampling_noise=fit.model.sampling_noise)
        figures = {"forecast": plots.forecast_fan(name, fit.kept_data(), projection)}
        if evaluation.predictions is not None:
            figures["backtest"] = plots.backtest_fan(name, fit.kept_data(), evaluation.predictions)
            figures["errors"] = plots.error_plot(name, evaluation.predictions)
        if (fitted := fit.fitted_rates()) is not None:
            residuals = (fit.data.rates - fitted[0]) / np.maximum(fitted[1], 1e-12)
            figures["residuals"] = plots.residual_map(name, fit.data, residuals)
        return figures

    def unseen_rows(
        self, fit: Any, table: Table, reference: Reference, settings: Mapping[str, Any], **parts: Source
    ) -> Unseen | None:
        return unseen_years(fit, table, _cells)

    def monitoring_checks(self, monitored: Monitored) -> Iterator[Check | Findings]:
        return mortality_checks(monitored)

    def example(self) -> MortalityData:
        return SimulatedMortality(ages=(65, 84), years=(1988, 2009), related=2).load()

    def example_backtest(self) -> Backtest:
        return Backtest(horizon=4)

    def shuffled(self, data: MortalityData, rng: np.random.Generator) -> MortalityData:
        rows = data.to_frame().sample(frac=1, random_state=rng)
        related = {name: self.shuffled(other, rng) for name, other in reversed((data.related or {}).items())}
        return MortalityData.from_frame(rows, scored_cohorts=data.scored_cohorts).with_related(related)

    def with_other_future(self, data: MortalityData, split: Split, rng: np.random.Generator) -> MortalityData:
        assert isinstance(split.train, MortalityData)
        future = data.years > split.train.last_year
        deaths, exposure = np.where(future, rng.uniform(0.5, 1.5, (2, *data.deaths.shape)), 1.0)
        related = data.related and {
            name: self.with_other_future(other, split, rng) for name, other in data.related.items()
        }
        return replace(data, deaths=data.deaths * deaths, exposure=data.exposure * exposure, related=related)


def _births(data: MortalityData) -> Array:
    return data.years - data.midpoints.astype(int)[:, None]


def _scored(tested: MortalityData) -> Array:
    scored, births = tested.exposure > 0, _births(tested)
    if tested.scored_cohorts is not None:
        first, last = tested.scored_cohorts
        scored &= (first <= births) & (births <= last)
        if not scored.any():
            raise InputError(
                f"data.scored_cohorts=[{first},{last}] leaves nothing to score in {tested.years[0]} to "
                f"{tested.last_year}, whose years of birth are {births.min()} to {births.max()}."
            )
    return scored


def _cells(data: MortalityData, kept: Array) -> pd.DataFrame:
    columns, rows = np.nonzero(kept.T)
    keys = {"period": data.years[columns], "age": data.ages[rows], "cohort": _births(data)[rows, columns]}
    return pd.DataFrame(keys | {"observed": data.rates[rows, columns]})
