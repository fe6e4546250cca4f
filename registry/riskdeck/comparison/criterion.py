"""What a leaderboard is ranked by, and which way is better."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from riskdeck.contracts.task import Task
from riskdeck.errors import InputError, unknown_name
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs.records import RunRecord

Direction = Literal["min", "max"]

_KNOWN: dict[str, tuple[Direction, str]] = {
    "fit.aic": ("min", "Akaike's information criterion"),
    "fit.bic": ("min", "Bayesian information criterion"),
    "fit.deviance": ("min", "deviance"),
    "fit.loglik": ("max", "log-likelihood"),
    "fit.npar": ("min", "number of parameters"),
    "fit.converged": ("max", "1 if the fit converged"),
    "posterior.elpd_loo": ("max", "leave-one-out log predictive density"),
    "posterior.rhat_max": ("min", "largest R-hat"),
    "posterior.rhat_latent_max": ("min", "largest R-hat of the latent variables"),
    "posterior.ess_bulk_min": ("max", "smallest bulk effective sample size"),
    "posterior.ess_tail_min": ("max", "smallest tail effective sample size"),
    "posterior.bfmi_min": ("max", "smallest fraction of missing information"),
    "posterior.divergences": ("min", "divergent transitions"),
    "posterior.pareto_k_high": ("min", "observations with a high Pareto k"),
    "posterior.pareto_k_max": ("min", "largest Pareto k"),
    "test.unconverged_folds": ("min", "backtest fits that did not converge"),
}
_SUMS_OVER = {
    **dict.fromkeys(("fit.aic", "fit.bic", "fit.deviance", "fit.loglik"), "fit.nobs"),
    "posterior.elpd_loo": "posterior.loo_nobs",
}


@dataclass(frozen=True)
class Criterion:
    key: str
    best: Direction | float
    description: str = ""
    note: str = ""
    """Why this is not the criterion that the user would expect, or what to beware of."""

    @property
    def metric_name(self) -> str:
        return self.key.partition(".")[2]

    @property
    def from_backtest(self) -> bool:
        return self.key.startswith("test.")

    @property
    def in_sample(self) -> bool:
        return self.key.startswith("train.") or self.key in _SUMS_OVER

    @property
    def size_key(self) -> str | None:
        """For a sum over observations, the key that counts them. Sums compare only where it is equal."""
        return _SUMS_OVER.get(self.key)

    def loss(self, value: float) -> float:
        if isinstance(self.best, str):
            return value if self.best == "min" else -value
        return abs(value - self.best)

    def __str__(self) -> str:
        if isinstance(self.best, str):
            better = "lower" if self.best == "min" else "higher"
        else:
            better = f"nearer to {self.best:g}"
        facts = [self.description, "in sample" * self.in_sample, f"{better} is better"]
        return f"{self.key} ({'; '.join(filter(None, facts))})"


def is_result(key: str, value: float) -> bool:
    """Of a metric that is logged in steps a search returns only the last, which describes no whole run."""
    return math.isfinite(value) and not key.startswith(("test.fold.", "iteration."))


def requested_criterion(by: str, direction: Direction | None, runs: Sequence[RunRecord]) -> Criterion:
    """What ``--by`` names. The prefix may be left out, and then the backtest's figure comes first."""
    logged = {key for run in runs for key, value in run.metrics.items() if is_result(key, value)}
    spellings = (prefix + by for prefix in ("", "test.", "fit.", "train.", "posterior.", "time."))
    if (key := next((key for key in spellings if key in logged), None)) is None:
        raise unknown_name("metric", by, logged)
    if (criterion := _describe(key, direction)) is None:
        raise InputError(
            f"It is not known whether a higher or a lower {key} is better. "
            "Add --direction min or --direction max."
        )
    return replace(criterion, note=_caveat(criterion.metric_name))


def _caveat(name: str) -> str:
    metric = get_registry().metrics.get(name)
    return metric.caveat if metric else ""


def default_criterion(task: Task | None, runs: Sequence[RunRecord]) -> Criterion | None:
    """The task's primary metric in the backtest, or failing that the next best thing, which says so."""
    names = (task.primary_metric, *task.metrics) if task else get_registry().metrics
    sound = [name for name in names if not _caveat(name)]
    if tested := _first_logged([f"test.{name}" for name in sound], runs):
        if task is None or tested.metric_name == task.primary_metric:
            return tested
        reason = "ranks only on request" if _caveat(task.primary_metric) else "is not finite for any run"
        return replace(tested, note=f"The task's own criterion, test.{task.primary_metric}, {reason}.")
    sizes = {run.metrics.get("fit.nobs") for run in runs}
    same_footing = len(sizes) == 1 and all("fit.aic" in run.metrics for run in runs)
    in_sample = [f"train.{name}" for name in sound]
    aic = ["fit.aic"] if task is None or task.comparable_likelihoods else []
    fitted = _first_logged(aic + in_sample if same_footing else in_sample + aic, runs)
    if fitted is None:
        return None
    return replace(fitted, note=f"There is no backtest score, so {fitted.key} stands in for it.")


def _first_logged(keys: Sequence[str], runs: Sequence[RunRecord]) -> Criterion | None:
    described = (_describe(key) for key in keys if any(key in run.metrics for run in runs))
    return next(filter(None, described), None)


def _describe(key: str, direction: Direction | None = None) -> Criterion | None:
    prefix, _, name = key.partition(".")
    best: Direction | float | None
    best, description = _KNOWN.get(key, (None, ""))
    if prefix == "time":
        best, description = "min", "seconds"
    elif best is None and prefix in ("train", "test", "fit") and (metric := get_registry().metrics.get(name)):
        best, description = metric.best, metric.description
    best = direction or best
    return None if best is None else Criterion(key, best, description)
