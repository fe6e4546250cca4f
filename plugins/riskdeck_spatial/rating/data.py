"""Firms with a rating."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskdeck import Array
from riskdeck_spatial.firms.data import FirmData


@dataclass(frozen=True, kw_only=True, eq=False)
class RatingData(FirmData):
    """Firms whose outcome is a rating on a numeric scale, on which higher is riskier.

    It has the fields of ``FirmData`` too.

    Parameters
    ----------
    distress : float, optional
        The rating from which on a firm counts as in default.

    Examples
    --------
    >>> import pandas as pd
    >>> firms = pd.DataFrame({"id": ["a", "b"], "rating": ["AAA", "CCC"], "ebit": [0.1, -0.2]})
    >>> data = RatingData.from_frame(firms)
    >>> data.outcome.tolist(), data.events.tolist()
    ([1.0, 14.0], [0.0, 1.0])
    """

    distress: float | None = None

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, *, network: Any = None, links: pd.DataFrame | None = None, **settings: Any
    ) -> RatingData:
        """As ``DefaultData.from_frame``, with the settings of ``data=ratings``."""
        from riskdeck_spatial.rating.sources import Ratings

        return Ratings(path="", **settings).from_table(frame, network, links)

    @property
    def events(self) -> Array | None:
        return (
            None if self.distress is None else np.where(self.observed, self.outcome >= self.distress, np.nan)
        )
