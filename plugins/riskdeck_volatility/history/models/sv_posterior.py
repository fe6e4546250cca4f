"""The PyMC model of log-normal stochastic volatility, in coordinates that make it easy to sample.

The data pin down the slow waves of the log variance, and the prior the fast ones, so neither the centred nor
the non-centred form mixes well. In the cosine basis both precisions are nearly diagonal. Each wave is
sampled as a standardised deviation from its approximate conditional mean. That is only a change of
variables: the density is the exact one, with its Jacobian.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import scipy
from pytensor.graph import Apply, Op

from riskdeck import Array

_INFORMATION = 0.5
"""Fisher's information about a log variance in one normal return."""


class _CosineTransform(Op):
    """Orthonormal, so its gradient is its inverse."""

    __props__ = ("inverse",)

    def __init__(self, inverse: bool) -> None:
        self.inverse = inverse

    def make_node(self, vector: Any) -> Any:
        vector = pt.as_tensor_variable(vector)
        return Apply(self, [vector], [vector.type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = (scipy.fft.idct if self.inverse else scipy.fft.dct)(inputs[0], norm="ortho")

    def infer_shape(self, graph: Any, node: Any, shapes: Any) -> Any:
        return shapes

    def grad(self, inputs: Any, gradients: Any) -> Any:
        return [_CosineTransform(not self.inverse)(gradients[0])]


def _prior_precision(phi: Any, sigma: Any, roughness: Any) -> Any:
    return ((1 - phi) ** 2 + phi * roughness) / sigma**2


def model_data(returns: Array) -> dict[str, Any]:
    """For returns of unit variance. ``waves`` is what they say about each wave, by Fisher scoring."""
    # A few unobserved periods at the end give the transform a length at which it is several times faster.
    size = scipy.fft.next_fast_len(len(returns))
    observed = (np.arange(size) < len(returns)).astype(float)
    returns = np.resize(returns, size)
    roughness = 2 - 2 * np.cos(np.pi * np.arange(size) / size)
    gain = _INFORMATION / (_INFORMATION + _prior_precision(0.97, 0.2, roughness))
    smooth = np.zeros(size)
    for _ in range(40):
        surprise = observed * (np.minimum((returns - returns.mean()) ** 2 * np.exp(-smooth), 30) - 1)
        waves = scipy.fft.dct(smooth + surprise, norm="ortho")
        smooth += 0.3 * (scipy.fft.idct(gain * waves, norm="ortho") - smooth)
    return {
        "returns": returns,
        "observed": observed,
        "roughness": roughness,
        "waves": np.append(0, waves[1:]),
        "mean": waves[0] / np.sqrt(size),
    }


def build(data: Mapping[str, Any]) -> None:
    pm.modelcontext(None).check_bounds = False
    count = data["returns"].shape[0].astype(float)
    mu = pm.Normal("mu", 0, 1)
    phi, sigma = pm.Beta("phi", 20, 1.5), pm.HalfNormal("sigma", 0.5, initval=0.2)

    level_precision = 1 + count / (sigma**2 / (1 - phi) ** 2 + 1 / _INFORMATION)
    level = data["mean"] * (1 - 1 / level_precision) + pm.Flat("_level") / pt.sqrt(level_precision)
    precision = _INFORMATION + _prior_precision(phi, sigma, data["roughness"])
    waves = _INFORMATION * data["waves"] / precision + pm.Flat("_waves", shape=data["waves"].shape) / pt.sqrt(
        precision
    )
    deviation = _CosineTransform(inverse=True)(waves) + (data["mean"] - level) * _INFORMATION / precision[0]
    pm.Deterministic("level", level)
    h = pm.Deterministic("h", level + deviation)

    squares = (1 - phi**2) * deviation[0] ** 2 + pt.sum((deviation[1:] - phi * deviation[:-1]) ** 2)
    pm.Potential("_prior", (pt.log1p(-(phi**2)) - level**2 - squares / sigma**2) / 2 - count * pt.log(sigma))
    pm.Potential("_jacobian", -(pt.log(level_precision) + pt.log(precision).sum()) / 2)
    pm.Potential("_returns", -pt.sum(data["observed"] * (h + (data["returns"] - mu) ** 2 * pt.exp(-h))) / 2)
