"""The two models. statsmodels is imported when they fit, so that listing models stays quick."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from riskdeck import InputError, Model, Seed, estimate_table, likelihood_statistics
from riskdeck_time_to_default.data import TRUE_EFFECTS, Loans, SimulatedLoans
from riskdeck_time_to_default.fit import SurvivalFit


def _shared_fields(data: Loans) -> dict[str, Any]:
    if not data.defaulted.any():
        raise InputError(f"{data.label} holds no default, so there is no time to default to estimate.")
    return {
        "times": np.unique([*data.duration[data.defaulted == 1], data.duration.max()]),
        "centre": data.covariates.mean(),
        "book": data.covariates[data.defaulted == 0],
    }


@dataclass(frozen=True, kw_only=True)
class KaplanMeier(Model):
    """One survival curve for all loans.

    S(t) = Π (1 − d_i / n_i) over the default times t_i ≤ t, with d_i defaults among n_i loans at risk.
    """

    name: ClassVar[str] = "kaplan_meier"
    task: ClassVar[str] = "time_to_default"

    def fit(self, data: Loans, rng: Seed = None) -> SurvivalFit:
        from statsmodels.duration.survfunc import SurvfuncRight

        fields = _shared_fields(data)
        curve = SurvfuncRight(data.duration, data.defaulted)
        steps = np.searchsorted(curve.surv_times, fields["times"], side="right") - 1
        survival = curve.surv_prob[steps]
        error = np.nan_to_num(curve.surv_prob_se[steps] / np.where(survival > 0, survival, np.nan))
        no_effects = pd.Series([], index=pd.Index([], dtype=str), dtype=float)
        return SurvivalFit(model=self, baseline=survival, log_baseline_se=error, effects=no_effects, **fields)


@dataclass(frozen=True, kw_only=True)
class Cox(Model):
    """Cox's proportional hazards.

    h(t | x) = h₀(t) exp(x'β), with β from the partial likelihood and h₀ from Breslow's estimator.
    """

    name: ClassVar[str] = "cox"
    task: ClassVar[str] = "time_to_default"

    ties: Literal["breslow", "efron"] = "efron"

    def unsuitable(self, data: Loans) -> str | None:
        return "it needs data.covariates" if data.covariates.shape[1] == 0 else None

    def fit(self, data: Loans, rng: Seed = None) -> SurvivalFit:
        from statsmodels.duration.hazard_regression import PHReg

        fields = _shared_fields(data)
        centred = (data.covariates - fields["centre"]).to_numpy()
        result = PHReg(data.duration, centred, status=data.defaulted, ties=self.ties).fit()
        order = np.argsort(data.duration)
        risk_from = np.cumsum(np.exp(centred @ result.params)[order][::-1])[::-1]
        at_risk = risk_from[np.searchsorted(data.duration[order], fields["times"])]
        default_steps = np.searchsorted(fields["times"], data.duration[data.defaulted == 1])
        defaults = np.bincount(default_steps, minlength=len(at_risk))
        names = list(data.covariates.columns)
        return SurvivalFit(
            model=self,
            estimates=estimate_table([f"beta_{name}" for name in names], result.params, result.bse),
            statistics=likelihood_statistics(result.llf, len(names), int(defaults.sum())),
            converged=bool((np.abs(result.model.score(result.params)) * result.bse < 1e-4).all()),
            baseline=np.exp(-np.cumsum(defaults / at_risk)),
            log_baseline_se=np.sqrt(np.cumsum(defaults / at_risk**2)),
            effects=pd.Series(result.params, index=names),
            **fields,
        )

    def recovery_case(self, rng: np.random.Generator) -> tuple[Loans, dict[str, float]]:
        data = SimulatedLoans(loans=2000, seed=int(rng.integers(2**31))).load()
        return data, {f"beta_{name}": effect for name, effect in TRUE_EFFECTS.items()}
