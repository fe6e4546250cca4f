"""Cox's model."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from riskdeck import Model, Seed, estimate_table, likelihood_statistics
from riskdeck_time_to_default.data import Loans
from riskdeck_time_to_default.fit import SurvivalFit, shared_fields
from riskdeck_time_to_default.simulated import TRUE_EFFECTS, SimulatedLoans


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

        fields = shared_fields(data)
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
