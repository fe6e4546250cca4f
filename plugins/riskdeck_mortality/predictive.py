"""Life tables, survival curves, life expectancy and annuity values from simulated death rates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, InputError

Basis = Literal["cohort", "period"]

CLOSING_AGE = 120
"""Nobody lives beyond this birthday."""
_LOWEST_AGE_TO_CLOSE_FROM = 75
_SLOPE_AGES, _LEVEL_AGES = 20, 5
# The logistic law's slope is near 0.1 in every population; the bounds only tame noise in small ones.
_SLOPE_BOUNDS = (0.05, 0.2)


def can_close(ages: Array, last_age: int) -> bool:
    """Whether the data reaches far enough into old age to extrapolate the rest of life."""
    return len(ages) > 1 and _LOWEST_AGE_TO_CLOSE_FROM <= last_age < CLOSING_AGE


def headline_ages(ages: Array, last_age: int) -> list[int]:
    return [age for age in (60, 65, 70, 75, 80) if ages[0] <= age <= last_age] or [int(ages[0])]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Projection:
    """Future death rates: ``central`` has the shape (ages, years), and ``rates`` (ages, years, paths).

    The methods follow people of exact ``age`` at the start of ``year`` (by default the first projected
    one). On the ``cohort`` basis they meet each later year's rates; on the ``period`` basis, the rates of
    ``year`` throughout. Values come from the central rates, and their intervals from the paths.

    Parameters
    ----------
    ages : ndarray
        The first age of each age group.
    widths : ndarray
        The number of ages in each group.
    years : ndarray
        The projected calendar years.
    central : ndarray
        The point forecast.
    rates : ndarray
        The simulated paths.

    Examples
    --------
    >>> from riskdeck_mortality import LeeCarter, SimulatedMortality
    >>> projection = LeeCarter(paths=100).fit(SimulatedMortality().load()).project()
    >>> list(projection.life_expectancy(65))
    ['age', 'year', 'forecast', 'lower', 'upper']
    """

    ages: Array
    widths: Array
    years: Array
    central: Array
    rates: Array

    def __repr__(self) -> str:
        return (
            f"Projection(ages {self.ages[0]} to {self._last_age}, years {self.years[0]} to "
            f"{self.years[-1]}, {self.rates.shape[2]} paths)"
        )

    def to_frame(self, coverage: float = 0.9) -> pd.DataFrame:
        """Central death rates by year and age."""
        lower, upper = _interval(self.rates, coverage)
        keys = {"year": np.repeat(self.years, len(self.ages)), "age": np.tile(self.ages, len(self.years))}
        values = {"forecast": self.central, "lower": lower, "upper": upper}
        return pd.DataFrame(keys | {name: grid.T.ravel() for name, grid in values.items()})

    def life_table(
        self,
        age: int | None = None,
        *,
        year: int | None = None,
        basis: Basis = "cohort",
        coverage: float = 0.9,
    ) -> pd.DataFrame:
        """From ``age`` (by default the first) on: the rate m, death probability q, survivors l of
        100,000, and life expectancy e."""
        age = int(self.ages[0]) if age is None else age
        rates, years = self._rates_met(age, year, basis)
        columns: dict[str, Any] = {"age": age + np.arange(len(rates)), "year": years}
        deaths = -np.expm1(-rates)
        deaths[-1] = 1.0
        table = {"m": rates, "q": deaths, "l": 1e5 * _survival(rates)[:-1], "e": _expectancy(rates)}
        for name, values in table.items():
            labels = (name, f"{name}_lower", f"{name}_upper")
            columns |= dict(zip(labels, _with_interval(values, coverage).values(), strict=True))
        return pd.DataFrame(columns)

    def survival(
        self,
        age: int,
        *,
        term: int | None = None,
        year: int | None = None,
        basis: Basis = "cohort",
        coverage: float = 0.9,
    ) -> pd.DataFrame:
        """The probability of reaching each later birthday, for ``term`` years or to the end of life."""
        alive = _survival(self._rates_met(age, year, basis, term)[0])
        elapsed = np.arange(len(alive))
        return pd.DataFrame({"years": elapsed, "age": age + elapsed} | _with_interval(alive, coverage))

    def life_expectancy(
        self,
        age: int | Sequence[int],
        *,
        year: int | None = None,
        basis: Basis = "cohort",
        coverage: float = 0.9,
    ) -> pd.DataFrame:
        """The complete expectation of life at one age or several."""
        return self._by_age(age, year, coverage, lambda x: _expectancy(self._rates_met(x, year, basis)[0])[0])

    def annuity(
        self,
        age: int | Sequence[int],
        *,
        interest: float,
        term: int | None = None,
        deferral: int = 0,
        in_advance: bool = True,
        year: int | None = None,
        basis: Basis = "cohort",
        coverage: float = 0.9,
    ) -> pd.DataFrame:
        """The present value of 1 a year while alive, for life or ``term`` years after ``deferral`` years.

        ``interest`` is the effective yearly rate, such as 0.03.
        """
        if not -0.5 < interest < 0.5:
            raise InputError(f"The interest rate must be a fraction such as 0.03, not {interest}.")
        if deferral < 0 or (term is not None and term < 1):
            raise InputError(f"The deferral must be at least 0 and the term 1, not {deferral} and {term}.")
        first = deferral + (not in_advance)
        last = None if term is None else first + term - 1

        def value(at_age: int) -> Array:
            alive = _survival(self._rates_met(at_age, year, basis, last)[0])
            return (1.0 + interest) ** -np.arange(first, len(alive)) @ alive[first:]

        table = self._by_age(age, year, coverage, value)
        table.insert(2, "interest", interest)
        return table

    def _by_age(
        self, age: int | Sequence[int], year: int | None, coverage: float, value: Callable[[int], Array]
    ) -> pd.DataFrame:
        ages = np.atleast_1d(age).tolist()
        keys = {"age": ages, "year": self.years[0] if year is None else year}
        return pd.DataFrame(keys | _with_interval(np.array([value(x) for x in ages]), coverage))

    @property
    def _last_age(self) -> int:
        return int(self.ages[-1] + self.widths[-1] - 1)

    def _rates_met(
        self, age: int, year: int | None, basis: Basis, term: int | None = None
    ) -> tuple[Array, Array]:
        """A row for each year of life, with the central rate before the paths; and the calendar years."""
        if basis not in ("cohort", "period"):
            raise InputError(f"The basis must be cohort or period, not {basis!r}.")
        if age not in range(self.ages[0], CLOSING_AGE):
            raise InputError(
                f"The age must be a whole number from {self.ages[0]} to {CLOSING_AGE - 1}, not {age}."
            )
        if term is not None and term < 0:
            raise InputError(f"The term must be at least 0, not {term}.")
        start = int(self.years[0]) if year is None else year
        if start not in self.years:
            raise InputError(f"The year must be from {self.years[0]} to {self.years[-1]}, not {start}.")
        ages = np.arange(int(age), CLOSING_AGE)[:term]
        steps = int(start - self.years[0]) + (ages - ages[:1]) * (basis == "cohort")
        if steps.max(initial=0) >= len(self.years):
            raise InputError(
                f"Following age {age} from {start} takes rates up to {self.years[0] + steps[-1]}, but the "
                f"projection ends in {self.years[-1]}. Use a horizon of at least {steps[-1] + 1}."
            )
        rows = np.searchsorted(self.ages, ages, side="right") - 1
        rates = np.column_stack([self.central[rows, steps], self.rates[rows, steps]])
        if (beyond := ages > self._last_age).any():
            rates[beyond] = self._extrapolated(ages[beyond], steps[beyond])
        return rates, self.years[steps]

    def _extrapolated(self, ages: Array, steps: Array) -> Array:
        """Kannisto's law: logit m is linear in age, through each path's oldest rates of the same year."""
        if not can_close(self.ages, self._last_age):
            raise InputError(
                f"The fitted ages end at {self._last_age}, too early to extrapolate the rest of life. Fit "
                f"ages up to {_LOWEST_AGE_TO_CLOSE_FROM} or more, or give a term that ends sooner."
            )
        middle = self.ages + (self.widths - 1) / 2
        old = np.flatnonzero(middle >= min(self._last_age - _SLOPE_AGES + 1, middle[-2]))[:, None]
        oldest = np.flatnonzero(middle >= min(self._last_age - _LEVEL_AGES + 1, middle[-1]))[:, None]
        slope = np.clip(np.polyfit(middle[old[:, 0]], _logit(self.central[old, steps]), 1)[0], *_SLOPE_BOUNDS)
        level = np.column_stack(
            [_logit(grid[oldest, steps]).mean(axis=0) for grid in (self.central, self.rates)]
        )
        return scipy.special.expit(level + (slope * (ages - middle[oldest].mean()))[:, None])


def _logit(rates: Array) -> Array:
    return scipy.special.logit(np.clip(rates, 1e-4, 0.95))


def _survival(rates: Array) -> Array:
    return np.exp(-np.cumsum(np.vstack([np.zeros(rates.shape[1]), rates]), axis=0))


def _expectancy(rates: Array) -> Array:
    """At each age, under a force of mortality that is constant within the year."""
    expectancy = scipy.special.exprel(-rates)
    for row in range(len(rates) - 2, -1, -1):
        expectancy[row] += np.exp(-rates[row]) * expectancy[row + 1]
    return expectancy


def _interval(paths: Array, coverage: float) -> Array:
    if not 0 < coverage < 1:
        raise InputError(f"The coverage must be between 0 and 1, such as 0.9, not {coverage}.")
    return np.quantile(paths, [(1 - coverage) / 2, (1 + coverage) / 2], axis=-1)


def _with_interval(values: Array, coverage: float) -> dict[str, Any]:
    lower, upper = _interval(values[:, 1:], coverage)
    return {"forecast": values[:, 0], "lower": lower, "upper": upper}
