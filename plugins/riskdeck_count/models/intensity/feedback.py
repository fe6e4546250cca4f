"""The linear filter x[t] = impulse[t] + Σ β x[t − lag], started from rest, without a loop in Python."""

from __future__ import annotations

import numpy as np
import scipy

from riskdeck import Array

_BLOCK = 16
_WORTH_BLOCKING = 1000
_DELAYS = np.arange(_BLOCK) - np.arange(_BLOCK)[:, None]
_EXPONENTS, _CAUSAL = np.maximum(_DELAYS, 0), _DELAYS >= 0


def autoregressive_filter(impulse: Array, lags: tuple[int, ...], beta: Array) -> Array:
    """Filter along the last axis."""
    if not lags:
        return impulse
    if lags == (1,) and impulse.shape[-1] >= _WORTH_BLOCKING:
        return _in_blocks(impulse, float(beta[0]))
    # The filter is a banded triangular system, which LAPACK solves in time linear in the length.
    band = np.zeros((lags[-1] + 1, impulse.shape[-1]), order="F")
    for lag, coefficient in zip(lags, beta, strict=True):
        band[lag] = -coefficient
    return scipy.linalg.lapack.dtbtrs(band, impulse.T, "L", "N", "U")[0].T


def _in_blocks(impulse: Array, beta: float) -> Array:
    """A first-order filter as one matrix product, once each block is told where the one before ends."""
    *rows, length = impulse.shape
    padded = np.zeros((*rows, length + -length % _BLOCK))
    padded[..., :length] = impulse
    blocks = padded.reshape(-1, _BLOCK)
    response = (beta ** np.arange(_BLOCK))[_EXPONENTS] * _CAUSAL
    ends = autoregressive_filter(
        (blocks @ response[:, -1]).reshape(*rows, -1), (1,), np.array([beta**_BLOCK])
    )
    padded[..., _BLOCK::_BLOCK] += beta * ends[..., :-1]
    return (blocks @ response).reshape(padded.shape)[..., :length]
