"""Whether chains have converged, in numbers and in words."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from riskdeck.bayes.libraries import uncompiled_arviz
from riskdeck.storage.arrays import Array

_MAX_RHAT = 1.01
_MIN_ESS = 400
_MIN_BFMI = 0.3
_MAX_DIVERGENT_SHARE = 0.001
# The largest of thousands of R-hats, each from thinned draws, passes 1.01 by chance.
_MAX_LATENT_RHAT = 1.1


def summarise(scalars: Mapping[str, Array]) -> pd.DataFrame:
    """A row for each scalar: moments, quantiles, rank-normalised R-hat and effective sample sizes."""
    rows = {}
    for name, values in scalars.items():
        lower, median, upper = np.quantile(values, [0.025, 0.5, 0.975])
        with np.errstate(all="ignore"), uncompiled_arviz() as arviz:
            rows[name] = {
                "mean": values.mean(),
                "sd": values.std(ddof=1),
                "lower": lower,
                "median": median,
                "upper": upper,
                "rhat": arviz.rhat(values),
                "ess_bulk": arviz.ess(values, method="bulk"),
                "ess_tail": arviz.ess(values, method="tail"),
            }
    return pd.DataFrame.from_dict(rows, orient="index", dtype=float).rename_axis("parameter")


def diagnose(summary: pd.DataFrame, arrays: Iterable[Array], stats: Mapping[str, Array]) -> dict[str, float]:
    diagnostics = {
        # Chains that never moved have no R-hat, and must not pass for converged.
        "rhat_max": summary["rhat"].fillna(np.inf).max(),
        "ess_bulk_min": summary["ess_bulk"].fillna(0).min(),
        "ess_tail_min": summary["ess_tail"].fillna(0).min(),
    }
    if latent := [_largest_split_rhat(values) for values in arrays if values.size and values.shape[1] >= 4]:
        diagnostics["rhat_latent_max"] = max(latent)
    if "diverging" in stats:
        diagnostics["divergences"] = stats["diverging"].sum()
    if "energy" in stats:
        with uncompiled_arviz() as arviz:
            diagnostics["bfmi_min"] = arviz.bfmi(stats["energy"]).min()
    return {name: float(value) for name, value in diagnostics.items()}


def _largest_split_rhat(values: Array) -> float:
    """The classical split R-hat, which unlike the rank-normalised one is cheap for 100,000 numbers."""
    half = values.shape[1] // 2
    halves = [chain[start : start + half] for chain in values for start in (0, half)]
    within = np.mean([part.var(axis=0, ddof=1, dtype=float) for part in halves], axis=0)
    between = np.var([part.mean(axis=0, dtype=float) for part in halves], axis=0, ddof=1)
    ratio = np.divide(between, within, out=np.where(between > 0, np.inf, 0.0), where=within > 0)
    return float(np.sqrt((half - 1) / half + ratio.max()))


def has_mixed(diagnostics: Mapping[str, float]) -> bool:
    return (
        diagnostics["rhat_max"] <= _MAX_RHAT
        and diagnostics["ess_bulk_min"] >= _MIN_ESS
        and diagnostics.get("rhat_latent_max", 1) <= _MAX_LATENT_RHAT
    )


def diverges(diagnostics: Mapping[str, float], draws: int) -> bool:
    return diagnostics.get("divergences", 0) > _MAX_DIVERGENT_SHARE * draws


def failures(diagnostics: Mapping[str, float], summary: pd.DataFrame, draws: int) -> list[str]:
    """Reasons not to trust the estimates."""
    found = []
    if diagnostics["rhat_max"] > _MAX_RHAT:
        found.append(
            f"The chains disagree on {summary['rhat'].fillna(np.inf).idxmax()}: R-hat is "
            f"{diagnostics['rhat_max']:.3f}, above {_MAX_RHAT}. Raise model.draws and model.tune."
        )
    if diagnostics["ess_bulk_min"] < _MIN_ESS:
        found.append(
            f"The {draws:,} draws of {summary['ess_bulk'].fillna(0).idxmin()} are worth only "
            f"{diagnostics['ess_bulk_min']:.0f} independent ones, and {_MIN_ESS} are needed. "
            "Raise model.draws."
        )
    if diagnostics.get("rhat_latent_max", 1) > _MAX_LATENT_RHAT:
        found.append(
            f"The chains disagree on a latent value: R-hat is {diagnostics['rhat_latent_max']:.2f}, above "
            f"{_MAX_LATENT_RHAT}. Raise model.draws and model.tune."
        )
    if diverges(diagnostics, draws):
        found.append(
            f"{diagnostics['divergences']:.0f} of {draws:,} transitions diverged, so part of the posterior "
            "was missed. Raise model.target_accept, or tighten the priors."
        )
    return found


def cautions(diagnostics: Mapping[str, float], summary: pd.DataFrame, draws: int) -> list[str]:
    """Lesser faults, which leave the estimates usable."""
    found = []
    if diagnostics.get("divergences", 0) and not diverges(diagnostics, draws):
        found.append(
            f"{diagnostics['divergences']:.0f} of {draws:,} transitions diverged. "
            "A higher model.target_accept should remove them."
        )
    if diagnostics["ess_tail_min"] < _MIN_ESS <= diagnostics["ess_bulk_min"]:
        found.append(
            f"The ends of the interval of {summary['ess_tail'].fillna(0).idxmin()} are rough: "
            f"its tail ESS is {diagnostics['ess_tail_min']:.0f}. Raise model.draws."
        )
    if diagnostics.get("bfmi_min", 1) < _MIN_BFMI:
        found.append(
            f"BFMI is {diagnostics['bfmi_min']:.2f}, below {_MIN_BFMI}: the sampler reaches the posterior's "
            "tails slowly."
        )
    if diagnostics.get("pareto_k_high", 0):
        found.append(
            f"{diagnostics['pareto_k_high']:,.0f} of {diagnostics['loo_nobs']:,.0f} observations have a high "
            "Pareto k, so their share of PSIS-LOO is unreliable. The backtest is not affected."
        )
    return found
