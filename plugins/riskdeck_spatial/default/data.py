"""Firms that default or do not."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from riskdeck_spatial.firms.data import FirmData


@dataclass(frozen=True, kw_only=True, eq=False)
class DefaultData(FirmData):
    """Firms whose outcome is 1 for a default and 0 for none."""

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, *, network: Any = None, links: pd.DataFrame | None = None, **settings: Any
    ) -> DefaultData:
        """From a table, with the settings of ``data=firms``.

        ``network`` is a frame of edges, a networkx graph, a ``Network``, or a network source such as
        ``Payments()``, for which the frame ``links`` stands in for the file.
        """
        from riskdeck_spatial.default.sources import Firms

        return Firms(path="", **settings).from_table(frame, network, links)
