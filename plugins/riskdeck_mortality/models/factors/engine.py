"""Poisson maximum likelihood for age-period-cohort models, by Newton's method under linear constraints.

Every parameter belongs to one age, year or cohort, and two of these fix a cell. So each block of the
information matrix is diagonal or holds one cell an entry, and no design matrix is ever formed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from riskdeck import Array, Storable
from riskdeck_mortality.data import MortalityData

_TOLERANCE = 1e-8
_SMALLEST_STEP = 1e-8
_YEARS_FOR_A_LOADING = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Structure(Storable):
    """log m(x, t) = α(x) + Σ β_k(x) κ_k(t) + γ(t − x), and the constraints that identify it."""

    loadings: Array
    """β, with a row an age and a column a period index."""
    static_age: bool = True
    """Whether there is an α, in which case each κ sums to zero."""
    estimated_loading: bool = False
    """Whether the first β is estimated, and scaled to sum to one."""
    cohort_constraints: int = 0
    """γ is orthogonal to this many powers of the year of birth. Zero: there is no γ."""
    clip: int = 0
    """How many of the oldest and of the youngest cohorts are left out, having too few cells."""


class Effects(NamedTuple):
    """α by age, β by age and index, κ by index and year, γ by fitted cohort; draws add a last axis."""

    alpha: Array
    beta: Array
    kappa: Array
    gamma: Array


class Solution(NamedTuple):
    effects: Effects
    converged: bool
    deviances: list[float]


class _Block(NamedTuple):
    span: slice
    axis: str
    position: Array


class Design:
    """The cells that a structure is fitted on, and the place of each parameter in one vector."""

    def __init__(self, structure: Structure, data: MortalityData) -> None:
        self.structure, self.data = structure, data
        births = data.years - data.ages[:, None]
        used = data.exposure > 0
        if structure.cohort_constraints:
            used &= (births >= births.min() + structure.clip) & (births <= births.max() - structure.clip)
        if structure.static_age:
            years_with_deaths = (used & (data.deaths > 0)).sum(axis=1, keepdims=True)
            used &= years_with_deaths >= (_YEARS_FOR_A_LOADING if structure.estimated_loading else 1)
        self.age, self.year = np.nonzero(used)
        self.deaths, self.exposure = data.deaths[used], data.exposure[used]
        self.cohorts, self.cohort = np.zeros(0, dtype=int), np.zeros(0, dtype=int)
        if structure.cohort_constraints:
            self.cohorts, self.cohort = np.unique(births[used], return_inverse=True)
        self.age_rows, age_position = np.unique(self.age, return_inverse=True)
        # An age with too few deaths for finite effects of its own takes those of the one before it.
        self._lender = np.maximum(np.searchsorted(self.age_rows, range(len(data.ages)), side="right") - 1, 0)
        self.blocks: dict[str, _Block] = {}
        self.size = 0
        if structure.static_age:
            self._add("alpha", "age", age_position, len(self.age_rows))
        if structure.estimated_loading:
            self._add("beta", "age", age_position, len(self.age_rows))
        self._indices = [f"kappa{k}" for k in range(structure.loadings.shape[1])]
        for name in self._indices:
            self._add(name, "year", self.year, len(data.years))
        if structure.cohort_constraints:
            self._add("gamma", "cohort", self.cohort, len(self.cohorts))
        self._fixed_constraints = self._constraints_on_kappa_and_gamma()

    def _add(self, name: str, axis: str, position: Array, length: int) -> None:
        self.blocks[name] = _Block(slice(self.size, self.size + length), axis, position)
        self.size += length

    def _row(self, name: str, coefficients: Array | float) -> Array:
        row = np.zeros(self.size)
        row[self.blocks[name].span] = coefficients
        return row

    def _constraints_on_kappa_and_gamma(self) -> list[Array]:
        rows = [self._row(name, 1.0) for name in self._indices if self.structure.static_age]
        if self.structure.cohort_constraints:
            birth = (self.cohorts - self.cohorts.mean()) / len(self.cohorts)
            rows += [self._row("gamma", birth**power) for power in range(self.structure.cohort_constraints)]
        return rows

    def constraints(self, beta_weights: Array | float = 1.0) -> Array:
        """Rows to which every change of the parameters is orthogonal."""
        rows = [self._row("beta", beta_weights)] if self.structure.estimated_loading else []
        return np.array(rows + self._fixed_constraints).reshape(-1, self.size)

    def well_conditioned_constraints(self, effects: Effects, information: Array) -> Array:
        """Constraints that fix the scale of β where it is well measured. Its sum is as noisy as the oldest
        ages, and can pass near zero."""
        if not self.structure.estimated_loading:
            return self.constraints()
        return self.constraints(
            effects.beta[self.age_rows, 0] * information.diagonal()[self.blocks["beta"].span]
        )

    @property
    def free_parameters(self) -> int:
        return self.size - len(self.constraints())

    def unpack(self, vector: Array) -> Effects:
        """A vector's entries by name, and zero for what the structure does not estimate."""
        parts = {name: vector[block.span] for name, block in self.blocks.items()}
        draws = vector.shape[1:]
        beta = np.zeros(self.structure.loadings.shape + draws)
        beta[:, 0] = parts["beta"][self._lender] if "beta" in parts else 0.0
        alpha = parts["alpha"][self._lender] if "alpha" in parts else np.zeros((len(beta), *draws))
        kappa = np.array([parts[name] for name in self._indices])
        return Effects(alpha, beta, kappa, parts.get("gamma", np.zeros((0, *draws))))

    def log_rates(self, effects: Effects) -> Array:
        values = (effects.alpha[:, None] + effects.beta @ effects.kappa)[self.age, self.year]
        return values + effects.gamma[self.cohort] if len(self.cohorts) else values

    def expected_deaths(self, effects: Effects) -> Array:
        return self.exposure * np.exp(np.minimum(self.log_rates(effects), 100.0))

    def _derivatives(self, effects: Effects) -> list[tuple[_Block, Array | float]]:
        derivatives = {name: effects.beta[self.age, k] for k, name in enumerate(self._indices)}
        derivatives["beta"] = effects.kappa[0, self.year]
        return [(block, derivatives.get(name, 1.0)) for name, block in self.blocks.items()]

    def score(self, effects: Effects, residuals: Array) -> Array:
        return np.concatenate(
            [_totals(block, residuals * slope) for block, slope in self._derivatives(effects)]
        )

    def information(self, effects: Effects, weights: Array) -> Array:
        matrix = np.zeros((self.size, self.size))
        derivatives = self._derivatives(effects)
        for number, (block, slope) in enumerate(derivatives):
            weighted = weights * slope
            for other, other_slope in derivatives[number:]:
                part, values = matrix[block.span, other.span], weighted * other_slope
                if block.axis == other.axis:
                    np.fill_diagonal(part, _totals(block, values))
                else:
                    part[block.position, other.position] = values
                matrix[other.span, block.span] = part.T
        return matrix

    def with_curvature(self, information: Array, residuals: Array) -> Array:
        """The observed information, which the product β κ sets apart from the expected one."""
        observed = information.copy()
        ages, years = self.blocks["beta"].span, self.blocks["kappa0"].span
        observed[ages, years][self.blocks["beta"].position, self.year] -= residuals
        observed[years, ages] = observed[ages, years].T
        return observed


def _totals(block: _Block, values: Array) -> Array:
    return np.bincount(block.position, values, block.span.stop - block.span.start)


class ConstrainedInverse:
    """The inverse of an information matrix on the space that the constraints leave free."""

    def __init__(self, information: Array, constraints: Array) -> None:
        self._scale = 1 / np.sqrt(np.maximum(np.diag(information), 1e-12))
        rows = constraints * self._scale
        self._rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        matrix = self._rows.T @ self._rows
        matrix += information * self._scale * self._scale[:, None]
        matrix.flat[:: len(matrix) + 1] += 1e-11
        # At this size SciPy's checks and copies cost as much as LAPACK's work. The transpose needs no copy.
        self._upper, failed = scipy.linalg.lapack.dpotrf(matrix.T, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the information is not positive definite")
        pull = self._solve(self._rows.T) if len(rows) else self._rows.T
        self._correction = pull @ np.linalg.inv(self._rows @ pull)

    def _solve(self, values: Array) -> Array:
        return scipy.linalg.lapack.dpotrs(self._upper, values)[0]

    def _projected(self, values: Array) -> Array:
        return ((values - self._correction @ (self._rows @ values)).T * self._scale).T

    def standard_errors(self) -> Array:
        return np.linalg.norm(self._projected(scipy.linalg.lapack.dtrtri(self._upper)[0]), axis=1)

    def times(self, score: Array) -> Array:
        return self._projected(self._solve(score * self._scale))

    def root_times(self, normals: Array) -> Array:
        """Independent standard normal columns become columns with this inverse as their covariance."""
        return self._projected(scipy.linalg.solve_triangular(self._upper, normals, check_finite=False))


def deviance(deaths: Array, expected: Array) -> float:
    ratio = np.where(deaths > 0, deaths, 1.0) / np.maximum(expected, 1e-300)
    return float(2 * (deaths @ np.log(ratio) + (expected - deaths).sum()))


def maximize(design: Design, deaths: Array, max_iterations: int) -> Solution:
    """Fit ``deaths``, given for the design's cells."""
    effects = _least_squares_start(design, deaths)
    expected = design.expected_deaths(effects)
    deviances, converged = [deviance(deaths, expected)], False
    for _ in range(max_iterations):
        score = design.score(effects, deaths - expected)
        direction = _curvature(design, effects, expected, deaths - expected).times(score)
        # Rounding in the deviance grows with the deaths, and no step can be told from noise below it.
        converged = bool(score @ direction < _TOLERANCE + 1e-13 * deaths.sum())
        change, length = design.unpack(direction), 1.0
        while length > _SMALLEST_STEP:
            trial = _moved(effects, change, length)
            trial_expected = design.expected_deaths(trial)
            if (value := deviance(deaths, trial_expected)) <= deviances[-1] or converged:
                effects, expected = trial, trial_expected
                deviances.append(value)
                break
            length /= 2
        if converged or length <= _SMALLEST_STEP:
            break
    if design.structure.estimated_loading:
        effects = with_unit_loading(effects)
    return Solution(effects, converged, deviances)


def with_unit_loading(effects: Effects) -> Effects:
    """The same rates, with the first β summing to one."""
    scale = np.ones(len(effects.kappa))
    scale[0] = effects.beta[:, 0].sum()
    return effects._replace(beta=effects.beta / scale, kappa=effects.kappa * scale[:, None])


def _moved(effects: Effects, change: Effects, length: float) -> Effects:
    return Effects(*(value + length * step for value, step in zip(effects, change, strict=True)))


def _curvature(design: Design, effects: Effects, expected: Array, residuals: Array) -> ConstrainedInverse:
    information = design.information(effects, expected)
    constraints = design.well_conditioned_constraints(effects, information)
    if design.structure.estimated_loading:
        try:
            return ConstrainedInverse(design.with_curvature(information, residuals), constraints)
        except np.linalg.LinAlgError:
            pass  # Far from the maximum, only the expected information is positive definite.
    return ConstrainedInverse(information, constraints)


def _least_squares_start(design: Design, deaths: Array) -> Effects:
    """A weighted regression of smoothed log rates, with every loading held at its given value."""
    exposure = np.zeros_like(design.data.exposure)
    exposure[design.age, design.year] = design.exposure
    linear = Design(
        replace(design.structure, estimated_loading=False), replace(design.data, exposure=exposure)
    )
    by_age = np.bincount(design.age, deaths) + 0.1
    typical = design.exposure * by_age[design.age] / np.bincount(design.age, design.exposure)[design.age]
    smoothed = deaths + 0.5 * typical / (1 + typical)
    origin = linear.unpack(np.zeros(linear.size))._replace(beta=design.structure.loadings)
    inverse = ConstrainedInverse(linear.information(origin, smoothed), linear.constraints())
    solution = inverse.times(linear.score(origin, smoothed * np.log(smoothed / design.exposure)))
    return _moved(origin, linear.unpack(solution), 1.0)
