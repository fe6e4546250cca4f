"""The common age effect model: related populations share the age patterns of change, not its timing."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from riskdeck import Array
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.models.factors.engine import Design, Structure
from riskdeck_mortality.models.factors.poisson import _PoissonModel
from riskdeck_mortality.models.related.group import NO_RELATED

# What a log rate strays by in even the largest population, so that none of them drowns the others.
_IRREDUCIBLE_SD = 0.03


@dataclass(frozen=True, kw_only=True)
class CommonAgeEffect(_PoissonModel):
    """Common age effects: Lee-Carter terms whose age patterns related populations share.

        log m(x, t) = α(x) + Σ β_k(x) κ_k(t)

    The β are the group's, by least squares on all its populations' log rates, each weighted by its
    precision. Given those, α and the κ are this population's own, by Poisson likelihood. The κ are a random
    walk with drift.

    Parameters
    ----------
    factors : int
        The number of terms.

    Notes
    -----
    Forecasts treat the group's age patterns as known.

    References
    ----------
    The R package demofit 0.1.4 has a version for two populations (``CAES``).

    Examples
    --------
    >>> from riskdeck_mortality import CommonAgeEffect, SimulatedMortality
    >>> fit = CommonAgeEffect().fit(SimulatedMortality(ages=(60, 79), related=2).load())
    >>> fit.beta.shape
    (20, 2)
    """

    name: ClassVar[str] = "common_age_effect"

    factors: int = 2

    def validate(self) -> None:
        super().validate()
        self.require(1 <= self.factors <= 4, "factors", "from 1 to 4")

    def unsuitable(self, data: MortalityData) -> str | None:
        if not data.related:
            return NO_RELATED
        if len(data.ages) <= self.factors:
            return f"it needs more ages than its {self.factors} factor(s)."
        return super().unsuitable(data)

    def _structure(self, ages: Array) -> Structure:
        return Structure(loadings=np.ones((len(ages), self.factors)))

    def _design(self, data: MortalityData) -> Design:
        changes = np.hstack([_weighted_changes(each) for each in (data, *(data.related or {}).values())])
        patterns = np.linalg.eigh(changes @ changes.T)[1][:, ::-1][:, : self.factors]
        patterns *= np.where(patterns.sum(axis=0) < 0, -1, 1) / np.abs(patterns).sum(axis=0)
        return Design(replace(self._structure(data.midpoints), loadings=patterns), data)

    def recovery_case(self, rng: np.random.Generator) -> tuple[MortalityData, dict[str, float]]:
        ages, years, drift = np.arange(60, 80), np.arange(1950, 2010), -0.4
        beta, exposure = np.linspace(1.5, 0.5, len(ages)) / len(ages), np.full((len(ages), len(years)), 1e7)

        def population() -> MortalityData:
            change = np.outer(beta, rng.normal(drift, 0.15, len(years)).cumsum())
            deaths = rng.poisson(exposure * np.exp(0.1 * (ages[:, None] - 105) + change)).astype(float)
            return MortalityData(
                ages=ages, widths=np.ones_like(ages), years=years, deaths=deaths, exposure=exposure
            )

        name = "drift" if self.factors == 1 else "drift_1"
        return population().with_related({"other": population()}), {name: drift}


def _weighted_changes(data: MortalityData) -> Array:
    """Log rates less each age's mean, over their typical error. Zero in a missing cell."""
    seen = data.exposure > 0
    usual = data.exposure * (data.deaths.sum(axis=1) / np.maximum(data.exposure.sum(axis=1), 1e-9))[:, None]
    # Half a death on both sides keeps the logarithm finite where nobody died.
    changes = np.log((data.deaths + 0.5) / (usual + 0.5))
    changes -= changes.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    return seen * changes / np.sqrt(_IRREDUCIBLE_SD**2 + np.mean(1 / (usual + 0.5)))
