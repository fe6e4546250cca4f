"""Bounded least squares on implied volatilities, for Heston's and Bates's parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from riskdeck import Array
from riskdeck_volatility.surface.data import OptionSurface
from riskdeck_volatility.surface.models.heston.smile import heston_volatility

SIGNED = ("rho", "jump_mean")
"""The parameters that are not positive."""

_KAPPA, _THETA, _SIGMA = 1, 2, 3
_REFLECTIVE_EVALUATIONS = 60
_AT_BOUND = 1e-3
# A fit this close, in volatility, is exact for any purpose, though it may creep on for ever.
_EXACT = 1e-8


class Coordinates:
    """What the search moves: the logs of the positive parameters, and the others as they are.

    Under the Feller condition σ gives way to σ / √(2κθ), so that the condition is a plain upper bound of 1.
    A parameter whose bounds are equal has no coordinate.
    """

    def __init__(self, bounds: Mapping[str, tuple[float, float]], feller: bool) -> None:
        self._parameters, self._feller = tuple(bounds), feller
        self._logged = ~np.isin(self._parameters, SIGNED)
        ends = np.array(list(bounds.values()))
        self._matrix, self._offset = np.eye(len(ends)), np.zeros(len(ends))
        if feller:
            ends[_SIGMA, 1] = 1
            self._matrix[_SIGMA, [_KAPPA, _THETA]] = 0.5
            self._offset[_SIGMA] = 0.5 * math.log(2)
        self._origin, upper = self._logs(ends[:, 0]), self._logs(ends[:, 1])
        self._free = self._origin < upper
        self.names = [name for name, free in zip(self._parameters, self._free, strict=True) if free]
        self.lower, self.upper = self._origin[self._free], upper[self._free]

    def point(self, values: Mapping[str, float]) -> Array:
        """Moved inside the bounds if need be."""
        logs = self._logs(np.array([values[name] for name in self._parameters]))
        margin = 1e-6 * (self.upper - self.lower)
        point = np.linalg.solve(self._matrix, logs - self._offset)[self._free]
        return np.clip(point, self.lower + margin, self.upper - margin)

    def values(self, point: Array) -> tuple[dict[str, float], Array]:
        """The parameters, and their derivatives in the coordinates."""
        full = self._origin.copy()
        full[self._free] = point
        linear = self._matrix @ full + self._offset
        values = np.where(self._logged, np.exp(linear), linear)
        coordinate_jacobian = np.where(self._logged, values, 1)[:, None] * self._matrix[:, self._free]
        return dict(zip(self._parameters, values.tolist(), strict=True)), coordinate_jacobian

    def at_bounds(self, point: Array) -> dict[str, str]:
        """``lower``, ``upper`` or ``feller``, by parameter."""
        sides = {}
        for name, above, below in zip(self.names, point - self.lower, self.upper - point, strict=True):
            if above < _AT_BOUND:
                sides[name] = "lower"
            elif below < _AT_BOUND:
                sides[name] = "feller" if self._feller and name == "sigma" else "upper"
        return sides

    def _logs(self, values: Array) -> Array:
        return np.where(self._logged, np.log(np.where(self._logged, values, 1)), values)


class Search(NamedTuple):
    """Where one start ended."""

    point: Array
    residuals: Array
    jacobian: Array
    converged: bool
    errors: list[float]
    """The root mean squared error after each step."""
    evaluations: int

    @property
    def error(self) -> float:
        return self.errors[-1]


@dataclass
class Calibration:
    quotes: OptionSurface
    coordinates: Coordinates

    def residuals(self, point: Array) -> tuple[Array, Array]:
        """Model less quote, and its derivatives in the coordinates."""
        values, coordinate_jacobian = self.coordinates.values(point)
        volatility, jacobian = heston_volatility(values, self.quotes.options)
        return volatility - self.quotes.implied_vol, jacobian @ coordinate_jacobian

    def search(self, start: Mapping[str, float], max_evaluations: int) -> Search:
        errors: list[float] = []
        latest: list[Array] = []
        accepted: list[Array] = []

        def residuals(point: Array) -> Array:
            latest[:] = self.residuals(point)
            return latest[0]

        # SciPy asks for the Jacobian only at a point that it has just evaluated and accepted.
        def jacobian(_: Array) -> Array:
            accepted[:] = latest
            errors.append(math.sqrt(np.mean(latest[0] ** 2)))
            return latest[1] * (errors[-1] > _EXACT)

        point, used = self.coordinates.point(start), 0
        # The reflective method is the quicker, but crawls along a bound, where the dogleg does not.
        for method, budget in (
            ("trf", min(_REFLECTIVE_EVALUATIONS, max_evaluations)),
            ("dogbox", max_evaluations),
        ):
            result = scipy.optimize.least_squares(
                residuals,
                point,
                jacobian,
                bounds=(self.coordinates.lower, self.coordinates.upper),
                method=method,
                ftol=1e-7,
                xtol=1e-9,
                gtol=1e-14,
                max_nfev=budget - used,
            )
            point, used = result.x, used + result.nfev
            if result.status > 0 or used >= max_evaluations:
                break
        return Search(point, accepted[0], accepted[1], result.status > 0, errors, used)
