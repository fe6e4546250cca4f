"""What a sampler returns, and the one rule by which draws are thinned."""

from dataclasses import dataclass

from riskdeck.storage.arrays import Array


def thin(values: Array, kept: int) -> Array:
    """``kept`` evenly spaced draws of each chain, from the first on."""
    return values[:, :: values.shape[1] // kept][:, :kept]


def aligned(values: Array, available: int, kept: int) -> Array:
    """``kept`` of the ``available`` draws a chain that even the most thinned variable has."""
    return thin(thin(values, available), kept)


def pool(values: Array) -> Array:
    """One chain after the other."""
    return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])


@dataclass(frozen=True, eq=False)
class Chains:
    """The draws after tuning, as arrays whose first two axes are chain and draw."""

    draws: dict[str, Array]
    """By variable. One of more than 256 numbers is thinned to about 1,000 draws in single precision."""
    stats: dict[str, Array]
    """``diverging``, ``energy``, ``n_steps``, ``step_size`` and ``lp``."""
    kept: int
    """Draws a chain of the thinned variables."""
    ends: Array | None = None
    """Each chain's last point in the coordinates of its ``Density``, if it has one."""
    in_backtest: bool = False
    """Whether the fit only forecasts a fold, and so has no use for PSIS-LOO."""

    @property
    def length(self) -> int:
        """Draws a chain."""
        return int(self.stats["n_steps"].shape[1])

    def pooled(self, name: str) -> Array:
        """About 1,000 draws along one axis. They are the same draws for every variable."""
        return pool(thin(self.draws[name], self.kept))
