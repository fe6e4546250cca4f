"""The parameters of Heston's model, with Bates's jumps."""

import math
from dataclasses import dataclass

from riskdeck import Settings

DIFFUSION_NAMES = ("kappa", "theta", "sigma", "rho")
JUMP_NAMES = ("jump_rate", "jump_mean", "jump_sd")

Packed = tuple[float, float, float, float, float, float, float]


@dataclass(frozen=True, kw_only=True)
class HestonParameters(Settings):
    """dv = κ (θ − v) dt + σ √v dW, where W has the correlation ρ with the shocks to the price.

    The log price also jumps ``jump_rate`` times a year, by Normal(``jump_mean``, ``jump_sd``²).

    Parameters
    ----------
    kappa : float
        κ, the speed of mean reversion.
    theta : float
        θ, the long-run variance.
    sigma : float
        σ, the volatility of the variance.
    rho : float
        ρ.
    jump_rate : float
        Zero for Heston's model.
    jump_mean : float
        Of a jump in the log price.
    jump_sd : float
        Its standard deviation.

    Examples
    --------
    >>> model = HestonParameters(kappa=2.0, theta=0.04, sigma=0.5, rho=-0.7)
    >>> model.jump_rate
    0.0
    """

    kappa: float
    theta: float
    sigma: float
    rho: float
    jump_rate: float = 0.0
    jump_mean: float = 0.0
    jump_sd: float = 0.0

    def validate(self) -> None:
        for name in (*DIFFUSION_NAMES, *JUMP_NAMES):
            self.require(math.isfinite(getattr(self, name)), name, "finite")
        self.require(self.kappa > 0, "kappa", "positive")
        self.require(abs(self.rho) <= 1, "rho", "between -1 and 1")
        for name in ("theta", "sigma", "jump_rate", "jump_sd"):
            self.require(getattr(self, name) >= 0, name, "zero or more")


def packed(parameters: HestonParameters) -> Packed:
    """The form that compiled code takes."""
    p = parameters
    return p.kappa, p.theta, p.sigma, p.rho, p.jump_rate, p.jump_mean, p.jump_sd
