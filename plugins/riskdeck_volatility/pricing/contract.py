"""European options, reduced to the one number that a model has to supply.

That number is the time value: the undiscounted price of the out-of-the-money option at the same strike,
as a share of its upper bound min(forward, strike). Calls and puts share it, so parity holds exactly.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from riskdeck import Array, InputError


def checked(values: ArrayLike, name: str, allow_zero: bool = False) -> Array:
    """``values`` as floats, all finite and positive."""
    array = np.asarray(values, dtype=float)
    valid = np.isfinite(array) & (array >= 0 if allow_zero else array > 0)
    if not valid.all():
        expectation = "zero or more" if allow_zero else "positive"
        raise InputError(f"{name} must be finite and {expectation}, not {array[~valid].flat[0]:g}.")
    return array


@dataclass(frozen=True, eq=False)
class Contracts:
    maturity: Array
    log_strike: Array
    """log(strike / forward)."""
    intrinsic: Array
    """The lower arbitrage bound of the price."""
    span: Array
    """The distance from there to the upper bound."""

    def price(self, time_value: Array) -> Array:
        return self.intrinsic + self.span * time_value


def contracts(
    maturity: ArrayLike, strike: ArrayLike, forward: ArrayLike, discount: ArrayLike, call: ArrayLike
) -> Contracts:
    is_call = np.asarray(call)
    if is_call.dtype != bool:
        raise InputError(f"call must be True or False, not {call!r}.")
    years, strikes, forwards, discounts, is_call = np.broadcast_arrays(
        checked(maturity, "maturity", allow_zero=True),
        checked(strike, "strike"),
        checked(forward, "forward"),
        checked(discount, "discount"),
        is_call,
    )
    return Contracts(
        maturity=years,
        log_strike=np.log(strikes / forwards),
        intrinsic=discounts * np.maximum(np.where(is_call, forwards - strikes, strikes - forwards), 0),
        span=discounts * np.minimum(forwards, strikes),
    )
