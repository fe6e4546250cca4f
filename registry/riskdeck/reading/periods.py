"""Evenly spaced periods, whether calendar periods or plain numbers."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskdeck import Storable

FREQUENCY_CODES = {"day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}
_SEASONS = {"day": 7, "week": 52, "month": 12, "quarter": 4}


@dataclass(frozen=True)
class Timeline(Storable):
    """Position 0 is ``start``, and each position is ``stride`` periods after the one before."""

    start: pd.Period | int = 1
    stride: int = 1

    @property
    def code(self) -> str | None:
        """The pandas frequency, or ``None`` for plain numbers."""
        return self.start.freqstr if isinstance(self.start, pd.Period) else None

    @property
    def unit(self) -> str:
        names = {code: name for name, code in FREQUENCY_CODES.items()}
        return names.get(self.code[0], self.code) if self.code else "period"

    @property
    def spacing(self) -> str:
        return self.unit if self.stride == 1 else f"{self.stride} {self.unit}s"

    @property
    def season(self) -> int | None:
        """Positions in a year (in a week, for days), where that is a whole number above 1."""
        length, remainder = divmod(_SEASONS.get(self.unit, 0), self.stride)
        return length if length > 1 and not remainder else None

    @property
    def ordinal(self) -> int:
        return self.start.ordinal if isinstance(self.start, pd.Period) else self.start

    def at(self, positions: ArrayLike) -> pd.Index:
        ordinals = self.ordinal + self.stride * np.asarray(positions, dtype=np.int64)
        if isinstance(self.start, pd.Period):
            return pd.PeriodIndex.from_ordinals(ordinals, freq=self.start.freq)
        return pd.Index(ordinals)

    def labels(self, positions: ArrayLike) -> list[str]:
        """Text that the table reader takes back. A week goes by its last day."""
        periods = self.at(positions)
        return list((periods.asfreq("D") if self.unit == "week" else periods).astype(str))

    def label(self, position: int) -> str:
        return self.labels([position])[0]

    def shifted(self, positions: int) -> Timeline:
        return replace(self, start=self.start + self.stride * int(positions)) if positions else self
