"""The smoothest eigenvectors of a CAR field, sampled apart from the rest of it like coefficients.

As α nears 1 these few directions grow far wider than the others, and the data pin them down. With v'Dv = 1
and Wv = λDv, the field has the variance 1 / (τ (1 − αλ)) along v. Of that, ψ keeps what it would have at the
eigenvalue ``cutoff``, and an independent amplitude u has the rest. The sum is exactly CAR. u is sampled as

    u = score / (scale h) + z / √h,    h = 1 / its prior variance + information / scale²,

with a pilot's information and score, so it is centred where the data say much and non-centred elsewhere.
``spectrum`` has the rows λ, information and score.
"""

import math

from riskdeck import Array
from riskdeck_spatial.default.models.bayesian.kernels.compiling import strict_kernel


@strict_kernel
def amplitude(
    z: float, spectrum: Array, j: int, cutoff: float, alpha: float, tau: float, scale: float
) -> tuple[float, float, float]:
    """u, its prior precision, and h."""
    prior = tau * (1 - alpha * spectrum[0, j]) * (1 - alpha * cutoff) / (alpha * (spectrum[0, j] - cutoff))
    h = prior + spectrum[1, j] / (scale * scale)
    return spectrum[2, j] / (scale * h) + z / math.sqrt(h), prior, h


@strict_kernel
def amplitude_backwards(
    z: float, d_u: float, spectrum: Array, j: int, cutoff: float, alpha: float, tau: float, scale: float
) -> tuple[float, float, float, float, float]:
    """The log density of z, with this mode's change to the determinant of ψ's precision.

    Then the derivatives in z, α, τ and log scale, of that and of whatever has the slope ``d_u`` in u.
    """
    u, prior, h = amplitude(z, spectrum, j, cutoff, alpha, tau, scale)
    eigenvalue, mean, d_u = spectrum[0, j], spectrum[2, j] / (scale * h), d_u - prior * u
    d_h = -(0.5 * d_u * (u + mean) + 0.5) / h
    d_log_prior = 0.5 + prior * (d_h - 0.5 * u * u)
    own, kept = 1 - alpha * eigenvalue, 1 - alpha * cutoff
    return (
        0.5 * (math.log(prior * kept / (h * own)) - prior * u * u),
        d_u / math.sqrt(h),
        0.5 * (eigenvalue / own - cutoff / kept)
        - d_log_prior * (eigenvalue / own + cutoff / kept + 1 / alpha),
        d_log_prior / tau,
        -d_u * mean - 2 * d_h * (h - prior),
    )
