"""Finding the highest maximum: the admissible region, and where to climb from."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from riskdeck import Array
from riskdeck_count.models.dispersion import LARGEST_DISPERSION, smallest_dispersion, starting_dispersion
from riskdeck_count.models.intensity.equation import Equation
from riskdeck_count.models.intensity.likelihood import Likelihood
from riskdeck_count.models.newton import Constraints, Maximum, maximize
from riskdeck_count.predictive.negative_binomial import rounding_error

MARGIN = 1e-8
"""How far inside an open bound the estimates stay."""

# Zeros at the start of a series would pull a marginal start to minus infinity.
_LOWEST_LOG_LEVEL = -12.0

# Starting totals of α and β. Weak dependence leaves further maxima near the ends of β's range.
_SHORT_MEMORY_START, _LONG_MEMORY_START = (0.4, 0.2), (0.1, 0.85)
_LOG_EDGE_STARTS = ((-0.03, 0.98), (0.02, -0.97), (-0.15, -0.8))
_LINEAR_EDGE_STARTS = ((0.01, 0.98), (0.05, 0.0))
_PERSISTENT_START = (0.3, 0.699)
# When two climbs agree on a maximum this many standard errors from the edges, the other starts are spared.
_SHARP, _CLEARLY_STATIONARY, _LONG_SERIES = 8.0, 0.95, 500


def admissible_region(equation: Equation) -> tuple[Constraints, list[str]]:
    """The constraints on the coordinates of ``Likelihood``, and each one in words."""
    rows: list[Array] = []
    limits, words = [], []

    def add(where: slice | int, weights: Array | float, limit: float, text: str) -> None:
        row = np.zeros(equation.size)
        row[where] = weights
        if row.any() and not any((row == other).all() for other in rows):
            rows.append(row)
            limits.append(limit)
            words.append(text)

    if equation.marginal_start:
        add(equation.dynamic, 1, 1 - MARGIN, "Σα + Σβ < 1")
        if equation.log_link:
            add(0, -1, -_LOWEST_LOG_LEVEL, "of the starting level")
    if not equation.log_link:
        for position, name in enumerate(equation.names):
            add(position, -1, 0.0 if position else -MARGIN, f"{name} ≥ 0" if position else "omega > 0")
    if lags := equation.feedback_lags:
        stable = "of stable feedback (|β| < 1)"
        add(equation.beta, 1, 1 - MARGIN, stable)
        if equation.log_link:
            add(equation.beta, (-1.0) ** np.array(lags), 1 - MARGIN, stable)
            add(equation.beta.stop - 1, -1, 1 - MARGIN, stable)
    return Constraints(np.reshape(rows, (-1, equation.size)), np.array(limits)), words


def search(likelihood: Likelihood, region: Constraints, negbin: bool) -> Maximum:
    """The best of several climbs. A negative binomial whose best κ is zero comes back as the Poisson fit."""
    starts, counts = list(_starts(likelihood)), likelihood.counts
    if not negbin:
        return _maximize_from(likelihood, starts, region)
    poisson = _maximize_from(likelihood, starts[:1], region)
    log_kappa = math.log(starting_dispersion(counts, likelihood.intensity(poisson.at)))
    rows = np.zeros((len(region.rows) + 2, likelihood.equation.size + 1))
    rows[:-2, :-1], rows[-2:, -1] = region.rows, (-1, 1)
    limits = np.append(region.limits, np.log([1 / smallest_dispersion(counts), LARGEST_DISPERSION]))
    widened = [np.append(x, log_kappa) for x in (poisson.at, *starts[1:])]
    best = _maximize_from(likelihood, widened, Constraints(rows, limits))
    if likelihood.dispersion(best.at) * counts.mean() > 1:
        return best
    poisson = _maximize_from(likelihood, [best.at[:-1], *starts], region)
    return best if best.value > poisson.value + rounding_error(counts) else poisson


def _maximize_from(likelihood: Likelihood, starts: Iterable[Array], region: Constraints) -> Maximum:
    noise = rounding_error(likelihood.counts)
    maxima: list[Maximum] = []
    for start in starts:
        if len(maxima) == 2 and maxima[0] is maxima[1] and _is_well_identified(likelihood, maxima[0]):
            break
        known = [found for found in maxima if found.converged]
        maxima.append(maximize(likelihood, start, region, noise, known))
    return max(maxima, key=lambda found: found.value + 1e-6 * found.converged)


def _is_well_identified(likelihood: Likelihood, found: Maximum) -> bool:
    """Whether α and β are so well determined, and far from the edges, that no rival is likely there."""
    equation, counts = likelihood.equation, likelihood.counts
    if found.negative_hessian is None or found.binding or len(counts) < _LONG_SERIES:
        return False
    dynamic, intensity = found.at[equation.dynamic], likelihood.intensity(found.at)
    variance = intensity * (1 + likelihood.dispersion(found.at) * intensity)
    excess = max(float(((counts - intensity) ** 2 / variance).mean()), 1.0)
    errors = np.sqrt(
        excess * np.linalg.pinv(found.negative_hessian, hermitian=True).diagonal()[equation.dynamic]
    )
    clearance = min(np.abs(found.at[equation.alpha]).sum(), 1 - np.abs(found.at[equation.beta]).sum())
    return bool(clearance > _SHARP * errors.max() and dynamic.sum() < _CLEARLY_STATIONARY)


def _starts(likelihood: Likelihood) -> Iterator[Array]:
    """One where the likelihood is concave. Feedback and a marginal start can each add maxima."""
    equation, counts = likelihood.equation, likelihood.counts
    overall, opening = max(float(counts.mean()), 0.1), max(float(counts[:3].mean()), 0.1)
    if not equation.feedback_lags:
        yield _start(likelihood, 0.5, 0.0, overall)
        if equation.marginal_start and equation.own_lags:
            yield _start(likelihood, 0.99, 0.0, opening)
        return
    from_moments = _moment_start(likelihood) if len(counts) >= _LONG_SERIES else None
    yield _start(likelihood, *_SHORT_MEMORY_START, overall) if from_moments is None else from_moments
    edges = _LOG_EDGE_STARTS if equation.log_link else _LINEAR_EDGE_STARTS
    for alpha, beta in (_LONG_MEMORY_START, *edges):
        yield _start(likelihood, alpha, beta, overall)
    if equation.marginal_start:
        yield _start(likelihood, *_PERSISTENT_START, opening)


def _moment_start(likelihood: Likelihood) -> Array | None:
    """The ARMA(1,1) process with the series' first two autocorrelations, if that is a tame one."""
    equation, counts = likelihood.equation, likelihood.counts
    series, mean = equation.on_link_scale(counts), float(counts.mean())
    centred = series - series.mean()
    variance, first, second = centred @ centred, centred[1:] @ centred[:-1], centred[2:] @ centred[:-2]
    if not (equation.own_lags and 0.1 * variance < first < second * variance / first < 0.95 * variance):
        return None
    correlation, persistence = first / variance, second / first
    discriminant = 1 + 4 * correlation * (persistence - correlation) / (1 - persistence**2)
    alpha = 2 * correlation / (1 + math.sqrt(discriminant))
    x = _start(likelihood, alpha, persistence - alpha, mean)
    if equation.log_link:
        # The mean of log λ, were λ lognormal.
        centre = math.log(mean) - math.log1p(max(counts.var() - mean, 0) / mean**2) / 2
        omega = centre * (1 - persistence + alpha) - alpha * series.mean()
        x[0] = max(omega / (1 - persistence), _LOWEST_LOG_LEVEL) if equation.marginal_start else omega
    return x


def _start(likelihood: Likelihood, alpha: float, beta: float, level: float) -> Array:
    """Coordinates with these totals of α and β, no effect of the regressors, and a mean near ``level``."""
    equation = likelihood.equation
    x = np.zeros(equation.size)
    x[equation.alpha] = alpha / max(len(equation.own_lags), 1)
    x[equation.beta] = beta / max(len(equation.feedback_lags), 1)
    x[0] = math.log(level) if equation.log_link else level
    if not equation.marginal_start:
        observed = math.log1p(level) if equation.log_link else level
        x[0] = x[0] * (1 - x[equation.beta].sum()) - observed * x[equation.alpha].sum()
    return x
