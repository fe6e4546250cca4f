"""A simulated population."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
import scipy

from riskdeck import check_limit
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.sources import PENSION_AGES, MortalitySource

_NATIONAL_BIRTHS = 300_000.0


@dataclass(frozen=True, kw_only=True)
class SimulatedMortality(MortalitySource):
    """A population with a trend that varies by age, yearly shocks, cohort effects and Poisson deaths."""

    name: ClassVar[str] = "simulated_mortality"

    ages: tuple[int, int] = PENSION_AGES
    years: tuple[int, int] = (1970, 2009)
    births: float = _NATIONAL_BIRTHS
    """The size of each cohort at birth. A small one gives noisy rates, and cells with no deaths."""
    improvement: float = 0.02
    """The yearly fall of the log death rate up to age 60. It tapers to zero at 115."""
    volatility: float = 0.015
    """The standard deviation of that fall."""
    cohort_effect: float = 0.03
    """The standard deviation of the log rate between cohorts."""
    seed: int = 0
    related: int | None = field(default=None, metadata={"optional": True})
    """This many more populations, of a nation's size, whose rates stray a little from this one's."""

    def validate(self) -> None:
        super().validate()
        self.require(self.ages[1] <= 110, "ages", "at most 110")
        self.require(0 < self.births <= 1e12, "births", "positive and at most 1e12")
        self.require(abs(self.improvement) <= 0.2, "improvement", "between -0.2 and 0.2")
        for name in ("volatility", "cohort_effect"):
            self.require(0 <= getattr(self, name) <= 1, name, "between 0 and 1")
        self.require(self.seed >= 0, "seed", "at least 0")
        self.require(0 <= (self.related or 0) <= 100, "related", "between 0 and 100")
        check_limit("horizon", self.years[1] - self.years[0], "data.years")

    def load(self) -> MortalityData:
        rng = np.random.default_rng(self.seed)
        ages, years = (np.arange(low, high + 1) for low, high in (self.ages, self.years))
        life = np.arange(ages[-1] + 1)
        schedule = 0.008 * np.exp(-2.0 * life) + 3e-4 + scipy.special.expit(0.11 * (life - 103.0))
        trend = np.cumsum(rng.normal(-self.improvement, self.volatility, len(years)))
        persistence, cohorts = 0.85, np.zeros(len(ages) + len(years))
        for cohort, shock in enumerate(rng.normal(0, self.cohort_effect, len(cohorts))):
            cohorts[cohort] = persistence * cohorts[cohort - 1] + np.sqrt(1 - persistence**2) * shock
        effect = np.outer(np.interp(ages, [60, 115], [1, 0]), trend - trend.mean())
        effect += cohorts[(years - years[0]) + (ages[-1] - ages)[:, None]]
        alive = self.births * np.exp(schedule / 2 - np.cumsum(schedule))
        exposure = np.repeat(alive[ages, None], len(years), axis=1)
        rates = np.minimum(schedule[ages, None] * np.exp(effect), 2.0)
        deaths = rng.poisson(exposure * rates)
        data = MortalityData(
            ages=ages,
            widths=np.ones_like(ages),
            years=years,
            deaths=deaths.astype(float),
            exposure=exposure,
            scored_cohorts=self.scored_cohorts,
            label=f"simulated population (seed {self.seed})",
        )
        related, national = {}, exposure * _NATIONAL_BIRTHS / self.births
        for number in range(1, (self.related or 0) + 1):
            apart = rng.normal(0, 0.1) + scipy.signal.lfilter([1], [1, -0.8], rng.normal(0, 0.01, len(years)))
            theirs = rng.poisson(national * rates * np.exp(apart)).astype(float)
            related[f"related {number}"] = replace(data, deaths=theirs, exposure=national)
        return data.with_related(related).grouped(self.age_width)
