"""Where searches start. The points depend on the quotes alone, so a calibration needs no random numbers."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from riskdeck import Array
from riskdeck_volatility.surface.data import OptionSurface


def heston_starts(quotes: OptionSurface) -> Iterator[dict[str, float]]:
    """A guess from the level and slope of the smiles, then points spread around it."""
    log_strike = np.log(quotes.strike / quotes.forward)
    ends = [quotes.maturity == years for years in quotes.maturity[[0, -1]]]
    short, long = (float(np.interp(0, log_strike[rows], quotes.implied_vol[rows])) ** 2 for rows in ends)
    skew = np.sum((log_strike - log_strike.mean()) * quotes.implied_vol)
    sigma = 4 * long**0.5
    yield {"v0": short, "kappa": 2.0, "theta": long, "sigma": sigma, "rho": 0.5 if skew > 0 else -0.5}
    for speed, level, wildness, lean in _spread(4):
        yield {
            "v0": short,
            "kappa": 2 * 12**speed,
            "theta": long * 2**level,
            "sigma": sigma * 2**wildness * 3**speed,
            "rho": 0.9 * lean,
        }


def bates_starts(quotes: OptionSurface, heston: Mapping[str, float]) -> Iterator[dict[str, float]]:
    """A diffusion, with a part of its variance handed to jumps of various sizes.

    It is Heston's solution and the plain guess in turn: where jumps dominate, that solution is far off.
    """
    bases = itertools.cycle([(heston, 0.3), (next(heston_starts(quotes)), 0.7)])
    shapes = itertools.chain(np.array([[0.0, -0.8], [0.0, -0.9]]), _spread(2))
    for (base, share), (size, lean) in zip(bases, shapes, strict=False):
        variance = min(base["v0"], base["theta"])
        typical = 0.75 * variance**0.5 * 3.5**size
        yield {
            **base,
            "v0": base["v0"] - share * variance,
            "theta": base["theta"] - share * variance,
            "jump_rate": share * variance / typical**2,
            "jump_mean": 0.9 * lean * typical,
            "jump_sd": (1 - (0.9 * lean) ** 2) ** 0.5 * typical,
        }


def _spread(dimensions: int) -> Iterator[Array]:
    """An additive recurrence that fills (−1, 1)^dimensions evenly, however many points are taken."""
    steps = np.sqrt([2, 3, 5, 7][:dimensions])
    return (2 * ((0.5 + index * steps) % 1) - 1 for index in itertools.count(1))
