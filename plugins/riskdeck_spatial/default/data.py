"""Firms that default or do not."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from riskdeck_spatial.firms.data import FirmData


@dataclass(frozen=True, kw_only=True, eq=False)
class DefaultData(FirmData):
    """Firms whose outcome is 1 for a default and 0 for none. The fields are those of ``FirmData``.

    With a ``population_rate``, forecasts are corrected from the rows' own default rate to that one.

    Examples
    --------
    >>> import pandas as pd
    >>> firms = pd.DataFrame({"id": ["a", "b", "c"], "default": [0, 1, 0], "ebit": [0.1, -0.2, 0.3]})
    >>> edges = pd.DataFrame({"source": ["a", "b", "c"], "target": ["b", "c", "b"]})
    >>> data = DefaultData.from_frame(firms, network=edges)
    >>> data.weights.lag(data.outcome).tolist()  # the share of each firm's neighbours in default
    [1.0, 0.0, 1.0]
    """

    population_rate: float | None = field(default=None, metadata={"optional": True})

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
