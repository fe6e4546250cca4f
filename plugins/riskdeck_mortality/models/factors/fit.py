"""Forecasts from age, period and cohort effects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from riskdeck import Array, InputError, estimate_table
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.fit import MortalityFit, MortalityModel, poisson_spread
from riskdeck_mortality.models.factors.dynamics import CohortProcess, RandomWalk
from riskdeck_mortality.models.factors.engine import ConstrainedInverse, Design, Effects, Structure
from riskdeck_mortality.plots import parameter_plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class FactorModel(MortalityModel):
    """Base of the models with age, period and cohort effects.

    Parameters
    ----------
    jump_off : {"fitted", "observed"}
        Start forecasts from the last year's fitted rates, or from its observed ones.
    """

    jump_off: Literal["fitted", "observed"] = "fitted"


@dataclass(kw_only=True, eq=False, repr=False)
class FactorFit(MortalityFit):
    """Effects fitted by Poisson likelihood. The period indices follow a random walk with drift."""

    model: FactorModel
    structure: Structure
    alpha: Array
    beta: Array
    kappa: Array
    gamma: Array
    """For each of ``cohorts``."""
    cohorts: Array
    walk: RandomWalk
    cohort_process: CohortProcess | None = None

    @property
    def _effects(self) -> Effects:
        return Effects(self.alpha, self.beta, self.kappa, self.gamma)

    def central_rates(self, history: MortalityData, horizon: int) -> Array:
        indices, correction = self._jump_off(history)
        years = history.last_year + 1 + np.arange(horizon)
        future = indices[:, None] + self.walk.central(horizon)
        return np.exp(self._offsets(years) + self.beta @ future + correction[:, None])

    def simulate_rates(
        self, history: MortalityData, horizon: int, paths: int, rng: np.random.Generator
    ) -> Array:
        uncertain = self.model.parameter_uncertainty
        indices, correction = self._jump_off(history)
        alpha, beta, gamma = self.alpha[:, None], self.beta[:, :, None], self.gamma[:, None]
        future = indices[:, None, None] + self.walk.simulate(horizon, paths, rng, uncertain)
        if uncertain:
            design, inverse = self._covariance()
            errors = design.unpack(inverse.root_times(rng.standard_normal((design.size, paths))))
            alpha, beta, gamma = alpha + errors.alpha, beta + errors.beta, gamma + errors.gamma
            future += errors.kappa[:, -1:]
        log_rates = np.einsum("akp,khp->ahp", np.broadcast_to(beta, (*self.beta.shape, paths)), future)
        log_rates += (alpha + correction[:, None])[:, None]
        if self.cohort_process is not None:
            years = history.last_year + 1 + np.arange(horizon)
            gamma = np.broadcast_to(gamma, (len(gamma), paths))
            log_rates += self._cohort_terms(gamma, years, rng, uncertain)
        return np.exp(log_rates, out=log_rates)

    def fitted_rates(self) -> tuple[Array, Array]:
        rates = np.exp(self._offsets(self.data.years) + self.beta @ self.kappa)
        return rates, poisson_spread(rates, self.data)

    def _offsets(self, years: Array) -> Array:
        """α plus the fitted or expected γ, by age and year."""
        offsets = np.repeat(self.alpha[:, None], len(years), axis=1)
        if self.cohort_process is not None:
            offsets += self._cohort_terms(self.gamma[:, None], years)[:, :, 0]
        return offsets

    def _cohort_terms(
        self, gamma: Array, years: Array, rng: np.random.Generator | None = None, uncertain: bool = False
    ) -> Array:
        """γ by age, year and path. A cohort that was not fitted takes the next one's, or is forecast."""
        assert self.cohort_process is not None
        births = years - self.data.ages[:, None]
        unborn = np.arange(self.cohorts[-1] + 1, births.max() + 1)
        effects = self.cohort_process.extended(gamma, len(unborn), rng, uncertain)
        return effects[np.searchsorted(np.append(self.cohorts, unborn), births)]

    def _jump_off(self, history: MortalityData) -> tuple[Array, Array]:
        """The last year's indices, and what to add to every forecast log rate."""
        latest = history.between(history.last_year, history.last_year)
        offsets = self._offsets(latest.years)[:, 0]
        unchanged = history.last_year == self.data.last_year and all(
            np.array_equal(getattr(latest, name)[:, 0], getattr(self.data, name)[:, -1])
            for name in ("deaths", "exposure")
        )
        indices = self.kappa[:, -1] if unchanged else self._indices_of(latest, offsets)
        correction = np.zeros(len(offsets))
        if self.model.jump_off == "observed":
            seen = latest.deaths[:, 0] > 0
            correction[seen] = np.log(latest.rates[seen, 0]) - (offsets + self.beta @ indices)[seen]
        return indices, correction

    def _indices_of(self, latest: MortalityData, offsets: Array) -> Array:
        """The indices of one newer year, given the fitted age and cohort effects."""
        deaths, exposure, indices = latest.deaths[:, 0], latest.exposure[:, 0], self.kappa[:, -1]
        for _ in range(100 if np.count_nonzero(deaths) >= len(indices) else 0):
            expected = exposure * np.exp(offsets + self.beta @ indices)
            step = np.linalg.lstsq((self.beta.T * expected) @ self.beta, self.beta.T @ (deaths - expected))[0]
            largest = np.abs(self.beta @ step).max()
            indices = indices + step / max(1.0, largest)
            if largest < 1e-9:
                return indices
        raise InputError(f"{latest.label} has too few deaths in {latest.last_year} to start a forecast from.")

    def _cell_information(self, design: Design) -> Array:
        """The precision of each log rate, allowing for overdispersion."""
        return design.expected_deaths(self._effects) / max(1.0, self.statistics["dispersion"])

    def _covariance(self, as_reported: bool = False) -> tuple[Design, ConstrainedInverse]:
        design = Design(self.structure, self.data)
        information = design.information(self._effects, self._cell_information(design))
        rows = (
            design.constraints()
            if as_reported
            else design.well_conditioned_constraints(self._effects, information)
        )
        return design, ConstrainedInverse(information, rows)

    def _standard_errors(self, as_reported: bool = False) -> Effects:
        design, inverse = self._covariance(as_reported)
        return design.unpack(inverse.standard_errors())

    def _largest_error(self) -> float:
        """The most that one standard error of one effect moves a log rate."""
        se = self._standard_errors()
        moves = (
            se.alpha,
            se.beta * np.abs(self.kappa).max(axis=1),
            se.kappa.T * np.abs(self.beta).max(axis=0),
            se.gamma,
        )
        return max(float(move.max(initial=0)) for move in moves)

    def _effect_tables(self) -> dict[str, pd.DataFrame]:
        se = self._standard_errors(as_reported=True)
        by_age, by_year = {"age": self.data.ages}, {"year": self.data.years}
        if self.structure.static_age:
            by_age |= {"alpha": self.alpha, "alpha_se": se.alpha}
        if self.structure.estimated_loading:
            by_age |= {"beta": self.beta[:, 0], "beta_se": se.beta[:, 0]}
        for name, values, errors in zip(
            _numbered("kappa", len(self.kappa)), self.kappa, se.kappa, strict=True
        ):
            by_year |= {name: values, f"{name}_se": errors}
        tables = {"age_effects": by_age} if len(by_age) > 1 else {}
        tables["period_effects"] = by_year
        if len(self.cohorts):
            tables["cohort_effects"] = {"cohort": self.cohorts, "gamma": self.gamma, "gamma_se": se.gamma}
        return {name: pd.DataFrame(columns) for name, columns in tables.items()}

    def tables(self) -> dict[str, pd.DataFrame]:
        return self._effect_tables() | super().tables()

    def plots(self) -> dict[str, Figure]:
        return {"parameters": parameter_plot(self.model.name, self._effect_tables().values())}


def _numbered(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name}_{number + 1}" for number in range(count)]


def drift_names(count: int) -> list[str]:
    return _numbered("drift", count)


def dynamics_estimates(walk: RandomWalk, process: CohortProcess | None = None) -> pd.DataFrame:
    names = drift_names(len(walk.drift)) + _numbered("innovation_variance", len(walk.drift))
    values, se = [*walk.drift, *np.diag(walk.covariance)], [*walk.drift_se, *walk.variance_se]
    if process is not None:
        names += ["cohort_phi", "cohort_sigma"]
        values += [process.persistence, process.sd]
        se += [process.persistence_se, process.sd / np.sqrt(2 * process.observations)]
    return estimate_table(names, values, se)
