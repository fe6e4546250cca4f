"""Heston's and Bates's models, calibrated to a surface."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from itertools import islice
from typing import ClassVar, Self

import numpy as np
import pandas as pd
import scipy

from riskdeck import InputError, Model, Normal, Seed, estimate_table
from riskdeck_volatility.pricing import HestonParameters
from riskdeck_volatility.surface.data import TASK, OptionQuery, OptionSurface
from riskdeck_volatility.surface.fit import SurfaceFit
from riskdeck_volatility.surface.models.heston import diagnosis
from riskdeck_volatility.surface.models.heston.calibration import SIGNED, Calibration, Coordinates, Search
from riskdeck_volatility.surface.models.heston.smile import heston_volatility
from riskdeck_volatility.surface.models.heston.starts import bates_starts, heston_starts
from riskdeck_volatility.surface.models.uncertainty import Uncertainty, error_statistics
from riskdeck_volatility.surface.simulated import SimulatedSurface

_DOMAINS = {"rho": (-1, 1), "jump_mean": (-np.inf, np.inf)}


@dataclass(kw_only=True, eq=False, repr=False)
class HestonSurfaceFit(SurfaceFit):
    """``parameters`` and ``v0`` are what ``heston_price`` and ``simulate_heston`` take."""

    parameters: HestonParameters
    v0: float
    uncertainty: Uncertainty
    starts: pd.DataFrame
    """Where each search ended."""

    def predict(self, query: OptionQuery, rng: Seed = None) -> Normal:
        values = {"v0": self.v0, **self.parameters.to_dict()}
        volatility, jacobian = heston_volatility({name: values[name] for name in self.estimates.index}, query)
        return Normal(volatility, self.uncertainty.predictive_sd(jacobian))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {**super().tables(), "starts": self.starts}


@dataclass(frozen=True, kw_only=True)
class HestonSurface(Model):
    """Heston's stochastic volatility, by least squares on implied volatilities.

        dF / F = √v dZ,   dv = κ (θ − v) dt + σ √v dW,   corr(dZ, dW) = ρ,   v(0) = v0,

    for the forward F under the risk-neutral measure. The best of several bounded searches is kept.

    Parameters
    ----------
    starts : int
        The number of searches.
    feller : bool
        Impose 2κθ ≥ σ², which keeps the variance away from zero.
    max_evaluations : int
        The most evaluations of the whole surface in one search.
    v0_bounds : (float, float)
        The lowest and highest v0. Equal bounds fix a parameter.
    kappa_bounds : (float, float)
        Of κ.
    theta_bounds : (float, float)
        Of θ.
    sigma_bounds : (float, float)
        Of σ.
    rho_bounds : (float, float)
        Of ρ.

    Notes
    -----
    The searches are trust-region ones with analytic derivatives. Their starts come from the quotes, so the
    result does not depend on the seed. The table ``starts`` shows where each ended, and
    ``fit.starts_at_best`` counts those that agree. ``fit.feller_ratio`` is 2κθ/σ², and ``feller`` takes the
    place of ``sigma_bounds``.

    References
    ----------
    QuantLib 1.44, whose prices the pricer is tested against.

    Examples
    --------
    >>> from riskdeck_volatility import HestonSurface, SimulatedSurface
    >>> fit = HestonSurface(starts=1).fit(SimulatedSurface().load())
    >>> fit.estimates.loc[["sigma", "rho"], "estimate"].round(1).to_dict()
    {'sigma': 0.7, 'rho': -0.7}
    """

    name: ClassVar[str] = "heston_surface"
    task: ClassVar[str] = TASK
    _example: ClassVar[SimulatedSurface] = SimulatedSurface()

    starts: int = 4
    feller: bool = False
    max_evaluations: int = 300
    v0_bounds: tuple[float, float] = (1e-6, 25.0)
    kappa_bounds: tuple[float, float] = (0.01, 100.0)
    theta_bounds: tuple[float, float] = (1e-6, 25.0)
    sigma_bounds: tuple[float, float] = (1e-3, 20.0)
    rho_bounds: tuple[float, float] = (-0.999, 0.999)

    @property
    def _bounds(self) -> dict[str, tuple[float, float]]:
        names = [item.name for item in fields(self) if item.name.endswith("_bounds")]
        return {name.removesuffix("_bounds"): getattr(self, name) for name in names}

    def validate(self) -> None:
        self.require(1 <= self.starts <= 1000, "starts", "from 1 to 1,000")
        self.require(self.max_evaluations >= 1, "max_evaluations", "at least 1")
        for name, (low, high) in self._bounds.items():
            if name in SIGNED:
                self.require(-1 <= low <= high <= 1, f"{name}_bounds", "[lowest,highest] between -1 and 1")
            else:
                self.require(0 < low <= high < np.inf, f"{name}_bounds", "[lowest,highest], both positive")
        if all(low == high for low, high in self._bounds.values()):
            raise InputError("Every parameter is fixed. Give at least one of them bounds that differ.")

    def unsuitable(self, data: OptionSurface) -> str | None:
        free = sum(low < high for low, high in self._bounds.values())
        if len(data) <= free:
            return f"{len(data)} quotes are too few for {free} parameters."
        return self._conflict()

    def _conflict(self) -> str | None:
        if self.feller and self.sigma_bounds != HestonSurface.sigma_bounds:
            return "with model.feller=true that condition bounds sigma, so leave model.sigma_bounds alone."
        return None

    def fit(self, data: OptionSurface, rng: Seed = None) -> HestonSurfaceFit:
        if conflict := self._conflict():
            raise InputError(f"The model {self.name} cannot be fitted: {conflict}")
        coordinates = Coordinates(self._bounds, self.feller)
        calibration = Calibration(OptionSurface.checked(data), coordinates)
        searches = list(self._searches(calibration))
        best = min(searches, key=lambda search: search.error)
        values, coordinate_jacobian = coordinates.values(best.point)
        parameters = HestonParameters(**{name: value for name, value in values.items() if name != "v0"})
        residuals, jacobian = best.residuals, best.jacobian
        spread = Uncertainty.of(residuals, jacobian, data.maturity, coordinates.upper - coordinates.lower)
        uncertainty = spread.in_terms_of(coordinate_jacobian)
        agreeing = [search for search in searches if search.error <= best.error * (1 + 1e-4) + 1e-8]
        converged = any(search.converged for search in agreeing)
        return HestonSurfaceFit(
            model=self,
            quotes=data,
            parameters=parameters,
            v0=values["v0"],
            uncertainty=uncertainty,
            starts=_start_table(searches, coordinates),
            estimates=_estimates(values, uncertainty),
            statistics=error_statistics(residuals, len(coordinates.names))
            | {
                "feller_ratio": 2 * parameters.kappa * parameters.theta / parameters.sigma**2,
                "starts_at_best": len(agreeing),
            },
            iterations=pd.DataFrame({"iv_rmse": best.errors}),
            converged=converged,
            warnings=[
                *diagnosis.search_warnings(converged, len(agreeing), len(searches)),
                *diagnosis.bound_warnings(coordinates.at_bounds(best.point), values),
                *diagnosis.identification_warnings(coordinates, spread, data),
                *diagnosis.outlier_warnings(residuals, data),
            ],
        )

    def _searches(self, calibration: Calibration) -> Iterator[Search]:
        for start in islice(heston_starts(calibration.quotes), self.starts):
            yield calibration.search(start, self.max_evaluations)

    def for_checks(self) -> Self:
        return replace(self, starts=min(self.starts, 2))

    def recovery_case(self, rng: np.random.Generator) -> tuple[OptionSurface, dict[str, float]]:
        source = replace(self._example, sigma=0.4) if self.feller else self._example
        return source.simulate(rng), {name: getattr(source, name) for name in self._bounds}


@dataclass(frozen=True, kw_only=True)
class BatesSurface(HestonSurface):
    """Heston's model with jumps in the price, by least squares on implied volatilities.

        dF / F = √v dZ + (e^J − 1) dN − λ E[e^J − 1] dt,
        dv = κ (θ − v) dt + σ √v dW,   corr(dZ, dW) = ρ,

    where N jumps λ = jump_rate times a year and J ~ Normal(jump_mean, jump_sd²). Heston's model is the
    case λ = 0, and its solution is one of the starts.

    Parameters
    ----------
    jump_rate_bounds : (float, float)
        The lowest and highest λ.
    jump_mean_bounds : (float, float)
        Of the mean of J.
    jump_sd_bounds : (float, float)
        Of its standard deviation.

    Examples
    --------
    >>> from riskdeck_volatility import BatesSurface, SimulatedSurface
    >>> fit = BatesSurface(starts=1).fit(SimulatedSurface(jump_rate=0.5, noise=0.0).load())
    >>> fit.estimates.loc[["jump_rate", "jump_mean"], "estimate"].round(2).to_dict()
    {'jump_rate': 0.5, 'jump_mean': -0.15}
    """

    name: ClassVar[str] = "bates_surface"
    _example: ClassVar[SimulatedSurface] = SimulatedSurface(jump_rate=0.5, noise=0.0003)

    jump_rate_bounds: tuple[float, float] = (1e-3, 20.0)
    jump_mean_bounds: tuple[float, float] = (-1.0, 1.0)
    jump_sd_bounds: tuple[float, float] = (0.01, 1.0)

    def _searches(self, calibration: Calibration) -> Iterator[Search]:
        nested = HestonSurface(starts=min(self.starts, 2), feller=self.feller).fit(calibration.quotes)
        heston = nested.estimates["estimate"].to_dict()
        lowest = np.inf
        for start in islice(bates_starts(calibration.quotes, heston), self.starts):
            yield (search := calibration.search(start, self.max_evaluations))
            lowest = min(lowest, search.error)
        if lowest > nested.statistics["iv_rmse"]:
            no_jumps = {name: self._bounds[name][0] for name in ("jump_rate", "jump_sd")} | {"jump_mean": 0.0}
            yield calibration.search(heston | no_jumps, self.max_evaluations)


def _estimates(values: dict[str, float], uncertainty: Uncertainty) -> pd.DataFrame:
    """Wald intervals, cut off where a parameter would make no sense."""
    estimate, se = np.array(list(values.values())), uncertainty.standard_errors()
    se[se == 0] = np.nan
    floor, ceiling = np.array([_DOMAINS.get(name, (0, np.inf)) for name in values]).T
    lower, upper = np.clip(estimate + np.outer(scipy.special.ndtri([0.025, 0.975]), se), floor, ceiling)
    return estimate_table(list(values), estimate, se, lower, upper)


def _start_table(searches: list[Search], coordinates: Coordinates) -> pd.DataFrame:
    rows = [
        {
            "start": number,
            "iv_rmse": search.error,
            "converged": search.converged,
            "evaluations": search.evaluations,
            **coordinates.values(search.point)[0],
        }
        for number, search in enumerate(searches, 1)
    ]
    return pd.DataFrame(rows)
