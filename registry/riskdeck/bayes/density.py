"""A posterior density with a hand-written gradient."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from riskdeck.storage.arrays import Array

FULL_DEPTH = 10


@dataclass(frozen=True, eq=False)
class Density:
    """A model with its data, in unconstrained coordinates of its author's choice.

    Parameters
    ----------
    log_density : callable
        From a point to the log density, up to a constant and with its Jacobian, and the gradient.
    variables : callable
        From a point to the model's variables, named as in its PyMC statement. Those whose names start with
        an underscore are not recorded.
    initial_point : ndarray
        Where the chains start, give or take ``jitter`` in each coordinate.
    jitter : float
    parallel : bool
        Whether ``log_density`` spends long enough without the GIL for chains to gain from threads.
    shared : int
        How many leading coordinates mean the same on other data. In a backtest, they start where the chains
        of the previous origin ended.
    depth : int
        A trajectory takes fewer than 2 to this power steps. A lower limit than the usual 10 is lifted if the
        chains mix badly under it.

    Examples
    --------
    >>> import numpy as np
    >>> log_normal = Density(lambda x: (-0.5 * x @ x, -x), lambda x: {"scale": np.exp(x[0])}, np.zeros(1))
    >>> float(log_normal.variables(log_normal.initial_point)["scale"])
    1.0
    """

    log_density: Callable[[Array], tuple[float, Array]]
    variables: Callable[[Array], Mapping[str, Array]]
    initial_point: Array
    jitter: float = 1.0
    parallel: bool = False
    shared: int = 0
    depth: int = FULL_DEPTH
