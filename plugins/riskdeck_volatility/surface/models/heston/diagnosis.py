"""What a user should be told about a calibration, in plain sentences."""

from collections.abc import Iterator, Mapping

import numpy as np

from riskdeck import Array
from riskdeck_volatility.surface.data import OptionSurface
from riskdeck_volatility.surface.models.heston.calibration import SIGNED, Coordinates
from riskdeck_volatility.surface.models.uncertainty import Uncertainty

# A standard error of half the value for a positive parameter; of this much for ρ and the mean jump.
_VAGUE_LOG, _VAGUE_LEVEL = 0.5, 0.2
_OUTLIER_RATIO, _OUTLIER_SIZE = 5.0, 0.05


def search_warnings(converged: bool, agreeing: int, searches: int) -> Iterator[str]:
    if not converged:
        yield "The best search ran out of evaluations. Raise model.max_evaluations."
    elif agreeing == 1 and searches > 1:
        yield f"Only one of {searches} starts found the best fit, so a better may exist. Raise model.starts."


def bound_warnings(sides: Mapping[str, str], values: Mapping[str, float]) -> Iterator[str]:
    for name, side in sides.items():
        if side == "feller":
            yield "The Feller condition binds: the quotes ask for a higher sigma than it allows."
        else:
            yield (
                f"{name} = {values[name]:.3g} is at its {side} bound (model.{name}_bounds), so its standard "
                "error means little."
            )


def identification_warnings(
    coordinates: Coordinates, spread: Uncertainty, quotes: OptionSurface
) -> Iterator[str]:
    """``spread`` is the uncertainty of the coordinates."""
    vague = spread.standard_errors() > np.where(np.isin(coordinates.names, SIGNED), _VAGUE_LEVEL, _VAGUE_LOG)
    if len(quotes) <= len(coordinates.names):
        yield f"{len(quotes)} quotes cannot identify {len(coordinates.names)} parameters."
    elif quotes.maturity[0] == quotes.maturity[-1] and {"kappa", "theta"} & set(coordinates.names):
        yield "One maturity cannot tell v0, kappa and theta apart: do not use this fit at other maturities."
    elif vague.any():
        names = ", ".join(np.array(coordinates.names)[vague])
        yield f"Weakly identified: {names}. Quite different values fit these quotes almost as well."


def outlier_warnings(residuals: Array, quotes: OptionSurface) -> Iterator[str]:
    size = np.abs(residuals)
    far = size > max(_OUTLIER_SIZE, _OUTLIER_RATIO * 1.4826 * np.median(size))
    if far.any():
        worst = np.argmax(size)
        yield (
            f"{far.sum()} quote(s) lie far from the fit and pull on it. The furthest, at maturity "
            f"{quotes.maturity[worst]:.4g} and strike {quotes.strike[worst]:g}, is off by "
            f"{100 * size[worst]:.1f} volatility points."
        )
