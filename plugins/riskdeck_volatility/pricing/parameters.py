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
