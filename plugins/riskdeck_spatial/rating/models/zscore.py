"""The network Z-score: linear models of a rating (Novokreshchenova, 2018, chapter 4)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
import scipy

from riskdeck import Array, InputError, Seed, estimate_table, likelihood_statistics
from riskdeck_spatial.firms.data import NEEDS_NETWORK, FirmData
from riskdeck_spatial.firms.models.algebra import (
    by_column,
    has_repeats,
    independent_columns,
    standard_errors,
    standardise,
    standardizing_matrix,
)
from riskdeck_spatial.firms.models.identification import unidentified, weak_identification_warnings
from riskdeck_spatial.firms.models.isolated import Isolated, Treatment, average_neighbours, treat_isolated
from riskdeck_spatial.firms.models.preparation import PreparedModel, require_covariate, require_full_rank
from riskdeck_spatial.rating.data import RatingData
from riskdeck_spatial.rating.models.diagnostics import residual_tests
from riskdeck_spatial.rating.models.kelejian_prucha import BOUND, Instruments, Regression, UsedWeights
from riskdeck_spatial.rating.models.zscore_fit import LinearRatingFit
from riskdeck_spatial.rating.simulated import SimulatedRatings

_MOST_IMPUTATIONS = 50


@dataclass(frozen=True, kw_only=True)
class _LinearRating(PreparedModel):
    """Base of the linear models of a rating.

    Parameters
    ----------
    wx : bool
        Add the neighbours' mean covariates, WX, as regressors.
    errors : {"auto", "classical", "robust"}
        Robust errors are clustered by firm. ``auto`` takes them on panels, and classical ones otherwise.
    isolated : {"intercept", "zero"}
        Firms with no links get an intercept of their own for the neighbours' term, or just a zero row of W.
    """

    task: ClassVar[str] = "rating"
    _has_lag: ClassVar[bool] = False
    _has_error: ClassVar[bool] = False

    wx: bool = False
    errors: Literal["auto", "classical", "robust"] = "auto"
    isolated: Isolated = "intercept"

    def unsuitable(self, data: FirmData) -> str | None:
        if data.network is None and (self._has_lag or self._has_error or self.wx):
            return NEEDS_NETWORK
        return super().unsuitable(data) if data.names else "it needs a covariate"

    def _instruments(
        self, data: FirmData, covariates: Array, design: Array, used: Array
    ) -> Instruments | None:
        return None

    def fit(self, data: RatingData, rng: Seed = None) -> LinearRatingFit:
        self.require_suitable(RatingData.checked(data))
        preparation = self.prepare(data)
        require_covariate(preparation, data)
        names, design = (
            preparation.parameter_names,
            by_column(np.ones(len(data)), preparation.apply(data.covariates)),
        )
        own, treatment = len(names), Treatment(data.observed, False, False, [])
        if self._has_lag or self.wx:
            treatment = treat_isolated(data, self.isolated, binary=False)
        if self.wx:
            names += [f"theta_{name}" for name in preparation.names]
            design = by_column(design, data.weights.lag(design[:, 1:]))
        if treatment.estimated:
            names, design = [*names, "isolated"], by_column(design, ~data.weights.linked)
        used = treatment.used
        rows = slice(None) if used.all() else used  # a slice makes no copies
        if len(names) > own or treatment.notes:
            require_full_rank(design[rows, 1:], names[1:], data.label)

        # Cross-products need balanced columns.
        unit, transform = float(np.nanstd(data.outcome)), standardizing_matrix(design[rows])
        balanced, outcome = (transform.T @ design.T).T, data.outcome / unit
        instruments = self._instruments(data, design[:, 1:own], balanced[rows], used)
        regression = Regression(outcome[rows], balanced[rows], instruments=instruments)
        problems: list[str] = []
        if self._has_lag:
            regression, problems = _with_lag(regression, data, outcome, balanced, used)
        if self._has_error:
            regression = replace(regression, weights=UsedWeights(data.weights, used))
        found, lam = regression.estimate()
        robust = self.errors == "robust" or (self.errors == "auto" and has_repeats(data.firm[rows]))
        precision = regression.precision(found, lam, data.firm[rows], robust)
        if precision.variance < 1e-20:
            raise InputError(
                f"{data.label}: the covariates give the rating exactly. Leave out what leaks it."
            )
        unscaling = scipy.linalg.block_diag(unit * transform, np.eye(int(self._has_lag)))
        point, covariance = unscaling @ found, unscaling @ precision.covariance @ unscaling.T

        names += ["rho"] * self._has_lag
        estimates = estimate_table(
            [*names, *["lambda"] * self._has_error, "sigma"],
            [*point, *[lam] * self._has_error, unit * np.sqrt(precision.variance)],
            [*standard_errors(covariance), *[precision.lambda_se] * self._has_error, np.nan],
        )
        doubts = list(treatment.notes)
        for name, letter in (("rho", "ρ"), ("lambda", "λ")):
            if name in estimates.index and abs(value := estimates.loc[name, "estimate"]) >= BOUND:
                problems.append(
                    f"{letter} = {value:.3g} is at or beyond its bound of ±{BOUND}, so the estimates "
                    "cannot be relied on. Forecasts use the bound."
                )
            elif name in estimates.index:
                doubts += weak_identification_warnings(letter, estimates.loc[name, "se"])
        effect_names = [*names[1:own], *(f"theta_{name}" for name in preparation.names), "rho"]
        picking = np.array([[name == other for other in names] for name in effect_names], dtype=float)
        explained = np.corrcoef(regression.outcome, regression.regressors @ found)[0, 1] ** 2
        fit = LinearRatingFit(
            model=self,
            recent=data,
            preparation=preparation,
            coefficients=point[:own],
            neighbour_slopes=(picking @ point)[own - 1 : -1],
            isolated_shift=float(point[names.index("isolated")]) if treatment.estimated else 0.0,
            rho=float(np.clip(picking[-1] @ point, -BOUND, BOUND)),
            lam=lam,
            sigma=float(estimates.loc["sigma", "estimate"]),
            effect_covariance=picking @ covariance @ picking.T,
            estimates=estimates,
            statistics={"nobs": float(used.sum()), "pseudo_r2": float(explained)},
            converged=not problems,
            warnings=problems + doubts,
        )
        if treatment.averaged:
            fit.isolated_shift = _average_shift(data, design[:, :own] @ point[:own], design, point, fit.rho)
        return self._diagnosed(fit, data, design[rows], unit * precision.innovations, used)

    def _diagnosed(
        self, fit: LinearRatingFit, data: RatingData, design: Array, residuals: Array, used: Array
    ) -> LinearRatingFit:
        return fit

    def recovery_case(self, rng: np.random.Generator) -> tuple[RatingData, dict[str, float]]:
        truth = ({"rho": 0.4} if self._has_lag else {}) | ({"lambda": 0.3} if self._has_error else {})
        source = SimulatedRatings(
            firms=500,
            periods=4,
            rho=truth.get("rho", 0.0),
            lam=truth.get("lambda", 0.0),
            graded=False,
            seed=int(rng.integers(2**31)),
        )
        return source.load(), source.coefficients() | truth


def _average_shift(data: FirmData, own: Array, design: Array, point: Array, rho: float) -> float:
    weights = data.weights
    mean = weights.solve(rho, design @ point[: design.shape[1]])
    return float(average_neighbours(mean - own, weights.solve(rho, 1.0 - weights.linked), weights.linked))


def _with_lag(
    regression: Regression, data: FirmData, outcome: Array, balanced: Array, used: Array
) -> tuple[Regression, list[str]]:
    """Add Wy. An unrated neighbour counts at the model's own mean for it, which is iterated to agreement."""
    weights, unrated = data.weights, ~data.observed
    filled = np.where(unrated, np.nanmean(outcome), outcome)
    for _ in range(_MOST_IMPUTATIONS):
        regression = replace(regression, lagged=weights.lag(filled)[used])
        if not unrated.any():
            return regression, []
        *slopes, rho = regression.estimate()[0]
        mean = weights.solve(float(np.clip(rho, -BOUND, BOUND)), balanced @ slopes)
        # An isolated firm that is not fitted has no level of its own in these slopes.
        mean = np.where(weights.linked | used[~weights.linked].any(), mean, filled)
        if np.abs(mean - filled)[unrated].max() < 1e-6:
            return regression, []
        filled = np.where(unrated, mean, outcome)
    return regression, ["The ratings imputed for unrated neighbours did not settle: too few firms are rated."]


@dataclass(frozen=True, kw_only=True)
class _LaggedRating(_LinearRating):
    """Base of those with a spatial lag.

    Parameters
    ----------
    instrument_order : int
        Wy is instrumented by WX up to WᵏX, and by one power more where WX is a regressor.
    """

    _has_lag: ClassVar[bool] = True

    instrument_order: int = 1

    def validate(self) -> None:
        super().validate()
        self.require(1 <= self.instrument_order <= 3, "instrument_order", "1, 2 or 3")

    def _instruments(self, data: FirmData, covariates: Array, design: Array, used: Array) -> Instruments:
        count, lagged = covariates.shape[1], data.weights.lag(covariates) if self.wx else covariates
        instruments = np.empty((len(design), count * self.instrument_order), order="F")
        for power in range(self.instrument_order):
            lagged = data.weights.lag(lagged)
            instruments[:, power * count : (power + 1) * count] = lagged if used.all() else lagged[used]
        across = design.T @ standardise(instruments)
        gram = np.block([[design.T @ design, across], [across.T, instruments.T @ instruments]])
        kept = independent_columns(gram)[design.shape[1] :]
        if not kept.any():
            raise unidentified(data)
        both = np.r_[np.ones(design.shape[1], dtype=bool), kept]
        return Instruments(instruments if kept.all() else instruments[:, kept], gram[np.ix_(both, both)])


@dataclass(frozen=True, kw_only=True)
class ZScoreOLS(_LinearRating):
    """The Z-score regression by least squares, with tests for what it leaves in the residuals.

        y = Xβ + ε

    The tests are Jarque-Bera, Breusch-Pagan, Koenker and White and, given a network, Moran's I and the
    plain and robust Lagrange multiplier tests for a spatial lag and for spatial errors.

    References
    ----------
    Novokreshchenova (2018), *Three Essays in Finance and Actuarial Science*, chapter 4.

    Examples
    --------
    >>> from riskdeck_spatial import SimulatedRatings, ZScoreOLS
    >>> fit = ZScoreOLS().fit(SimulatedRatings(firms=500).load())
    >>> fit.estimates.loc[["beta_credit_used"], "estimate"].round(1).to_dict()
    {'beta_credit_used': 6.9}
    """

    name: ClassVar[str] = "zscore_ols"

    def _diagnosed(
        self, fit: LinearRatingFit, data: RatingData, design: Array, residuals: Array, used: Array
    ) -> LinearRatingFit:
        weights = None if data.network is None else UsedWeights(data.weights, used)
        tests = residual_tests(design, data.outcome[used], residuals, weights)
        rows, columns = design.shape
        loglik = -rows / 2 * (np.log(2 * np.pi * np.mean(residuals**2)) + 1)
        statistics = (
            likelihood_statistics(loglik, columns, rows) | fit.statistics | tests["statistic"].to_dict()
        )
        return replace(fit, diagnostics=tests, statistics=statistics)


@dataclass(frozen=True, kw_only=True)
class SLM(_LaggedRating):
    """The spatial lag model: a firm's rating depends on its neighbours' ratings.

        y = ρWy + Xβ + ε

    By two-stage least squares.

    References
    ----------
    Novokreshchenova (2018), *Three Essays in Finance and Actuarial Science*, chapter 4.

    Examples
    --------
    >>> from riskdeck_spatial import SLM, SimulatedRatings
    >>> fit = SLM().fit(SimulatedRatings(firms=500).load())
    >>> fit.estimates.loc[["rho"], "estimate"].round(1).to_dict()
    {'rho': 0.3}
    """

    name: ClassVar[str] = "slm"


@dataclass(frozen=True, kw_only=True)
class SEM(_LinearRating):
    """The spatial error model: linked firms share what the covariates do not explain.

        y = Xβ + u
        u = λWu + ε

    By the generalised moments of Kelejian and Prucha (1999).

    References
    ----------
    Novokreshchenova (2018), *Three Essays in Finance and Actuarial Science*, chapter 4.

    Kelejian and Prucha (1999).

    Examples
    --------
    >>> from riskdeck_spatial import SEM, SimulatedRatings
    >>> fit = SEM().fit(SimulatedRatings(firms=500).load())
    >>> fit.estimates.loc[["lambda"], "estimate"].round(1).to_dict()
    {'lambda': 0.5}
    """

    name: ClassVar[str] = "sem"
    _has_error: ClassVar[bool] = True


@dataclass(frozen=True, kw_only=True)
class SARAR(_LaggedRating):
    """A spatial lag and spatial errors together.

        y = ρWy + Xβ + u
        u = λWu + ε

    By the generalised spatial two-stage least squares of Kelejian and Prucha (1998).

    References
    ----------
    Novokreshchenova (2018), *Three Essays in Finance and Actuarial Science*, chapter 4.

    Kelejian and Prucha (1998).

    Examples
    --------
    >>> from riskdeck_spatial import SARAR, SimulatedRatings
    >>> fit = SARAR().fit(SimulatedRatings(firms=500).load())
    >>> fit.estimates.loc[["rho", "lambda"], "estimate"].round(1).to_dict()
    {'rho': 0.3, 'lambda': 0.2}
    """

    name: ClassVar[str] = "sarar"
    _has_error: ClassVar[bool] = True
