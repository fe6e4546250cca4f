"""What the logistic models share: the likelihood's maximum, the test for separation, and intervals."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Bernoulli, estimate_table
from riskdeck_spatial.firms.models.algebra import standard_errors, standardizing_matrix
from riskdeck_spatial.networks.weights import row_products

_Z_95 = 1.6448536269514722
_SUSPECT_MARGIN = 12
_CONSTRAINT_BATCH = 500
_LEAST_SLOPE = 1e-3
_PRIOR_SD = 10.0


def log_likelihood(index: Array, events: Array, weights: Array | float = 1.0) -> float:
    return float((weights * scipy.special.log_expit((2 * events - 1) * index)).sum())


def information(design: Array, index: Array, weights: Array | float = 1.0) -> Array:
    root = design * np.sqrt(weights * scipy.special.expit(index) * scipy.special.expit(-index))[:, None]
    return root.T @ root


def maximize_likelihood(
    balanced: Array,
    events: Array,
    ridge: Array | float = 0.0,
    *,
    lasso: float = 0.0,
    weights: Array | float = 1.0,
    start: Array | None = None,
) -> Array:
    """Newton's method with step halving, which stays finite under separation, for a balanced design.

    It maximises the log likelihood less Σ ridge·β² / 2, and less lasso·Σ|β| over all but the intercept.
    """
    level = scipy.special.logit(((weights * events).sum() + 0.5) / (len(events) + 1))
    point = np.r_[level, np.zeros(balanced.shape[1] - 1)] if start is None else start

    def height(at: Array) -> float:
        penalty = float((ridge * at) @ at) / 2 + lasso * np.abs(at[1:]).sum()
        return log_likelihood(balanced @ at, events, weights) - penalty

    reached = height(point)
    for _ in range(60):
        index = balanced @ point
        score = balanced.T @ (weights * (events - scipy.special.expit(index))) - ridge * point
        curvature = information(balanced, index, weights) + ridge * np.eye(len(point))
        step = _lasso_step(curvature, score, point, lasso) if lasso else np.linalg.lstsq(curvature, score)[0]
        if step @ curvature @ step < 1e-8:
            return point + step
        while (higher := height(point + step)) < reached and np.abs(step).max() > 1e-12:
            step /= 2
        point, reached = point + step, higher
    return point


def _lasso_step(curvature: Array, score: Array, point: Array, lasso: float) -> Array:
    """To the maximum of the likelihood's quadratic approximation, with the intercept profiled out."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import Lasso

    target, lean = curvature @ point + score, curvature[0, 1:] / curvature[0, 0]
    gram = curvature[1:, 1:] - np.outer(lean, curvature[0, 1:])
    root = np.linalg.cholesky(gram + 1e-10 * np.trace(gram) * np.eye(len(gram)))
    solver = Lasso(lasso / len(gram), fit_intercept=False, warm_start=True, tol=1e-8)
    solver.coef_ = point[1:].copy()
    # The next Newton step goes on from wherever this one stops.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        solver.fit(root.T, scipy.linalg.solve_triangular(root, target[1:] - lean * target[0], lower=True))
    return np.r_[target[0] / curvature[0, 0] - lean @ solver.coef_, solver.coef_] - point


def separation(balanced: Array, events: Array, point: Array, names: list[str]) -> list[str]:
    """A warning if some direction puts no default below a survivor, so that no estimate exists.

    That is a linear programme, solved only where the fit at ``point`` is extreme enough to suspect it.
    """
    signed = (2 * events - 1)[:, None] * balanced
    margin = signed @ point
    if margin.max() < _SUSPECT_MARGIN:
        return []
    # Constraints are added as they are violated: the rows that fit worst nearly always settle the matter.
    active = np.argsort(margin)[:_CONSTRAINT_BATCH]
    while True:
        direction = scipy.optimize.linprog(
            -signed.sum(axis=0), A_ub=-signed[active], b_ub=np.zeros(len(active)), bounds=(-1, 1)
        ).x
        reach = signed @ direction
        violated = np.setdiff1d(np.flatnonzero(reach < -1e-7), active)
        if not len(violated):
            break
        active = np.concatenate([active, violated[np.argsort(reach[violated])[:_CONSTRAINT_BATCH]]])
    if reach.max() < 1e-5:
        return []
    chief = np.abs(direction[1:]) > 0.2 * np.abs(direction[1:]).max()
    failed, survived = balanced[events == 1, 1:], balanced[events == 0, 1:]
    alone = (failed.min(axis=0) >= survived.max(axis=0)) | (failed.max(axis=0) <= survived.min(axis=0))
    chief = alone if alone.any() else chief
    involved = ", ".join(name.removeprefix("beta_") for name in np.array(names[1:])[chief])
    return [
        f"Perfect separation by {involved}: some or all outcomes are told without error, so no finite "
        "estimate exists. Leave out a covariate that leaks the outcome, or fit logit with "
        "model.penalty=ridge."
    ]


class Calibration(NamedTuple):
    """logistic(a + b · score) with b > 0, which turns a ranking into probabilities and keeps its order."""

    coefficients: Array
    covariance: Array
    at_bound: bool

    def estimates(self) -> pd.DataFrame:
        return estimate_table(["intercept", "slope"], self.coefficients, standard_errors(self.covariance))


def calibrate(scores: Array, events: Array, weights: Array | float = 1.0) -> Calibration:
    design = score_design(scores)
    transform = standardizing_matrix(design)
    balanced = design @ transform
    # A faint prior keeps the estimate finite where the score predicts without error.
    point = maximize_likelihood(balanced, events, ridge=_PRIOR_SD**-2, weights=weights)
    if at_bound := bool(point[1] < _LEAST_SLOPE):
        point = np.r_[
            maximize_likelihood(balanced[:, :1], events, ridge=_PRIOR_SD**-2, weights=weights), _LEAST_SLOPE
        ]
    covariance = np.linalg.inv(information(balanced, balanced @ point) + np.eye(2) / _PRIOR_SD**2)
    return Calibration(transform @ point, transform @ covariance @ transform.T, at_bound)


def score_design(scores: Array) -> Array:
    return np.column_stack([np.ones(len(scores)), scores])


def with_bounds(index: Array, gradient: Array, covariance: Array) -> Bernoulli:
    """Logistic probabilities with a 90% delta-method interval; ``gradient`` is that of ``index``."""
    margin = _Z_95 * np.sqrt(np.maximum(row_products(gradient @ covariance, gradient), 0))
    # A probability that rounds to 0 or 1 would make one surprise cost an infinite log score.
    centre, lower, upper = (
        scipy.special.expit(np.clip(index + shift, -700, 36)) for shift in (0, -margin, margin)
    )
    return Bernoulli(centre, (lower, upper))
