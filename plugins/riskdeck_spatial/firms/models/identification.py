"""What to say where the data tell little or nothing about a spatial parameter."""

from riskdeck import InputError
from riskdeck_spatial.firms.data import FirmData

_WEAK_SE = 0.5
"""From this standard error on, a 95% interval is about as wide as the whole range from −1 to 1."""


def weak_identification_warnings(letter: str, se: float) -> list[str]:
    return [] if se < _WEAK_SE else [f"{letter} is weakly identified: its standard error is {se:.2g}."]


def unidentified(data: FirmData) -> InputError:
    return InputError(
        f"{data.label}: the neighbours' covariates are collinear with the firms' own, so ρ is not "
        "identified. Add a covariate that differs between linked firms."
    )
