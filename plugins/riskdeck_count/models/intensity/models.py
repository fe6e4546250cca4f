"""The four named intensity models. Each is a choice of link and regressors for the one engine."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from riskdeck import Seed, check_limit
from riskdeck_count.data import CountData
from riskdeck_count.fit import CountModel, presample_of, too_short
from riskdeck_count.models.intensity.equation import SEASONS, TRANSFORMS, Equation, Regressor
from riskdeck_count.models.intensity.estimation import estimate
from riskdeck_count.models.intensity.fit import IntensityFit, assemble_fit
from riskdeck_count.models.intensity.futures import Future
from riskdeck_count.models.intensity.recovery import simulated_case
from riskdeck_count.models.seasons import NO_SEASON, season_effects, season_terms

Lags = int | tuple[int, ...]
"""An order k, which stands for the lags 1 to k, or the lags themselves."""
Transform = Literal["both", "negative", "positive", "absolute", "square", "exp"]

_LONGEST_LAG = 1000


def _expanded(lags: Lags) -> tuple[int, ...]:
    return tuple(range(1, lags + 1)) if isinstance(lags, int) else tuple(sorted(lags))


@dataclass(frozen=True, kw_only=True)
class IntensityModel(CountModel):
    """Base of the autoregressions of an intensity.

    Parameters
    ----------
    p : int or tuple of int
        Lags of the count: an order, or a list such as [1,4].
    q : int or tuple of int
        Lags of the intensity.
    distribution : {"poisson", "negbin"}
        Of the count, given the past.
    start : {"conditional", "marginal"}
        Condition on the first periods, or describe them too by starting from the stationary level.
    paths : int
        Simulated paths behind a forecast of more than one period.
    seasonal : bool
        Add a term for each season but one.
    season : int, optional
        Periods in a year of seasons. By default 4 quarters, 12 months, 52 weeks or 7 days.
    uncertainty : bool
        Let forecasts allow for the error in the estimated coefficients.
    """

    log_link: ClassVar[bool]

    p: Lags = 1
    q: Lags = 0
    distribution: Literal["poisson", "negbin"] = "poisson"
    start: Literal["conditional", "marginal"] = "conditional"
    paths: int = 2000
    seasonal: bool = False
    season: int | None = None
    uncertainty: bool = False

    def validate(self) -> None:
        self.require(self.season is None or self.season >= 1, "season", "at least 1")
        self._require_lags("p", "q")
        self.require(self.paths >= 1, "paths", "at least 1")
        check_limit("paths", self.paths, "model.paths")

    def _require_lags(self, *names: str) -> None:
        for name in names:
            lags = getattr(self, name)
            if isinstance(lags, int):
                self.require(0 <= lags <= _LONGEST_LAG, name, f"from 0 to {_LONGEST_LAG}")
            else:
                valid = len(set(lags)) == len(lags) and all(1 <= lag <= _LONGEST_LAG for lag in lags)
                self.require(valid, name, f"a list of different lags from 1 to {_LONGEST_LAG}")

    def _regressors(self, data: CountData) -> list[Regressor]:
        return []

    def _seasonal_terms(self, data: CountData, season: int) -> list[Regressor]:
        # Linear terms cannot be negative, so they are measured from the lowest season.
        left_out = 0
        if not self.log_link and season > 1 and len(data) > 2:
            left_out = int(season_effects(data, data.counts / data.sizes(), season)[0].argmin())
        terms = (term for term in range(season_terms(season)) if term != left_out)
        return [Regressor(f"season_{term + 1}", SEASONS, "identity", 0, term) for term in terms]

    def _equation(self, data: CountData) -> Equation:
        season = (self.season or data.timeline.season) if self.seasonal else None
        return Equation(
            log_link=self.log_link,
            own_lags=_expanded(self.p),
            feedback_lags=_expanded(self.q),
            regressors=(*self._regressors(data), *(self._seasonal_terms(data, season) if season else ())),
            season=season,
            book=None if data.exposure is None else float(data.exposure.mean()),
            marginal_start=self.start == "marginal",
        )

    def lags_needed(self, data: CountData) -> int:
        return self._equation(data).lags_needed

    def unsuitable(self, data: CountData) -> str | None:
        equation, first = self._equation(data), presample_of(self, data)
        if self.seasonal and equation.season is None:
            return NO_SEASON
        if equation.feedback_lags and not (equation.own_lags or equation.regressors):
            return "with model.p=0 nothing moves the intensity, so model.q cannot be estimated."
        needed = max(equation.size + (self.distribution == "negbin"), equation.longest_lag - first) + 1
        return too_short(data, first, needed) or super().unsuitable(data)

    def fit(self, data: CountData, rng: Seed = None) -> IntensityFit:
        self.require_suitable(CountData.checked(data))
        result = estimate(self._equation(data), data, self.first_fitted(data), self.distribution == "negbin")
        return assemble_fit(self, data, result)

    def recovery_case(self, rng: np.random.Generator) -> tuple[CountData, dict[str, float]]:
        # The lowest season is not known before the counts are drawn, so they are drawn without seasons.
        return simulated_case(replace(self, seasonal=False)._equation, self.distribution == "negbin", rng)


@dataclass(frozen=True, kw_only=True)
class _WithRegressors(IntensityModel):
    """Base of the models with contagion series and covariates.

    Parameters
    ----------
    contagion_lags : int or tuple of int
        Lags of each contagion series: an order, or a list.
    covariate_lags : int or tuple of int
        Lags of each covariate, likewise.
    future : {"ar1", "last"}
        Where no scenario gives them, other series are simulated as AR(1) or held at their last value.
    """

    contagion_lags: Lags = (1, 2)
    covariate_lags: Lags = 1
    future: Future = "ar1"

    def validate(self) -> None:
        super().validate()
        self._require_lags("contagion_lags", "covariate_lags")

    def _covariate_transforms(self, data: CountData) -> list[tuple[str, str]]:
        return [(name, "identity") for name in data.covariates]

    def _regressors(self, data: CountData) -> list[Regressor]:
        contagion = [
            Regressor(f"zeta_{name}_{lag}", name, "log1p" if self.log_link else "identity", lag)
            for name in data.contagion
            for lag in _expanded(self.contagion_lags)
        ]
        return contagion + [
            Regressor(f"gamma_{name}{'' if self.log_link else '_' + transform}_{lag}", name, transform, lag)
            for name, transform in self._covariate_transforms(data)
            for lag in _expanded(self.covariate_lags)
        ]

    def unsuitable(self, data: CountData) -> str | None:
        if not self._regressors(data):
            plain = LogPar if self.log_link else Par
            return f"it needs lags of data.contagion=[...] or data.covariates=[...]. Else use {plain.name}."
        return super().unsuitable(data)


@dataclass(frozen=True, kw_only=True)
class Par(IntensityModel):
    """Poisson autoregression with a linear intensity (INGARCH).

        λ[t] = ω + Σ αᵢ y[t−i] + Σ βⱼ λ[t−j],  ω > 0,  α, β ≥ 0

    Given the past, y[t] is Poisson with mean λ[t], or negative binomial with variance λ + κλ².

    Notes
    -----
    These notes hold for ``parx``, ``log_par`` and ``contagion_parx`` too. An order k means lags 1 to k, and 0
    leaves the term out. With an exposure, the equation applies to counts scaled to the mean training exposure
    (``fit.mean_exposure``). The season with no term is the first under the log link, and else the lowest,
    since linear terms cannot be negative. Beyond 13 seasons, the terms are 12 knots joined by straight lines.

    A conditional start leaves the first periods, up to the longest lag, out of the likelihood, and replaces a
    lagged intensity among them by the count observed then. A marginal start sets earlier counts and
    intensities, on the link scale, to ω / (1 − Σα − Σβ), as the R package tscount does. Other series stand at
    their means, whose effect is added to ω. It needs no presample, and runs through any that it is given
    without scoring it.

    The likelihood is maximised by Newton's method with exact derivatives. Feedback (q > 0) must be stable,
    and a marginal start needs Σα + Σβ < 1. Both can give several maxima, so the search climbs from up to six
    starts. A warning names any bound that binds and any coefficient that the data cannot identify. A series
    of zeros has no maximum, and is marked as not converged.

    Estimates are named ``omega``, ``alpha`` and ``beta`` (lag 1), ``alpha_4``, ``zeta_trade_1``,
    ``gamma_gdp_2`` (in ``parx``, ``gamma_gdp_negative_2``), ``season_2`` and ``dispersion`` (κ). Their errors
    are the sandwich, and the table ``standard_errors`` adds the model's own. Both invert the expected
    information. The Wald tests in the table ``tests`` use the HC3 sandwich and an F distribution.
    ``fit.persistence`` is Σα + Σβ. ``fit.stationary`` says whether the recursion is stable with counts
    replaced by their means, which for the log link is a guide and no proof.

    The next period's distribution is exact, and later ones are mixtures over simulated paths. With
    ``uncertainty`` the paths are spread over 400 normal draws of the coefficients (HC3), and κ stays as
    estimated. Under ``future=ar1`` each other series follows an AR(1), in log(1 + z) for counts. Its shocks
    are drawn from past periods, jointly for those series but independently of the target.

    References
    ----------
    Agosto and Raffinetti (2019), "Validation of PARX Models for Default Count Prediction".

    Examples
    --------
    >>> from riskdeck_count import Par, SimulatedCounts
    >>> fit = Par(q=1).fit(SimulatedCounts().load())
    >>> fit.forecast(horizon=2)["forecast"].round().tolist()
    [194.0, 172.0]
    """

    name: ClassVar[str] = "par"
    log_link: ClassVar[bool] = False


@dataclass(frozen=True, kw_only=True)
class Parx(_WithRegressors):
    """Linear Poisson autoregression with non-negative covariates and contagion.

        λ[t] = ω + Σ αᵢ y[t−i] + Σ βⱼ λ[t−j] + Σ γₖ f(x[t−k]) + Σ ζₖ z[t−k],  ω > 0,  α, β, γ, ζ ≥ 0

    f makes a covariate x non-negative, for instance max(−x, 0); z is a contagion series.
    Given the past, y[t] is Poisson with mean λ[t], or negative binomial with variance λ + κλ².

    Parameters
    ----------
    transform : str or tuple of str
        f, for all covariates or for each. ``both`` gives the negative and the positive part a term each.

    Notes
    -----
    The notes of ``par`` cover the start, the estimation, the names of the estimates and the forecasts.

    References
    ----------
    Agosto and Raffinetti (2019), "Validation of PARX Models for Default Count Prediction".

    Examples
    --------
    >>> from riskdeck_count import Parx, SimulatedCounts
    >>> fit = Parx().fit(SimulatedCounts().load())
    >>> fit.forecast(horizon=2)["forecast"].round().tolist()
    [171.0, 145.0]
    """

    name: ClassVar[str] = "parx"
    log_link: ClassVar[bool] = False

    transform: Transform | tuple[Transform, ...] = "both"

    def _covariate_transforms(self, data: CountData) -> list[tuple[str, str]]:
        chosen = (
            (self.transform,) * len(data.covariates) if isinstance(self.transform, str) else self.transform
        )
        pairs = []
        for (name, values), transform in zip(data.covariates.items(), chosen, strict=False):
            occurring = [part for part in ("negative", "positive") if TRANSFORMS[part](values).any()]
            pairs += [
                (name, part) for part in (occurring or ["positive"] if transform == "both" else [transform])
            ]
        return pairs

    def unsuitable(self, data: CountData) -> str | None:
        if not isinstance(self.transform, str) and len(self.transform) != len(data.covariates):
            return f"model.transform lists {len(self.transform)} for {len(data.covariates)} covariate(s)."
        for name, transform in self._covariate_transforms(data):
            if transform == "exp" and data.covariates[name].max() > 50:
                return f"{name!r} is too large for model.transform=exp. Rescale it."
        return super().unsuitable(data)


@dataclass(frozen=True, kw_only=True)
class LogPar(IntensityModel):
    """Poisson autoregression with a log-linear intensity.

        log λ[t] = ω + Σ αᵢ log(1 + y[t−i]) + Σ βⱼ log λ[t−j]

    Given the past, y[t] is Poisson with mean λ[t], or negative binomial with variance λ + κλ².

    Notes
    -----
    The notes of ``par`` cover the start, the estimation, the names of the estimates and the forecasts.

    References
    ----------
    Agosto and Raffinetti (2019), "Application and validation of dynamic Poisson models to measure credit
    contagion".

    Examples
    --------
    >>> from riskdeck_count import LogPar, SimulatedCounts
    >>> fit = LogPar(distribution="negbin").fit(SimulatedCounts().load())
    >>> fit.forecast(horizon=2)["forecast"].round().tolist()
    [184.0, 159.0]
    """

    name: ClassVar[str] = "log_par"
    log_link: ClassVar[bool] = True


@dataclass(frozen=True, kw_only=True)
class ContagionParx(_WithRegressors):
    """Log-linear Poisson autoregression with contagion from other series, and covariates.

        log λ[t] = ω + Σ αᵢ log(1 + y[t−i]) + Σ βⱼ log λ[t−j] + Σ γₖ x[t−k] + Σ ζₖ log(1 + z[t−k])

    x is a covariate and z a contagion series.
    Given the past, y[t] is Poisson with mean λ[t], or negative binomial with variance λ + κλ².

    Notes
    -----
    The notes of ``par`` cover the start, the estimation, the names of the estimates and the forecasts.

    References
    ----------
    Agosto and Raffinetti (2019), "Validation of PARX Models for Default Count Prediction".

    Agosto and Raffinetti (2019), "Application and validation of dynamic Poisson models to measure credit
    contagion".

    Examples
    --------
    >>> from riskdeck_count import ContagionParx, SimulatedCounts
    >>> fit = ContagionParx().fit(SimulatedCounts().load())
    >>> fit.forecast(horizon=2)["forecast"].round().tolist()
    [164.0, 140.0]
    """

    name: ClassVar[str] = "contagion_parx"
    log_link: ClassVar[bool] = True
