"""The Ornstein-Uhlenbeck and Feller models, fitted to each cohort by itself."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, InputError, estimate_table, likelihood_statistics
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.fit import DEFAULT_HORIZON
from riskdeck_mortality.models.cohorts.base import CohortFit, CohortModel, Step
from riskdeck_mortality.models.cohorts.processes import EulerSquareRoot, Gaussian, Process, SquareRoot
from riskdeck_mortality.plots import parameter_plot
from riskdeck_mortality.simulated import SimulatedMortality

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOTABLE_PROBABILITY = 0.01


@dataclass(frozen=True, kw_only=True)
class _AffineModel(CohortModel):
    """Base of the models with an affine process for each cohort.

    Parameters
    ----------
    min_years : int
        A cohort seen in fewer years (where any is seen in as many) borrows the nearest one's parameters.
    """

    min_years: int = 10

    def validate(self) -> None:
        super().validate()
        self.require(self.min_years >= 4, "min_years", "at least 4")

    @abstractmethod
    def _process(self) -> Process: ...

    def estimate(self, data: MortalityData) -> AffineFit:
        births, before, after = _transitions(data, self.min_years)
        a, a_se, sigma, loglik = self._process().estimate(before, after)
        count = np.isfinite(before).sum(axis=1)
        columns = {"cohort": births, "transitions": count, "a": a, "a_se": a_se, "sigma": sigma}
        columns |= {
            "sigma_se": sigma / np.sqrt(2 * count),
            "loglik": loglik,
            "bic": 2 * (np.log(count) - loglik),
        }
        return AffineFit(
            model=self,
            data=data,
            cohorts=pd.DataFrame(columns),
            estimates=estimate_table(
                ["a_mean", "sigma_mean"],
                [a.mean(), sigma.mean()],
                [np.linalg.norm(columns[name]) / len(a) for name in ("a_se", "sigma_se")],
            ),
            statistics=likelihood_statistics(loglik.sum(), 2 * len(a), int(count.sum())),
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[MortalityData, dict[str, float]]:
        grid = SimulatedMortality(ages=(55, 84), years=(1980, 2009)).load()
        process = self._process()
        a, sigma = np.array(0.08), np.array(1e-4 if isinstance(process, Gaussian) else 1e-3)
        exact = process if isinstance(process, Gaussian) else SquareRoot()
        rates = grid.rates
        for year in range(1, len(grid.years)):
            rates[1:, year] = exact.step(rates[:-1, year - 1], a, sigma, rng)
        return replace(grid, deaths=rates * grid.exposure), {"a_mean": float(a)}


def _transitions(data: MortalityData, min_years: int) -> tuple[Array, Array, Array]:
    """The cohorts seen for long enough, and a row each of their rates before and after every year."""
    births = data.years - data.ages[:, None]
    by_cohort = np.full((np.ptp(births) + 1, len(data.years)), np.nan)
    by_cohort[births - births.min(), np.arange(len(data.years))] = data.rates
    seen = np.isfinite(by_cohort).sum(axis=1)
    kept = np.flatnonzero(seen >= min(min_years, seen.max()))
    before, after = by_cohort[kept, :-1], by_cohort[kept, 1:]
    paired = np.isfinite(before + after)
    return births.min() + kept, np.where(paired, before, np.nan), np.where(paired, after, np.nan)


@dataclass(frozen=True, kw_only=True)
class OrnsteinUhlenbeck(_AffineModel):
    """Ornstein-Uhlenbeck intensity without mean reversion, for each cohort.

        dμ = a μ dt + σ dW

    Each cohort has its own a and σ, by exact maximum likelihood, and its own independent shocks.

    Notes
    -----
    The point forecast is the mean, and simulated rates stop at zero. The volatility already includes sampling
    noise, and ``train.*`` scores forecasts one year ahead. A new cohort enters at a rate that continues the
    first age's history as a random walk with drift in logarithms.

    The table ``cohorts`` has each cohort's estimates, its probability of a negative intensity in ten years,
    and a Kolmogorov-Smirnov test of its residuals, which is conservative as the parameters are estimated. The
    fit's ``survival_probability(age, term)`` is in closed form.

    References
    ----------
    Novokreshchenova (2018), *Three Essays in Finance and Actuarial Science*, chapter 2.

    Examples
    --------
    >>> from riskdeck_mortality import OrnsteinUhlenbeck, SimulatedMortality
    >>> fit = OrnsteinUhlenbeck().fit(SimulatedMortality(ages=(60, 79)).load())
    >>> forecast = fit.forecast(horizon=1).set_index("age")
    >>> print(f"{forecast.forecast[70]:.3f}")
    0.019
    """

    name: ClassVar[str] = "ou"

    def _process(self) -> Process:
        return Gaussian()

    def estimate(self, data: MortalityData) -> AffineFit:
        fit = super().estimate(data)
        chances = Gaussian().probability_negative(*fit._state(data.ages), DEFAULT_HORIZON)
        fit.statistics["probability_negative"] = float(chances.max())
        if chances.max() > _NOTABLE_PROBABILITY:
            fit.warnings.append(
                f"The intensity of those aged {data.ages[chances.argmax()]} is negative in {DEFAULT_HORIZON} "
                f"years with probability {chances.max():.2f}; simulated rates stop at zero. "
                "feller stays positive."
            )
        return fit


@dataclass(frozen=True, kw_only=True)
class Feller(_AffineModel):
    """Feller (square-root) intensity without mean reversion, for each cohort.

        dμ = a μ dt + σ √μ dW

    Each cohort has its own a and σ, by exact maximum likelihood, and its own independent shocks.

    Parameters
    ----------
    scheme : {"exact", "euler"}
        Simulate from the exact transition, or by yearly Euler steps, which grow too slowly.

    Notes
    -----
    The notes of ``ou`` hold here too, except that the intensity cannot be negative.

    References
    ----------
    Novokreshchenova (2018), *Three Essays in Finance and Actuarial Science*, chapter 2.

    Examples
    --------
    >>> from riskdeck_mortality import Feller, SimulatedMortality
    >>> fit = Feller().fit(SimulatedMortality(ages=(60, 79)).load())
    >>> forecast = fit.forecast(horizon=1).set_index("age")
    >>> print(f"{forecast.forecast[70]:.3f}")
    0.019
    """

    name: ClassVar[str] = "feller"

    scheme: Literal["exact", "euler"] = "exact"

    def _process(self) -> Process:
        return SquareRoot() if self.scheme == "exact" else EulerSquareRoot()


@dataclass(kw_only=True, eq=False, repr=False)
class AffineFit(CohortFit):
    model: _AffineModel
    cohorts: pd.DataFrame
    """The estimates, a row a year of birth."""

    def survival_probability(self, age: int, term: int) -> pd.DataFrame:
        """In closed form, the chance that one aged ``age`` in the last year lives 0 to ``term`` years more.

        For ``ou``, ``probability_negative`` is the chance that the intensity is then below zero. Where it
        is not negligible the formula fails, and can even rise with the term.
        """
        if age not in self.data.ages or term < 0:
            raise InputError(
                f"The age must be from {self.data.ages[0]} to {self.data.last_age} and the term at least 0, "
                f"not {age} and {term}."
            )
        process, state, years = self.model._process(), self._state(np.array([age])), np.arange(term + 1)
        with np.errstate(over="ignore"):
            table = pd.DataFrame(
                {"years": years, "age": age + years, "survival": process.survival(*state, years)}
            )
        if isinstance(process, Gaussian):
            table["probability_negative"] = process.probability_negative(*state, years)
        return table

    def _rows(self, births: Array) -> Array:
        return np.clip(births - self.cohorts["cohort"].iloc[0], 0, len(self.cohorts) - 1)

    def _parameters(self, births: Array) -> tuple[Array, Array]:
        rows = self._rows(births)
        return self.cohorts["a"].to_numpy()[rows], self.cohorts["sigma"].to_numpy()[rows]

    def _state(self, ages: Array) -> tuple[Array, Array, Array]:
        """The last observed rate, a and σ of those who then had these ages."""
        return self.data.rates[ages - self.data.ages[0], -1], *self._parameters(self.data.last_year - ages)

    def _moments(self, rates: Array, births: Array) -> tuple[Array, Array]:
        process, (a, sigma) = self.model._process(), self._parameters(births)
        return rates * process.growth(a), process.sd(rates, a, sigma)

    def _random_step(self, paths: int, rng: np.random.Generator) -> Step:
        process = self.model._process()
        a, a_se, sigma, count = (
            self.cohorts[[name]].to_numpy() for name in ("a", "a_se", "sigma", "transitions")
        )
        if self.model.parameter_uncertainty:
            inflation = np.sqrt(count / rng.chisquare(count - 1, (len(a), paths)))
            a, sigma = a + a_se * inflation * rng.standard_normal(inflation.shape), sigma * inflation

        def step(rates: Array, births: Array) -> Array:
            rows = self._rows(births)
            return process.step(rates, a[rows], sigma[rows], rng)

        return step

    def _cohort_table(self) -> pd.DataFrame:
        """The estimates, with a Kolmogorov-Smirnov test that each cohort's residuals are standard normal."""
        births, before, after = _transitions(self.data, self.model.min_years)
        process, (a, sigma) = self.model._process(), self._parameters(births[:, None])
        residuals = (after - before * np.exp(a)) / process.sd(before, a, sigma)
        levels, count = np.sort(scipy.special.ndtr(residuals)), self.cohorts["transitions"].to_numpy()
        above = np.arange(1, levels.shape[1] + 1) / count[:, None] - levels
        distance = np.nanmax(np.maximum(above, 1 / count[:, None] - above), axis=1)
        table = self.cohorts.assign(ks_statistic=distance, ks_pvalue=scipy.stats.kstwo.sf(distance, count))
        if isinstance(process, Gaussian):
            ages = self.data.last_year - births
            alive = ages <= self.data.last_age
            chances = process.probability_negative(*self._state(ages[alive]), DEFAULT_HORIZON)
            table.loc[alive, "probability_negative"] = chances
        return table

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"cohorts": self._cohort_table()} | super().tables()

    def plots(self) -> dict[str, Figure]:
        return {"parameters": parameter_plot(self.model.name, [self.cohorts])}
