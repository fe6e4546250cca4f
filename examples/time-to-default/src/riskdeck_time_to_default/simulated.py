"""``data=simulated_loans``."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from riskdeck import Source, read_table
from riskdeck_time_to_default.data import Loans

TRUE_EFFECTS = {"leverage": 0.8, "size": -0.5}


@dataclass(frozen=True, kw_only=True)
class SimulatedLoans(Source):
    """Weibull times to default with proportional hazards, censored at random."""

    name: ClassVar[str] = "simulated_loans"
    task: ClassVar[str] = "time_to_default"

    loans: int = 800
    seed: int = 0

    def validate(self) -> None:
        self.require(self.loans >= 20, "loans", "at least 20")

    def load(self) -> Loans:
        rng = np.random.default_rng(self.seed)
        frame = pd.DataFrame(rng.normal(size=(self.loans, len(TRUE_EFFECTS))), columns=list(TRUE_EFFECTS))
        risk = np.exp(frame @ pd.Series(TRUE_EFFECTS))
        default_time = 80 * (rng.exponential(size=self.loans) / risk) ** (1 / 1.3)
        last_seen = rng.uniform(6, 60, self.loans)
        frame["id"] = [f"L{number:06d}" for number in range(self.loans)]
        frame["duration"] = np.minimum(default_time, last_seen)
        frame["defaulted"] = (default_time <= last_seen).astype(float)
        return replace(Loans.from_table(read_table(frame), list(TRUE_EFFECTS)), label="simulated loans")
