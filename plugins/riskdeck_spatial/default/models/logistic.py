"""What the logistic models share: the likelihood's maximum, the test for separation, and intervals."""

from __future__ import annotations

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


def log_likelihood(index: Array, events: Array) -> float:
    return float(scipy.special.log_expit((2 * events - 1) * index).sum())


def information(design: Array, index: Array) -> Array:
    return (design.T * (scipy.special.expit(index) * scipy.special.expit(-index))) @ design


def maximize_likelihood(balanced: Array, events: Array, ridge: float = 0.0) -> Array:
    """Newton's method with step halving, which stays finite under separation, for a balanced design."""
    point = np.r_[
        scipy.special.logit((events.sum() + 0.5) / (len(events) + 1)), np.zeros(balanced.shape[1] - 1)
    ]

    def penalized_log_likelihood(at: Array) -> float:
        return log_likelihood(balanced @ at, events) - ridge * float(at @ at) / 2

    reached = penalized_log_likelihood(point)
    for _ in range(60):
        index = balanced @ point
        score = balanced.T @ (events - scipy.special.expit(index)) - ridge * point
        step = np.linalg.lstsq(information(balanced, index) + ridge * np.eye(len(point)), score)[0]
        if score @ step < 1e-8:
            return point + step
        while (higher := penalized_log_likelihood(point + step)) < reached and np.abs(step).max() > 1e-12:
            step /= 2
        point, reached = point + step, higher
    return point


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
        "estimate exists. Leave out a covariate that leaks the outcome."
    ]


class Calibration(NamedTuple):
    """logistic(a + b · score) with b > 0, which turns a ranking into probabilities and keeps its order."""

    coefficients: Array
    covariance: Array
    at_bound: bool

    def estimates(self) -> pd.DataFrame:
        return estimate_table(["intercept", "slope"], self.coefficients, standard_errors(self.covariance))


def calibrate(scores: Array, events: Array) -> Calibration:
    design = score_design(scores)
    transform = standardizing_matrix(design)
    balanced = design @ transform
    # A faint prior keeps the estimate finite where the score predicts without error.
    point = maximize_likelihood(balanced, events, ridge=_PRIOR_SD**-2)
    if at_bound := bool(point[1] < _LEAST_SLOPE):
        point = np.r_[maximize_likelihood(balanced[:, :1], events, ridge=_PRIOR_SD**-2), _LEAST_SLOPE]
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
