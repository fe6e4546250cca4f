"""What the logistic models share: the fit by statsmodels, the test for separation, and intervals."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
import scipy

from riskdeck import Array, Bernoulli

_Z_95 = 1.6448536269514722


class Logistic(NamedTuple):
    coefficients: Array
    covariance: Array
    loglik: float
    problems: list[str]


def balancing(design: Array) -> Array:
    """The matrix T for which ``design @ T`` keeps its first column of ones, and has the others standardised."""
    transform = np.diag(1 / np.r_[1.0, design[:, 1:].std(axis=0)])
    transform[0, 1:] = -design[:, 1:].mean(axis=0) * np.diag(transform)[1:]
    return transform


def fit_logistic(design: Array, events: Array, names: list[str], firms: Array) -> Logistic:
    """Maximum likelihood. Where a firm has several rows, the covariance is clustered by firm."""
    from statsmodels.discrete.discrete_model import Logit

    transform = balancing(design)
    balanced = design @ transform
    model = Logit(events, balanced, check_rank=False)
    start = np.r_[scipy.special.logit(events.mean()), np.zeros(design.shape[1] - 1)]
    with warnings.catch_warnings():
        # Separation and failure to converge are diagnosed below, by name.
        warnings.simplefilter("ignore")
        search = scipy.optimize.minimize(
            lambda point: -log_likelihood(balanced @ point, events) / len(events),
            start,
            jac=lambda point: -model.score(point) / len(events),
            hess=lambda point: -model.hessian(point) / len(events),
            method="trust-exact",
            options={"gtol": 1e-7, "maxiter": 100},
        )
        point, converged = search.x, False
        problems = separation(balanced, events, balanced @ point, names)
        if not problems:
            try:
                result = model.fit(point, method="newton", maxiter=20, disp=False)
                point, converged = result.params, result.mle_retvals["converged"]
            except np.linalg.LinAlgError:
                pass
            problems = [] if converged else ["The likelihood's maximum was not found."]
        covariance = np.linalg.pinv(-model.hessian(point), hermitian=True)
        if np.bincount(firms).max() > 1:
            scores = cluster_sums(model.score_obs(point), firms)
            covariance = covariance @ (scores.T @ scores) @ covariance
    loglik = log_likelihood(balanced @ point, events)
    return Logistic(transform @ point, transform @ covariance @ transform.T, loglik, problems)


def log_likelihood(index: Array, events: Array) -> float:
    return float(scipy.special.log_expit((2 * events - 1) * index).sum())


def cluster_sums(contributions: Array, firms: Array) -> Array:
    """Each firm's sum of the rows of ``contributions``."""
    return np.column_stack([np.bincount(firms, weights=column) for column in contributions.T])


def separation(balanced: Array, events: Array, index: Array, names: list[str]) -> list[str]:
    """A warning if some direction puts no default below a survivor, so that no finite estimate exists.

    The linear programme (Konis, 2007) is solved only where a fitted ``index`` is extreme enough to suspect it.
    """
    signed = (2 * events - 1)[:, None] * balanced
    margin = (2 * events - 1) * index
    if margin.max() < 8:
        return []
    # Constraints are added as they are violated: the rows that fit worst nearly always settle the matter.
    active = np.argsort(margin)[:500]
    while True:
        direction = scipy.optimize.linprog(
            -signed.mean(axis=0), A_ub=-signed[active], b_ub=np.zeros(len(active)), bounds=(-1, 1)
        ).x
        reach = signed @ direction
        violated = np.setdiff1d(np.flatnonzero(reach < -1e-7), active)
        if not len(violated):
            break
        active = np.concatenate([active, violated[np.argsort(reach[violated])[:500]]])
    if reach.max() < 1e-5:
        return []
    involved = [name for name, part in zip(names[1:], direction[1:], strict=True) if abs(part) > 1e-6]
    return [
        f"Perfect separation: {', '.join(name.removeprefix('beta_') for name in involved)} tell defaults from "
        f"survivors without error in {int((reach > 1e-7).sum()):,} rows, so no finite estimate exists. Check "
        "for a covariate that leaks the outcome, or leave it out."
    ]


def with_bounds(index: Array, gradient: Array, covariance: Array) -> Bernoulli:
    """Logistic probabilities with a 90% delta-method interval; ``gradient`` is that of ``index``."""
    margin = _Z_95 * np.sqrt(np.maximum(np.einsum("ij,ij->i", gradient @ covariance, gradient), 0))
    # A probability that rounds to 0 or 1 would make one surprise cost an infinite log score.
    centre, lower, upper = (
        scipy.special.expit(np.clip(index + shift, -700, 36)) for shift in (0, -margin, margin)
    )
    return Bernoulli(centre, (lower, upper))
