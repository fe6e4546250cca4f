"""Shared by the models that simulate their returns over several periods."""

from collections.abc import Callable

import numpy as np

from riskdeck import Array, Model, Seed, check_limit
from riskdeck_volatility.history.predictive import LEVELS, sample_quantiles

_POOL = 2**18


def check_paths(model: Model, paths: int) -> None:
    model.require(paths >= 1000, "paths", "at least 1000")
    check_limit("paths", paths, "model.paths")


def draw_seed(rng: Seed) -> int:
    """A fit keeps its own seed, so that a saved model gives the same VaR every time it is asked."""
    return int(np.random.default_rng(rng).integers(2**62))


class Shocks:
    """Draws from a distribution given by its quantiles at ``LEVELS``: a look-up, which is cheap."""

    def __init__(self, quantiles: Array, rng: Seed) -> None:
        levels = (np.arange(_POOL) + 0.5) / _POOL
        self._pool, self._generator = np.interp(levels, LEVELS, quantiles), np.random.default_rng(rng)

    def draw(self, count: int) -> Array:
        return self._pool.take(self._generator.integers(_POOL, size=count, dtype=np.uint32))


def simulated_quantiles(next_shocks: Callable[[], Array], horizons: tuple[int, ...], first: Array) -> Array:
    """Quantiles of the sum of the shocks, a row a horizon. Those of the ``first`` shock are known exactly."""
    rows = {1: first}
    if horizons[-1] > 1:
        total, wanted = next_shocks().copy(), set(horizons)
        for horizon in range(2, horizons[-1] + 1):
            total += next_shocks()
            if horizon in wanted:
                rows[horizon] = sample_quantiles(total)
    return np.array([rows[horizon] for horizon in horizons])
