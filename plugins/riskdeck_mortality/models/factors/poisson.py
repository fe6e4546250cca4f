"""The Poisson models, each a structure for the one engine."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, likelihood_statistics
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.fit import FEWEST_YEARS
from riskdeck_mortality.models.factors.dynamics import CohortProcess, RandomWalk
from riskdeck_mortality.models.factors.engine import Design, Structure, deviance, maximize
from riskdeck_mortality.models.factors.fit import FactorFit, FactorModel, dynamics_estimates
from riskdeck_mortality.models.factors.lee_carter import lee_carter_structure
from riskdeck_mortality.models.factors.recovery import factor_recovery_case

_FEWEST_COHORTS = 6
_WEAK_STANDARD_ERROR = 0.5


@dataclass(frozen=True, kw_only=True)
class _PoissonModel(FactorModel):
    """Base of the models that are fitted to Poisson deaths.

    Parameters
    ----------
    max_iterations : int
        The most Newton steps.
    """

    parameter_uncertainty: bool = True
    sampling_noise: bool = True
    max_iterations: int = 200

    def validate(self) -> None:
        super().validate()
        self.require(self.max_iterations >= 1, "max_iterations", "at least 1")

    @abstractmethod
    def _structure(self, ages: Array) -> Structure: ...

    def _design(self, data: MortalityData) -> Design:
        return Design(self._structure(data.midpoints), data)

    def _cohort_process(self, gamma: Array) -> CohortProcess | None:
        return None

    def unsuitable(self, data: MortalityData) -> str | None:
        if reason := super().unsuitable(data):
            return reason
        if not ((data.deaths > 0).sum(axis=1) >= FEWEST_YEARS).any():
            return f"it needs an age with deaths in at least {FEWEST_YEARS} years."
        design = self._design(data)
        indices = design.structure.loadings.shape[1]
        per_year = np.bincount(design.year, minlength=len(data.years))
        if per_year.min() < indices:
            return f"it needs {indices} fitted age(s) a year, and {data.years[per_year.argmin()]} has fewer."
        if len(design.deaths) <= design.free_parameters:
            return f"{len(design.deaths)} cells are too few for its {design.free_parameters} parameters."
        return None

    def estimate(self, data: MortalityData) -> FactorFit:
        design = self._design(data)
        deaths, warnings = _with_finite_maximum(design)
        effects, converged, deviances = maximize(design, deaths, self.max_iterations)
        unseen = np.delete(data.ages, design.age_rows)
        if len(unseen) and design.structure.static_age:
            warnings.append(
                f"Age {', '.join(map(str, unseen))} has next to no deaths. Each is left out of the fit, and "
                "takes the age effects of the nearest younger age that is fitted (or else of the youngest)."
            )
        if not converged:
            warnings.append(
                f"The likelihood had not settled after {len(deviances) - 1} iterations. Narrow data.ages to "
                "those with enough deaths, raise model.max_iterations, or use a simpler model."
            )
        walk, process = RandomWalk.of(effects.kappa), self._cohort_process(effects.gamma)
        fit = FactorFit(
            model=self,
            data=data,
            structure=design.structure,
            **effects._asdict(),
            cohorts=design.cohorts,
            walk=walk,
            cohort_process=process,
            estimates=dynamics_estimates(walk, process),
            statistics=_statistics(design, design.expected_deaths(effects)),
            converged=converged,
            warnings=warnings,
            iterations=pd.DataFrame({"deviance": deviances}),
        )
        if (error := fit._largest_error()) > _WEAK_STANDARD_ERROR:
            fit.warnings.append(
                f"Some effects are weakly identified (a standard error of {error:.2g} on the scale of log "
                "rates), so forecasts may stray far. Narrow data.ages to those with enough deaths, or use "
                "cbd or mortality_ensemble."
            )
        return fit

    def recovery_case(self, rng: np.random.Generator) -> tuple[MortalityData, dict[str, float]]:
        return factor_recovery_case(self._structure, rng)


def _statistics(design: Design, expected: Array) -> dict[str, float]:
    deaths, parameters = design.deaths, design.free_parameters
    loglik = (scipy.special.xlogy(deaths, expected) - expected - scipy.special.gammaln(deaths + 1)).sum()
    misfit = deviance(deaths, expected)
    dispersion = misfit / (len(deaths) - parameters)
    return likelihood_statistics(loglik, parameters, len(deaths)) | {
        "deviance": misfit,
        "dispersion": dispersion,
    }


def _with_finite_maximum(design: Design) -> tuple[Array, list[str]]:
    """The deaths, with half a death shared out over each year or cohort whose effect would diverge."""
    structure, deaths, warnings = design.structure, design.deaths.copy(), []
    margins = [("year", design.year, design.data.years, structure.loadings.shape[1])]
    if structure.cohort_constraints:
        margins.append(("cohort", design.cohort, design.cohorts, 1))
    for kind, position, labels, needed in margins:
        bare = np.bincount(position, design.deaths > 0) < np.minimum(needed, np.bincount(position))
        if bare.any():
            deaths += (
                0.5 * bare[position] * design.exposure / np.bincount(position, design.exposure)[position]
            )
            warnings.append(
                f"There are next to no deaths in {kind} {', '.join(map(str, labels[bare]))}. Half a death "
                "was added to each, to keep the estimates finite."
            )
    return deaths, warnings


@dataclass(frozen=True, kw_only=True)
class _CohortEffectModel(_PoissonModel):
    """Base of the Poisson models with a cohort effect.

    Parameters
    ----------
    clip : int
        The oldest and the youngest this many cohorts, seen in few cells, are left out of the fit.
    cohort_process : {"arima", "ar"}
        Later cohorts' effects follow an ARIMA(1,1,0) with drift, or an AR(1) that reverts to the mean.
    """

    clip: int = 3
    cohort_process: Literal["arima", "ar"] = "arima"

    def validate(self) -> None:
        super().validate()
        self.require(self.clip >= 0, "clip", "at least 0")

    def _cohort_process(self, gamma: Array) -> CohortProcess:
        return CohortProcess.of(gamma, integrated=self.cohort_process == "arima")

    def unsuitable(self, data: MortalityData) -> str | None:
        if not data.single_ages:
            return "its cohort effect needs single ages, not age groups."
        if len(data.ages) + len(data.years) - 1 - 2 * self.clip < _FEWEST_COHORTS:
            return (
                f"it needs {_FEWEST_COHORTS} cohorts besides the {2 * self.clip} that model.clip leaves out."
            )
        return super().unsuitable(data)


def _polynomials(ages: Array, count: int) -> Array:
    """1, x − x̄ and (x − x̄)² − σ², or the first ``count`` of them."""
    centred = ages - ages.mean()
    return np.column_stack([np.ones(len(ages)), centred, centred**2 - centred.var()][:count])


@dataclass(frozen=True, kw_only=True)
class PoissonLeeCarter(_PoissonModel):
    """Lee-Carter with Poisson deaths.

        D(x, t) ~ Poisson(E m),  log m(x, t) = α(x) + β(x) κ(t)

    Σ β = 1 and Σ κ = 0. κ is a random walk with drift.

    Notes
    -----
    These notes hold for ``apc``, ``cbd``, ``m7``, ``renshaw_haberman`` and ``plat`` too, which one Newton
    engine fits. The point forecast is the path without shocks. An observed jump-off uses the last observed
    rates where they are positive.

    Parameter uncertainty draws α, β, the last κ and γ from their asymptotic normal distribution, widened by
    any overdispersion (``fit.dispersion``). It draws the drift, the scale of the shocks and the cohort
    process from theirs.

    Where the likelihood would have no finite maximum, the fit says what it did. An age with no deaths (with
    deaths in fewer than three years, if β is estimated) takes its neighbour's effects, and a cohort or year
    with none gets half a death. A fit also warns when one standard error of any effect moves a log rate by
    more than 0.5.

    References
    ----------
    The R package StMoMo 0.4.1, whose deviance the fit is tested against.

    Examples
    --------
    >>> from riskdeck_mortality import PoissonLeeCarter, SimulatedMortality
    >>> fit = PoissonLeeCarter().fit(SimulatedMortality(ages=(60, 79)).load())
    >>> forecast = fit.forecast(horizon=1).set_index("age")
    >>> print(f"{forecast.forecast[70]:.3f}")
    0.019
    """

    name: ClassVar[str] = "poisson_lee_carter"

    def _structure(self, ages: Array) -> Structure:
        return lee_carter_structure(ages)


@dataclass(frozen=True, kw_only=True)
class APC(_CohortEffectModel):
    """Age-period-cohort model with Poisson deaths.

        log m(x, t) = α(x) + κ(t) + γ(t − x)

    Σ κ = 0, and γ has no level or slope. κ is a random walk with drift.

    Notes
    -----
    The notes of ``poisson_lee_carter`` cover the forecasts, their uncertainty and cells with no deaths.

    References
    ----------
    The R package StMoMo 0.4.1, whose deviance the fit is tested against.

    Examples
    --------
    >>> from riskdeck_mortality import APC, SimulatedMortality
    >>> fit = APC().fit(SimulatedMortality(ages=(60, 79)).load())
    >>> forecast = fit.forecast(horizon=1).set_index("age")
    >>> print(f"{forecast.forecast[70]:.3f}")
    0.019
    """

    name: ClassVar[str] = "apc"

    def _structure(self, ages: Array) -> Structure:
        return Structure(loadings=_polynomials(ages, 1), cohort_constraints=2, clip=self.clip)


@dataclass(frozen=True, kw_only=True)
class CBD(_PoissonModel):
    """Cairns-Blake-Dowd model for older ages, with Poisson deaths.

        log m(x, t) = κ₁(t) + (x − x̄) κ₂(t)

    The two indices are a random walk with drift.

    Notes
    -----
    The notes of ``poisson_lee_carter`` cover the forecasts, their uncertainty and cells with no deaths.

    References
    ----------
    The R package StMoMo 0.4.1, whose deviance the fit is tested against.

    Examples
    --------
    >>> from riskdeck_mortality import CBD, SimulatedMortality
    >>> fit = CBD().fit(SimulatedMortality(ages=(60, 79)).load())
    >>> forecast = fit.forecast(horizon=1).set_index("age")
    >>> print(f"{forecast.forecast[70]:.3f}")
    0.019
    """

    name: ClassVar[str] = "cbd"
    _youngest_age: ClassVar[int] = 40

    def _structure(self, ages: Array) -> Structure:
        return Structure(loadings=_polynomials(ages, 2), static_age=False)


@dataclass(frozen=True, kw_only=True)
class M7(_CohortEffectModel):
    """Cairns-Blake-Dowd model with a quadratic age term and a cohort effect.

        log m(x, t) = κ₁(t) + (x − x̄) κ₂(t) + ((x − x̄)² − σ²) κ₃(t) + γ(t − x)

    Deaths are Poisson, and γ has no level, slope or curvature. The indices are a random walk with drift.

    Notes
    -----
    The notes of ``poisson_lee_carter`` cover the forecasts, their uncertainty and cells with no deaths.

    References
    ----------
    The R package StMoMo 0.4.1, whose deviance the fit is tested against.

    Examples
    --------
    >>> from riskdeck_mortality import M7, SimulatedMortality
    >>> fit = M7().fit(SimulatedMortality(ages=(60, 79)).load())
    >>> forecast = fit.forecast(horizon=1).set_index("age")
    >>> print(f"{forecast.forecast[70]:.3f}")
    0.019
    """

    name: ClassVar[str] = "m7"
    _youngest_age: ClassVar[int] = 40

    cohort_process: Literal["arima", "ar"] = "ar"

    def _structure(self, ages: Array) -> Structure:
        return Structure(
            loadings=_polynomials(ages, 3), static_age=False, cohort_constraints=3, clip=self.clip
        )


@dataclass(frozen=True, kw_only=True)
class RenshawHaberman(_CohortEffectModel):
    """Lee-Carter with a cohort effect and Poisson deaths.

        log m(x, t) = α(x) + β(x) κ(t) + γ(t − x)

    Σ β = 1, Σ κ = 0 and Σ γ = 0, and by Hunt and Villegas' constraint γ has no slope. κ is a random walk
    with drift.

    Notes
    -----
    The notes of ``poisson_lee_carter`` cover the forecasts, their uncertainty and cells with no deaths.

    References
    ----------
    The R package StMoMo 0.4.1, whose deviance the fit is tested against.

    Examples
    --------
    >>> from riskdeck_mortality import RenshawHaberman, SimulatedMortality
    >>> fit = RenshawHaberman().fit(SimulatedMortality(ages=(60, 79)).load())
    >>> forecast = fit.forecast(horizon=1).set_index("age")
    >>> print(f"{forecast.forecast[70]:.3f}")
    0.019
    """

    name: ClassVar[str] = "renshaw_haberman"

    def _structure(self, ages: Array) -> Structure:
        return lee_carter_structure(ages, cohort_constraints=2, clip=self.clip)


@dataclass(frozen=True, kw_only=True)
class Plat(_CohortEffectModel):
    """Plat's model for wide age ranges, with Poisson deaths.

        log m(x, t) = α(x) + κ₁(t) + (x̄ − x) κ₂(t) + max(x̄ − x, 0) κ₃(t) + γ(t − x)

    Each Σ κ = 0, and γ has no level, slope or curvature. The indices are a random walk with drift.

    Parameters
    ----------
    young_age_term : bool
        Whether κ₃ is included. Older ages alone can do without it.

    Notes
    -----
    The notes of ``poisson_lee_carter`` cover the forecasts, their uncertainty and cells with no deaths.

    Examples
    --------
    >>> from riskdeck_mortality import Plat, SimulatedMortality
    >>> fit = Plat().fit(SimulatedMortality(ages=(60, 79)).load())
    >>> forecast = fit.forecast(horizon=1).set_index("age")
    >>> print(f"{forecast.forecast[70]:.3f}")
    0.019
    """

    name: ClassVar[str] = "plat"

    cohort_process: Literal["arima", "ar"] = "ar"
    young_age_term: bool = True

    def _structure(self, ages: Array) -> Structure:
        younger = ages.mean() - ages
        loadings = [np.ones(len(ages)), younger, np.maximum(younger, 0)][: 2 + self.young_age_term]
        return Structure(loadings=np.column_stack(loadings), cohort_constraints=3, clip=self.clip)
