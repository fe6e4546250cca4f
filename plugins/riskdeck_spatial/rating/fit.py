"""The base of the rating task's fits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from riskdeck import Array
from riskdeck_spatial.firms.data import FirmQuery
from riskdeck_spatial.firms.fit import FirmFit


@dataclass(kw_only=True, eq=False, repr=False)
class RatingFit(FirmFit):
    """A fit of the rating task. ``predict`` returns a distribution on the rating scale."""

    def forecast_columns(self, query: FirmQuery, predictive: Any) -> dict[str, Array]:
        distress = getattr(self.recent, "distress", None)
        if distress is None:
            return {}
        # Whole grades stand for the half grade on either side of them.
        ratings = self.recent.outcome[self.recent.observed]
        edge = distress - 0.5 * bool((2 * ratings % 1 == 0).all())
        return {"default_probability": 1 - predictive.cdf(np.full(len(query), edge))}
