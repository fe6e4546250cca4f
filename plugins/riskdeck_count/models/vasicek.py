"""The one-factor model of defaults among obligors."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from riskdeck import Array, Seed, estimate_table, likelihood_statistics
from riskdeck_count.data import CountData, CountQuery
from riskdeck_count.fit import CountFit, CountModel, presample_of, require_history, too_short
from riskdeck_count.models.intensity.futures import expected_path, scenario_values
from riskdeck_count.predictive.probit_binomial import SMALLEST_SD, ProbitBinomial, log_mass

_LARGEST_SD, _LARGEST_PROBIT = 3.0, 7.0
_MOST_DEFAULTS = 1e6
_STEP = 1e-3


@dataclass(frozen=True, kw_only=True)
class Vasicek(CountModel):
    """The one-factor binomial model of defaults among obligors, with an asset correlation.

        y[t] ~ Binomial(n[t], Φ((c + Σ γ x[t−k] − √ρ Z[t]) / √(1 − ρ))),   Z[t] ~ Normal(0, 1)

    n is the exposure, x a covariate and ρ the asset correlation. The factor Z is independent from period to
    period, and is integrated out of the likelihood. Before it is known, the PD is Φ(c + Σ γ x).

    Parameters
    ----------
    covariate_lag : int
        k. With 0 the covariates are left out.
    confidence : float
        The level of the loss quantile.
    lgd : float
        The share of an obligor's debt that its default loses.
    uncertainty : bool
        Let forecasts allow for the error in c and γ.

    Notes
    -----
    The integral is by adaptive Gauss-Hermite quadrature. From few periods, ρ tends to be too low.
    ``estimate.pd`` is the PD with each covariate at its mean. ``fit.large_book_loss_quantile`` is the limit
    for many obligors, lgd · Φ((Φ⁻¹(pd) + √ρ Φ⁻¹(confidence)) / √(1 − ρ)). A forecast's ``loss_quantile`` is
    for the period's own obligors and covariates, as a share of a book of equal loans.

    Examples
    --------
    >>> import pandas as pd
    >>> from riskdeck_count import CountData, Vasicek
    >>> frame = pd.DataFrame({"year": range(2018, 2024), "defaults": [9, 31, 14, 6, 22, 38], "firms": 1000})
    >>> fit = Vasicek().fit(CountData.from_frame(frame, exposure="firms"))
    >>> fit.estimates["estimate"].round(2)[["pd", "rho"]].tolist()
    [0.02, 0.05]
    """

    name: ClassVar[str] = "vasicek"

    covariate_lag: int = 1
    confidence: float = 0.999
    lgd: float = 1.0
    uncertainty: bool = False

    def validate(self) -> None:
        self.require(self.covariate_lag >= 0, "covariate_lag", "at least 0")
        self.require(0 < self.confidence <= 0.999999, "confidence", "above 0 and at most 0.999999")
        self.require(0 < self.lgd <= 1, "lgd", "above 0 and at most 1")

    def lags_needed(self, data: CountData) -> int:
        return self.covariate_lag if data.covariates else 0

    def unsuitable(self, data: CountData) -> str | None:
        if data.exposure is None:
            return "it needs the number of obligors in each period: name its column with data.exposure=..."
        if (wrong := (data.exposure % 1 > 0) | (data.exposure < data.counts)).any():
            return (
                f"{data.exposure_name!r} must be a whole number of obligors, no fewer than the defaults, "
                f"and is not in {data.timeline.label(int(wrong.argmax()))}."
            )
        if data.counts.max() > _MOST_DEFAULTS:
            return "it takes at most a million defaults a period."
        needed = 3 + len(data.covariates) * bool(self.covariate_lag)
        return too_short(data, presample_of(self, data), needed) or super().unsuitable(data)

    def fit(self, data: CountData, rng: Seed = None) -> VasicekFit:
        self.require_suitable(CountData.checked(data))
        first, used = self.first_fitted(data), data.keeping(data.covariates if self.covariate_lag else ())
        counts, obligors, design = data.counts[first:], data.sizes()[first:], _design(used, self, first)
        # The search runs on uncorrelated terms of unit size, which leaves out any that repeat others.
        left, sizes, right = np.linalg.svd(design / (norms := np.linalg.norm(design, axis=0) + 1e-300), False)
        kept = sizes > 1e-9
        basis = left[:, kept] * math.sqrt(len(counts))
        to_coefficients = right[kept].T / sizes[kept] / norms[:, None] * math.sqrt(len(counts))

        def loglik(x: Array) -> float:
            sd = max(abs(x[-1]), SMALLEST_SD)
            threshold = np.clip(basis @ x[:-1], -_LARGEST_PROBIT, _LARGEST_PROBIT)
            return float(log_mass(counts, obligors, threshold * math.hypot(1, sd), sd).sum())

        probits = scipy.special.ndtri((counts + 0.5) / (obligors + 1))
        start = basis.T @ probits / len(counts)
        start = np.append(start, max((probits - basis @ start).std(), 0.05))
        bounds = [(-10.0, 10.0)] * basis.shape[1] + [(-_LARGEST_SD, _LARGEST_SD)]
        found = scipy.optimize.minimize(
            lambda x: -loglik(x), start, method="L-BFGS-B", jac="3-point", bounds=bounds, tol=1e-12
        )
        x = np.append(found.x[:-1], abs(found.x[-1]))
        information = -_hessian(loglik, x)
        definite = bool(np.linalg.eigvalsh(information)[0] > 1e-6)
        inverse = np.linalg.inv(information) if definite else np.full(information.shape, np.nan)
        exists = counts.any() and (counts < obligors).any() and x[-1] < _LARGEST_SD
        exists = exists and np.abs(basis @ x[:-1]).max() < _LARGEST_PROBIT - 1
        converged = bool(exists and definite and found.jac @ inverse @ found.jac < 1e-3)
        coefficients, sd = to_coefficients @ x[:-1], float(x[-1])
        covariance = to_coefficients @ inverse[:-1, :-1] @ to_coefficients.T
        rho, typical, sd_error = _correlation(sd), design.mean(axis=0), math.sqrt(inverse[-1, -1])
        probit, error = typical @ coefficients, math.sqrt(max(typical @ covariance @ typical, 0))
        errors, reach = np.sqrt(covariance.diagonal()), 1.96 * np.array([-1, 1])
        intervals = np.vstack(
            [
                coefficients[:, None] + errors[:, None] * reach,
                [_correlation(max(end, 0)) for end in sd + sd_error * reach],
                scipy.special.ndtr(probit + error * reach),
            ]
        )
        independent = sd < 10 * _STEP
        complaints = [
            (not converged, "The likelihood has no clear maximum. There may be too few defaults."),
            (not kept.all(), "The data do not identify every covariate: some are constant or alike."),
            (independent, "The defaults vary no more than independent ones, so rho is on its bound of 0."),
            (len(counts) < 20, f"From {len(counts)} periods rho is imprecise, and tends to be too low."),
        ]
        stressed = (probit + math.sqrt(rho) * scipy.special.ndtri(self.confidence)) / math.sqrt(1 - rho)
        return VasicekFit(
            model=self,
            history=used,
            first=first,
            coefficients=coefficients,
            covariance=np.nan_to_num(covariance) * converged,
            rho=rho,
            estimates=estimate_table(
                [
                    "threshold",
                    *(f"gamma_{name}_{self.covariate_lag}" for name in used.covariates),
                    "rho",
                    "pd",
                ],
                [*coefficients, rho, scipy.special.ndtr(probit)],
                [
                    *errors,
                    math.nan if independent else 2 * sd * sd_error / (1 + sd**2) ** 2,
                    error * math.exp(-(probit**2) / 2) / math.sqrt(2 * math.pi),
                ],
                *intervals.T,
            ),
            statistics=likelihood_statistics(-found.fun, len(x), len(counts))
            | {"large_book_loss_quantile": self.lgd * float(scipy.special.ndtr(stressed))},
            converged=converged,
            warnings=[text for applies, text in complaints if applies],
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[CountData, dict[str, float]]:
        x, factor = rng.standard_normal((2, 300))
        gamma, obligors = -0.2 * bool(self.covariate_lag), np.full(300, 2000)
        probits = (-2 + gamma * np.roll(x, self.covariate_lag) - math.sqrt(0.12) * factor) / math.sqrt(0.88)
        data = CountData(
            label="simulated",
            target="defaults",
            counts=rng.binomial(obligors, scipy.special.ndtr(probits)).astype(float),
            exposure=obligors.astype(float),
            covariates={"x": x},
        )
        effect = {f"gamma_x_{self.covariate_lag}": gamma} if gamma else {}
        return data, {"threshold": -2.0, "rho": 0.12} | effect


def _correlation(sd: float) -> float:
    return sd**2 / (1 + sd**2)


def _design(data: CountData, model: Vasicek, first: int) -> Array:
    rows = np.arange(first, len(data)) - model.covariate_lag
    return np.column_stack([np.ones(len(rows)), *(values[rows] for values in data.covariates.values())])


def _hessian(function: Callable[[Array], float], x: Array) -> Array:
    steps = _STEP * np.eye(len(x))
    hessian = np.empty((len(x), len(x)))
    for i, j in zip(*np.triu_indices(len(x)), strict=True):
        corners = (a * b * function(x + a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1))
        hessian[i, j] = hessian[j, i] = sum(corners) / (4 * _STEP**2)
    return hessian


@dataclass(kw_only=True, eq=False, repr=False)
class VasicekFit(CountFit):
    model: Vasicek
    first: int
    coefficients: Array
    covariance: Array
    rho: float

    def predict(self, query: CountQuery, rng: Seed = None) -> ProbitBinomial:
        """A covariate that is neither known nor in the scenario follows an AR(1), which widens the factor."""
        history, horizon = query.history, int(query.steps[-1])
        require_history(history, max(self.model.lags_needed(self.history), 1))
        rows = len(history) - 1 + query.steps - self.model.covariate_lag
        design, doubt = np.ones((len(rows), len(self.coefficients))), np.zeros(len(rows))
        for column, (name, training) in enumerate(self.history.covariates.items(), 1):
            past = history.covariates[name]
            mean, variance = expected_path(training, past[-1], scenario_values(history, name, horizon))
            design[:, column] = np.r_[past, mean][rows]
            doubt += self.coefficients[column] ** 2 * np.r_[np.zeros(len(past)), variance][rows]
        if self.model.uncertainty:
            doubt += (design @ self.covariance * design).sum(axis=1)
        return self._distribution(history.sizes(query.steps), design, doubt)

    def fitted(self) -> ProbitBinomial:
        design = _design(self.history, self.model, self.first)
        return self._distribution(self.history.sizes()[self.first :], design, 0.0)

    def _distribution(self, obligors: Array, design: Array, doubt: Array | float) -> ProbitBinomial:
        threshold = np.clip(design @ self.coefficients, -_LARGEST_PROBIT, _LARGEST_PROBIT)
        own = math.sqrt(1 - self.rho)
        return ProbitBinomial(obligors, threshold / own, np.sqrt(self.rho + doubt) / own)

    def _forecast_columns(self, query: CountQuery) -> dict[str, Array]:
        """The loss, as a share of a book of equal loans, that is not exceeded at ``model.confidence``."""
        defaults = VasicekFit.predict(self, query).quantile(self.model.confidence)
        return {"loss_quantile": self.model.lgd * defaults / query.history.sizes(query.steps)}
