"""The base of the default task's fits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from riskdeck import Seed
from riskdeck_spatial.firms.data import FirmData
from riskdeck_spatial.firms.fit import FirmFit


@dataclass(kw_only=True, eq=False, repr=False)
class DefaultFit(FirmFit):
    """A fit of the default task. ``predict`` returns a ``Bernoulli``, with bounds on the probability."""

    odds_shift: float | None = None
    """What ``forecast`` adds to the log odds: logit(population's default rate) − logit(training rows').

    ``predict`` leaves it out, since a backtest scores rows that were sampled as the training rows were.
    """

    def __post_init__(self) -> None:
        data, rate = self.recent, getattr(self.recent, "population_rate", None)
        if self.odds_shift is None and rate is not None:
            weights = data.fitting_weights if getattr(self.model, "uses_case_weights", False) else None
            sampled = np.average(data.outcome[data.observed], weights=weights)
            self.odds_shift = float(scipy.special.logit(rate) - scipy.special.logit(sampled))
            self.statistics = self.statistics | {"odds_shift": self.odds_shift}
        super().__post_init__()

    def forecast(
        self, horizon: int | None = None, data: FirmData | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        table = super().forecast(horizon, data, rng)
        if self.odds_shift:
            for name in ("forecast", "lower", "upper"):
                table[name] = scipy.special.expit(scipy.special.logit(table[name]) + self.odds_shift)
        return table
