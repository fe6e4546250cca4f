"""The market's usual parametric surface, held free of static arbitrage."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import scipy

from riskdeck import Array, Model, Normal, Seed, estimate_table
from riskdeck_volatility.surface.data import TASK, OptionQuery, OptionSurface
from riskdeck_volatility.surface.fit import SurfaceFit
from riskdeck_volatility.surface.models.uncertainty import Uncertainty, error_statistics
from riskdeck_volatility.surface.simulated import SimulatedSurface

# The search's coordinates: ρ, η as a share of its limit, γ, and each maturity's forward volatility.
_LOWER, _UPPER = (-0.999, 1e-4, 0.0, 1e-3), (0.999, 1.0, 0.5, 10.0)
_SHAPE = 3
_STEP = 1e-7


def _total_variances(x: Array, years: Array) -> Array:
    return np.cumsum(x[_SHAPE:] ** 2 * np.diff(years, prepend=0))


def _reported(x: Array, years: Array) -> Array:
    """ρ, η, γ and the volatility at the money of each maturity."""
    return np.r_[x[0], 2 * x[1] / np.sqrt(1 + abs(x[0])), x[2], np.sqrt(_total_variances(x, years) / years)]


def _volatility(x: Array, years: Array, options: OptionQuery) -> Array:
    (rho, eta, gamma), totals = _reported(x, years)[:_SHAPE], _total_variances(x, years)
    theta = np.interp(options.maturity, np.append(0, years), np.append(0, totals))
    theta += np.maximum(options.maturity - years[-1], 0) * totals[-1] / years[-1]
    z = eta / (theta**gamma * (1 + theta) ** (1 - gamma)) * np.log(options.strike / options.forward)
    return np.sqrt(theta / 2 * (1 + rho * z + np.sqrt((z + rho) ** 2 + 1 - rho**2)) / options.maturity)


def _jacobian(x: Array, years: Array, options: OptionQuery) -> Array:
    return scipy.optimize.approx_fprime(x, _volatility, _STEP, years, options).reshape(-1, len(x))


@dataclass(kw_only=True, eq=False, repr=False)
class SsviFit(SurfaceFit):
    coordinates: Array
    years: Array
    uncertainty: Uncertainty
    between_sd: float
    """The error of reading the volatility at the money off the neighbouring maturities."""

    def predict(self, query: OptionQuery, rng: Seed = None) -> Normal:
        sd = self.uncertainty.predictive_sd(_jacobian(self.coordinates, self.years, query))
        unquoted = ~np.isclose(query.maturity[:, None], self.years).any(axis=1)
        return Normal(
            _volatility(self.coordinates, self.years, query), np.hypot(sd, unquoted * self.between_sd)
        )


@dataclass(frozen=True, kw_only=True)
class Ssvi(Model):
    """Surface SVI: one shape of smile for all maturities, free of static arbitrage.

        w(k, T) = θ/2 · (1 + ρφk + √((φk + ρ)² + 1 − ρ²)),   φ = η / (θ^γ (1 + θ)^(1−γ))

    w is the total implied variance at k = log(strike / forward), and θ its value at the money. θ is fitted
    at each quoted maturity and is linear between them; beyond the last, its volatility stays flat. A rising
    θ, 0 ≤ γ ≤ ½ and η²(1 + |ρ|) ≤ 4 rule out calendar and butterfly arbitrage. The fit is least squares in
    implied volatility.

    Notes
    -----
    At an unquoted maturity, the intervals add the error of interpolating each quoted one from the others.

    References
    ----------
    Gatheral and Jacquier (2014), "Arbitrage-free SVI volatility surfaces".

    Examples
    --------
    >>> from riskdeck_volatility import SimulatedSurface, Ssvi
    >>> fit = Ssvi().fit(SimulatedSurface().load())
    >>> list(fit.estimates.index[:4])
    ['rho', 'eta', 'gamma', 'atm_vol_1']
    """

    name: ClassVar[str] = "ssvi"
    task: ClassVar[str] = TASK

    def unsuitable(self, data: OptionSurface) -> str | None:
        size = _SHAPE + len(np.unique(data.maturity))
        return f"its {size} parameters need more than {len(data)} quotes." if len(data) <= size else None

    def fit(self, data: OptionSurface, rng: Seed = None) -> SsviFit:
        self.require_suitable(OptionSurface.checked(data))
        years, options = np.unique(data.maturity), data.options
        lower, upper = (np.r_[ends[:_SHAPE], np.full(len(years), ends[-1])] for ends in (_LOWER, _UPPER))
        level = np.full(len(years), np.clip(np.median(data.implied_vol), 0.01, 5))
        searches = [
            scipy.optimize.least_squares(
                lambda x: _volatility(x, years, options) - data.implied_vol,
                np.r_[rho, 0.5, 0.4, level],
                bounds=(lower, upper),
                gtol=1e-12,
            )
            for rho in (-0.6, 0.3)
        ]
        best = min(searches, key=lambda found: found.cost)
        uncertainty = Uncertainty.of(
            best.fun, _jacobian(best.x, years, options), data.maturity, upper - lower
        )
        values, slopes = (
            _reported(best.x, years),
            scipy.optimize.approx_fprime(best.x, _reported, _STEP, years),
        )
        names = ["rho", "eta", "gamma", *(f"atm_vol_{number + 1}" for number in range(len(years)))]
        binding = np.minimum(best.x - lower, upper - best.x) < 1e-4
        warnings = [
            f"{name} is on a bound that keeps the surface free of arbitrage; its standard error is rough."
            for name in np.array(names)[binding]
        ]
        if len(years) == 1:
            warnings.append("One maturity cannot tell eta from gamma, so other maturities are guesses.")
        return SsviFit(
            model=self,
            quotes=data,
            coordinates=best.x,
            years=years,
            uncertainty=uncertainty,
            between_sd=_interpolation_error(years, values[_SHAPE:]),
            estimates=estimate_table(names, values, uncertainty.in_terms_of(slopes).standard_errors()),
            statistics=error_statistics(best.fun, len(names)),
            converged=bool(best.success),
            warnings=warnings if best.success else ["The search ran out of evaluations.", *warnings],
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[OptionSurface, dict[str, float]]:
        surface = SimulatedSurface().load()
        years = np.unique(surface.maturity)
        x = np.r_[-0.6, 0.6, 0.35, np.linspace(0.2, 0.26, len(years))]
        quoted = rng.normal(_volatility(x, years, surface.options), 0.002)
        truth = dict(zip(("rho", "eta", "gamma", "atm_vol_1"), _reported(x, years).tolist(), strict=False))
        return replace(surface, implied_vol=quoted), truth


def _interpolation_error(years: Array, volatility: Array) -> float:
    """The root mean square, with each maturity left out in turn."""
    if len(years) < 2:
        return 0.0
    errors = []
    for at, year in enumerate(years):
        others, totals = np.delete(years, at), np.delete(volatility**2 * years, at)
        within = np.clip(year, others[0], others[-1])
        errors.append(np.sqrt(np.interp(within, others, totals) / within) - volatility[at])
    return float(np.sqrt(np.mean(np.square(errors))))
