"""A small book of lives, whose rates are a multiple of a large population's."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from riskdeck import Array, estimate_table
from riskdeck_mortality.data import REFERENCE, MortalityData
from riskdeck_mortality.fit import MortalityFit, MortalityModel, poisson_spread
from riskdeck_mortality.models.ensemble.model import MortalityEnsemble
from riskdeck_mortality.models.related.group import NO_RELATED, covers_most, left_out, remembered, summed
from riskdeck_mortality.models.years import shock_warning
from riskdeck_mortality.simulated import SimulatedMortality

_LEVEL_SD, _SLOPE_SD = 1.0, 0.15
_MAX_ITERATIONS = 100
_FEW_DEATHS = 25


@dataclass(frozen=True, kw_only=True)
class RelativeBook(MortalityModel):
    """A small book of lives as a multiple of a national reference, which supplies the trend.

        log m(x, t) = log r(x, t) + level(t) + slope · (x − x̄) / 10

    r is mortality_ensemble's fit and forecast of the reference. The book's deaths are Poisson. The level is
    a random walk, so older experience counts for less. Its last value and the slope have normal priors
    around 0, with standard deviations 1 and 0.15.

    Parameters
    ----------
    reference : str, optional
        The related population to use. By default ``data.reference``, or else the total of them all.
    basis_volatility : float
        The standard deviation of the level's yearly steps. A small book cannot estimate it.

    Examples
    --------
    >>> from riskdeck_mortality import RelativeBook, SimulatedMortality
    >>> book = SimulatedMortality(ages=(60, 79), births=500, related=1).load()
    >>> list(RelativeBook().fit(book).estimates.index)
    ['level', 'slope']
    """

    name: ClassVar[str] = "relative_book"

    parameter_uncertainty: bool = True
    sampling_noise: bool = True
    reference: str | None = None
    basis_volatility: float = 0.01

    def validate(self) -> None:
        super().validate()
        self.require(0 <= self.basis_volatility <= 0.5, "basis_volatility", "between 0 and 0.5")

    def unsuitable(self, data: MortalityData) -> str | None:
        if not data.related:
            return NO_RELATED
        if self.reference is not None and self.reference not in data.related:
            return f"model.reference={self.reference} is none of its related {', '.join(data.related)}."
        reference = self._reference(data)[0]
        if reason := MortalityEnsemble().unsuitable(reference):
            return f"for its reference {reason}"
        if reference.deaths.mean() < data.deaths.mean():
            return "its reference has fewer deaths than it has itself."
        return None

    def _reference(self, data: MortalityData) -> tuple[MortalityData, list[str]]:
        related = data.related or {}
        if (name := self.reference or REFERENCE) in related:
            return replace(related[name], label="the reference"), []
        years = max(related.values(), key=lambda other: other.deaths.sum()).years
        short = [name for name, other in related.items() if not covers_most(other, years)]
        total = replace(summed(related.values(), years), label="the reference")
        return total, left_out(short, "lack half of the largest one's years")

    def estimate(self, data: MortalityData) -> BookFit:
        population, warnings = self._reference(data)
        reference = _reference_fit(population)
        reference = replace(
            reference, model=MortalityEnsemble(parameter_uncertainty=self.parameter_uncertainty)
        )
        warnings += [f"In the reference: {text}" for text in reference.warnings]
        warnings += filter(None, [shock_warning(population, dict(self.year_weights or ()))])
        if data.deaths.sum() < _FEW_DEATHS:
            warnings.append(
                f"With {data.deaths.sum():.3g} deaths in all, the book's level is weakly identified."
            )
        ratio = _ratio(data, reference, self.basis_volatility)
        if not ratio.converged:
            warnings.append(
                "The ratio to the reference had not settled. Are their exposures in the same units?"
            )
        return BookFit(
            model=self,
            data=data,
            reference=reference,
            estimates=estimate_table(["level", "slope"], ratio.mean, np.sqrt(np.diag(ratio.covariance))),
            statistics=ratio.statistics,
            converged=ratio.converged and reference.converged,
            warnings=warnings,
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[MortalityData, dict[str, float]]:
        nation, level, slope = (
            SimulatedMortality(ages=(60, 79), years=(1990, 2009), births=1e7).load(),
            -0.3,
            0.1,
        )
        rates, exposure = (
            nation.rates * np.exp(_terms(nation) @ [level, slope])[:, None],
            nation.exposure / 3e3,
        )
        book = replace(nation, deaths=rng.poisson(exposure * rates).astype(float), exposure=exposure)
        return book.with_related({self.reference or REFERENCE: nation}), {"level": level, "slope": slope}


@remembered(32)
def _reference_fit(population: MortalityData) -> MortalityFit:
    return MortalityEnsemble().estimate(population)


def _terms(data: MortalityData) -> Array:
    return np.column_stack([np.ones(len(data.ages)), (data.midpoints - data.midpoints.mean()) / 10])


class _Ratio(NamedTuple):
    """The posterior of the last year's level and the slope, in Laplace's approximation."""

    mean: Array
    covariance: Array
    standard: Array
    """The reference's rates in the book's cells. NaN before its own begin."""
    rates: Array
    statistics: dict[str, float]
    converged: bool


def _ratio(book: MortalityData, reference: MortalityFit, volatility: float) -> _Ratio:
    fitted, ahead = reference.fitted_rates(), book.last_year - reference.data.last_year
    assert fitted is not None
    # National figures often lag the book's, and are then forecast.
    known = np.hstack([fitted[0], reference.central_rates(reference.data, ahead)]) if ahead else fitted[0]
    standard = np.pad(known, [(0, 0), (len(book.years), 0)], constant_values=np.nan)[:, -len(book.years) :]
    used = (book.exposure > 0) & np.isfinite(standard)
    age, year = np.nonzero(used)
    steps = volatility * np.triu(np.ones((len(book.years), len(book.years) - 1)))
    design = np.hstack([_terms(book)[age], steps[year]])
    prior = np.r_[_LEVEL_SD**-2, _SLOPE_SD**-2, np.ones(steps.shape[1])]
    deaths, at_standard, mean = book.deaths[used], (book.exposure * standard)[used], np.zeros(len(prior))
    for _ in range(_MAX_ITERATIONS):
        expected = at_standard * np.exp(design @ mean)
        information = (design.T * expected) @ design
        step = np.linalg.solve(information + np.diag(prior), design.T @ (deaths - expected) - prior * mean)
        largest = np.abs(design @ step).max(initial=0)
        mean += step / max(1.0, largest)
        if largest < 1e-9:
            break
    dispersion = float(np.sum((deaths - expected) ** 2 / expected) / max(len(deaths) - 2, 1))
    covariance = np.linalg.inv(information / max(dispersion, 1.0) + np.diag(prior))[:2, :2]
    rates = standard * np.exp((_terms(book) @ mean[:2])[:, None] + steps @ mean[2:])
    statistics = {"nobs": len(deaths), "dispersion": dispersion}
    return _Ratio(mean[:2], covariance, standard, rates, statistics, bool(largest < 1e-9))


@dataclass(kw_only=True, eq=False, repr=False)
class BookFit(MortalityFit):
    """Newer data updates the level and the slope, against the reference's forecast."""

    model: RelativeBook
    reference: MortalityFit

    def _ratio(self, history: MortalityData) -> _Ratio:
        return _ratio(history, self.reference, self.model.basis_volatility)

    def central_rates(self, history: MortalityData, horizon: int) -> Array:
        lag = history.last_year - self.reference.data.last_year
        rates = self.reference.central_rates(self.reference.data, lag + horizon)[:, lag:]
        return rates * np.exp(_terms(history) @ self._ratio(history).mean)[:, None]

    def simulate_rates(
        self, history: MortalityData, horizon: int, paths: int, rng: np.random.Generator
    ) -> Array:
        lag, ratio = history.last_year - self.reference.data.last_year, self._ratio(history)
        rates = self.reference.simulate_rates(self.reference.data, lag + horizon, paths, rng)[:, lag:]
        errors = np.linalg.cholesky(ratio.covariance) @ rng.standard_normal((2, paths))
        draws = ratio.mean[:, None] + errors * self.model.parameter_uncertainty
        rates *= np.exp(_terms(history) @ draws)[:, None]
        rates *= np.exp(rng.normal(0, self.model.basis_volatility, (horizon, paths)).cumsum(axis=0))
        return rates

    def fitted_rates(self) -> tuple[Array, Array]:
        rates = self._ratio(self.data).rates
        return rates, poisson_spread(rates, self.data)

    def tables(self) -> dict[str, pd.DataFrame]:
        expected = (self.data.exposure * self._ratio(self.data).standard).sum(axis=0)
        columns = {"year": self.data.years, "deaths": self.data.deaths.sum(axis=0), "at_reference": expected}
        experience = pd.DataFrame(columns)[expected > 0].reset_index(drop=True)
        experience["ratio"] = experience["deaths"] / experience["at_reference"]
        return {"experience": experience} | super().tables()
