"""What the data leave undetermined: warnings, coefficients that do not depend on τ, and a plot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array
from riskdeck.bayes import Posterior
from riskdeck.plotting import MUTED, PRIMARY, new_figure
from riskdeck_spatial.default.models.bayesian.inputs import Priors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDE_TAU = 10
_WIDE_SHARE = 0.8
_VAGUE_SD = 10
_LOOSE_SCALE = 1.5
_SWAMPING_SCALE = 5
# Zeger, Liang and Albert (1988): a normal effect of variance v shrinks a logit's slopes by √(1 + 0.346 v).
_ATTENUATION = (16 * 3**0.5 / (15 * np.pi)) ** 2


def marginal_coefficients(names: Sequence[str], slopes: Array, effects: Array) -> pd.DataFrame:
    """Slopes averaged over the firm effects. They compare with a plain logit's, whatever τ is."""
    marginal = slopes / _attenuation(effects)
    lower, upper = np.quantile(marginal, [0.025, 0.975], axis=1)
    columns = {"mean": marginal.mean(axis=1), "sd": marginal.std(axis=1), "lower": lower, "upper": upper}
    return pd.DataFrame(columns, pd.Index(names, name="parameter", dtype=str))


def _attenuation(effects: Array) -> Array:
    return np.sqrt(1 + _ATTENUATION * effects.var(axis=1, dtype=float))


def weak_identification(posterior: Posterior, priors: Priors) -> list[str]:
    summary = posterior.summary
    scale = _attenuation(posterior.pooled("effect")) if "effect" in posterior.arrays else np.ones(1)
    if np.median(scale) > _SWAMPING_SCALE:
        return [
            "The data do not bound tau away from 0, so the priors set its size and that of the coefficients, "
            f"which are about {np.median(scale):.0f} times a plain logit's. The table marginal_coefficients "
            "has them on the usual scale, shrunk by the priors. Judge the model by its backtest, since the "
            "effects reproduce the training outcomes."
        ]
    found = []
    for name in (name for name in ("alpha", "tau", "gamma") if name in posterior.scalars):
        lower, upper = summary.loc[name, "lower"], summary.loc[name, "upper"]
        if upper > _WIDE_TAU * lower if name == "tau" else upper - lower > _WIDE_SHARE:
            found.append(f"{name} is weakly identified: its 95% interval is {lower:.2g} to {upper:.2g}.")
    if np.quantile(scale, 0.975) > _LOOSE_SCALE * np.quantile(scale, 0.025):
        found.append("The coefficients grow as tau falls. The table marginal_coefficients removes that.")
    mean, sd = priors.get("beta", (0.0, 0.0))
    slopes = summary[summary.index.str.startswith("beta_")]
    shaped = slopes.index[(slopes["sd"] > sd / 2) | ((slopes["mean"] - mean).abs() > 2 * sd)]
    if sd >= _VAGUE_SD and len(shaped):
        found.append(
            f"In the units of these covariates the prior is not vague, and it shrinks {', '.join(shaped)}. "
            "Use model.standardize=true, or widen model.beta_prior."
        )
    return found


def prior_plot(posterior: Posterior, priors: Priors) -> Figure:
    names = [name for name in ("alpha", "tau", "gamma", "rho") if name in posterior.scalars]
    size = (max(7.5, 2.6 * len(names)), 3.2)
    title = "Posterior (bars) and prior (dashed)" if priors else "Posterior"
    figure, panels = new_figure(title, 1, len(names), size=size)
    for name, axes in zip(names, panels, strict=True):
        draws, logged = posterior.scalars[name].ravel(), name == "tau"
        heights, edges = np.histogram(np.log(draws) if logged else draws, 30, density=True)
        axes.stairs(heights, np.exp(edges) if logged else edges, fill=True, color=PRIMARY, alpha=0.8)
        axes.set(xlabel=name, yticks=[], xscale="log" if logged else "linear")
        if priors:
            law = _prior_law(name, *priors[name])
            if logged:
                ends = min(draws.min(), law.ppf(0.02)), max(draws.max(), law.ppf(0.995))
                grid = np.geomspace(max(ends[0], draws.min() / 1e4), ends[1], 200)
            else:
                grid = np.linspace(law.ppf(0), 1, 200)[1:-1]
            axes.plot(grid, law.pdf(grid) * (grid if logged else 1), color=MUTED, linestyle="--")
    return figure


def _prior_law(name: str, first: float, second: float) -> Any:
    if name == "tau":
        return scipy.stats.gamma(first, scale=1 / second)
    return scipy.stats.beta(first, second, *((-1, 2) if name == "rho" else ()))
