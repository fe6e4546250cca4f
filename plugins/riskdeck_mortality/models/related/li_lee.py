"""Li and Lee's model: the group's trend, and a departure from it that fades."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, estimate_table
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.fit import MortalityFit, MortalityModel, poisson_spread
from riskdeck_mortality.models.factors.dynamics import CohortProcess
from riskdeck_mortality.models.factors.fit import FactorFit
from riskdeck_mortality.models.factors.poisson import PoissonLeeCarter
from riskdeck_mortality.models.related.group import NO_RELATED, covers_most, left_out, summed
from riskdeck_mortality.plots import parameter_plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HIGHEST_PERSISTENCE = 0.98


@dataclass(frozen=True, kw_only=True)
class LiLee(MortalityModel):
    """Li-Lee: a Lee-Carter trend common to related populations, and a departure from it that settles.

        log m(x, t) = α(x) + B(x) K(t) + β(x) κ(t)

    B and K are fitted to the group's total, this population included, and then α, β and κ to its own
    deaths, both by Poisson likelihood. K is a random walk with drift and κ an independent AR(1), so the
    forecasts of a group do not drift apart.

    Notes
    -----
    The persistence of κ is at most 0.98. Forecasts treat the group's age pattern as known.

    References
    ----------
    Li and Lee (2005), doi:10.1353/dem.2005.0021, in the two steps that the R package MultiMoMo documents.

    Examples
    --------
    >>> from riskdeck_mortality import LiLee, SimulatedMortality
    >>> fit = LiLee().fit(SimulatedMortality(ages=(60, 79), related=2).load())
    >>> forecast = fit.forecast(horizon=1).set_index("age")
    >>> print(f"{forecast.forecast[70]:.3f}")
    0.019
    """

    name: ClassVar[str] = "li_lee"

    parameter_uncertainty: bool = True
    sampling_noise: bool = True

    def unsuitable(self, data: MortalityData) -> str | None:
        if not data.related:
            return NO_RELATED
        if not any(covers_most(other, data.years) for other in data.related.values()):
            return "it needs a related population that covers most of its years."
        return PoissonLeeCarter().unsuitable(data)

    def estimate(self, data: MortalityData) -> LiLeeFit:
        related, step = data.related or {}, PoissonLeeCarter(parameter_uncertainty=self.parameter_uncertainty)
        common = step.estimate(summed([data, *related.values()], data.years))
        own = step.estimate(
            replace(data.alone(), exposure=data.exposure * np.exp(common.beta @ common.kappa))
        )
        process = _autoregression(own.kappa[0])
        short = (name for name, other in related.items() if not covers_most(other, data.years))
        warnings = [*(f"In the group: {text}" for text in common.warnings), *own.warnings]
        warnings += left_out(short, "lack half of the years")
        if process.persistence >= _HIGHEST_PERSISTENCE:
            warnings.append(
                "This population's departure from the group shows no sign of settling. Its persistence is "
                f"held at {_HIGHEST_PERSISTENCE}, so the forecast assumes that it will."
            )
        departure = estimate_table(
            ["own_phi", "own_sigma"],
            [process.persistence, process.sd],
            [process.persistence_se, process.sd / np.sqrt(2 * process.observations)],
        )
        return LiLeeFit(
            model=self,
            data=data,
            common=common,
            own=own,
            process=process,
            estimates=pd.concat([common.estimates, departure]),
            statistics={name: own.statistics[name] for name in ("nobs", "deviance", "dispersion")},
            converged=common.converged and own.converged,
            warnings=warnings,
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[MortalityData, dict[str, float]]:
        group, truth = PoissonLeeCarter().recovery_case(rng)
        index = scipy.signal.lfilter([1], [1, -0.7], rng.normal(0, 0.02, len(group.years)))
        rates = group.rates * np.exp(np.outer(np.linspace(0, 2, len(group.ages)), index))
        exposure = group.exposure / 100
        own = replace(group, deaths=rng.poisson(exposure * rates).astype(float), exposure=exposure)
        return own.with_related({"group": group}), truth | {"own_phi": 0.7}


def _autoregression(index: Array) -> CohortProcess:
    """By least squares with an intercept, so that a recent trend runs on for a while."""
    before, after = index[:-1], index[1:]
    slope = (before - before.mean()) @ after / max(len(before) * before.var(), 1e-300)
    persistence = float(np.clip(slope, -_HIGHEST_PERSISTENCE, _HIGHEST_PERSISTENCE))
    rest = after - persistence * before
    return CohortProcess(
        integrated=False,
        mean=float(rest.mean() / (1 - persistence)),
        persistence=persistence,
        sd=float(rest.std()),
        observations=len(after),
    )


@dataclass(kw_only=True, eq=False, repr=False)
class LiLeeFit(MortalityFit):
    common: FactorFit
    own: FactorFit
    """Fitted to exposures that carry the common term."""
    process: CohortProcess

    def _start(self, history: MortalityData) -> tuple[Array, Array]:
        """B K in the last year, and κ. Newer data moves K, while κ keeps to its expected path."""
        elapsed = history.last_year - self.data.last_year
        index, trend = self.process.extended(self.own.kappa.T, elapsed)[-1], self.common.kappa[:, -1]
        if elapsed or not np.array_equal(history.deaths[:, -1], self.data.deaths[:, -1]):
            latest = history.between(history.last_year, history.last_year)
            trend = self.common._indices_of(latest, self.own.alpha + self.own.beta @ index)
        return self.common.beta @ trend, index

    def central_rates(self, history: MortalityData, horizon: int) -> Array:
        common, index = self._start(history)
        own = self.own.beta @ self.process.extended(index[None], horizon)[1:].T
        trend = self.common.beta @ self.common.walk.central(horizon)
        return np.exp((self.own.alpha + common)[:, None] + trend + own)

    def simulate_rates(
        self, history: MortalityData, horizon: int, paths: int, rng: np.random.Generator
    ) -> Array:
        uncertain, (common, start) = self.model.parameter_uncertainty, self._start(history)
        alpha, beta, index = self.own.alpha[:, None], self.own.beta, np.full((1, paths), start)
        if uncertain:
            design, inverse = self.own._covariance()
            errors = design.unpack(inverse.root_times(rng.standard_normal((design.size, paths))))
            alpha, beta, index = alpha + errors.alpha, beta + errors.beta[:, 0], index + errors.kappa[:, -1]
        log_rates = beta[:, None] * self.process.extended(index, horizon, rng, uncertain)[1:]
        log_rates += self.common.beta[:, :, None] * self.common.walk.simulate(horizon, paths, rng, uncertain)
        log_rates += (alpha + common[:, None])[:, None]
        return np.exp(log_rates, out=log_rates)

    def fitted_rates(self) -> tuple[Array, Array]:
        rates = self.own.fitted_rates()[0] * np.exp(self.common.beta @ self.common.kappa)
        return rates, poisson_spread(rates, self.data)

    def _effect_tables(self) -> dict[str, pd.DataFrame]:
        common = {f"common_{name}": table for name, table in self.common._effect_tables().items()}
        return self.own._effect_tables() | common

    def tables(self) -> dict[str, pd.DataFrame]:
        return self._effect_tables() | super().tables()

    def plots(self) -> dict[str, Figure]:
        parts = {"parameters": self.own, "common_parameters": self.common}
        return {
            name: parameter_plot(self.model.name, part._effect_tables().values())
            for name, part in parts.items()
        }
