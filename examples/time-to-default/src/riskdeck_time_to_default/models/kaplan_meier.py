"""The Kaplan-Meier curve."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from riskdeck import Model, Seed
from riskdeck_time_to_default.data import Loans
from riskdeck_time_to_default.fit import SurvivalFit, shared_fields


@dataclass(frozen=True, kw_only=True)
class KaplanMeier(Model):
    """One survival curve for all loans.

    S(t) = Π (1 − d_i / n_i) over the default times t_i ≤ t, with d_i defaults among n_i loans at risk.
    """

    name: ClassVar[str] = "kaplan_meier"
    task: ClassVar[str] = "time_to_default"

    def fit(self, data: Loans, rng: Seed = None) -> SurvivalFit:
        from statsmodels.duration.survfunc import SurvfuncRight

        fields = shared_fields(data)
        curve = SurvfuncRight(data.duration, data.defaulted)
        steps = np.searchsorted(curve.surv_times, fields["times"], side="right") - 1
        survival = curve.surv_prob[steps]
        error = np.nan_to_num(curve.surv_prob_se[steps] / np.where(survival > 0, survival, np.nan))
        no_effects = pd.Series([], index=pd.Index([], dtype=str), dtype=float)
        return SurvivalFit(model=self, baseline=survival, log_baseline_se=error, effects=no_effects, **fields)
