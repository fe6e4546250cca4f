"""Simulated defaults."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import scipy

from riskdeck_spatial.default.data import DefaultData
from riskdeck_spatial.firms.simulated import FirmSimulation
from riskdeck_spatial.networks.graphs import firm_ids, scale_free_graph
from riskdeck_spatial.networks.links import LinkNetwork

# Each covariate's mean, standard deviation, and effect per standard deviation.
_DEFAULT_RATIOS = {
    "working_capital": (0.1, 0.2, -0.4),
    "retained_earnings": (0.15, 0.15, -0.3),
    "ebit": (0.06, 0.08, -0.8),
    "equity": (0.7, 0.2, -0.6),
    "sales": (1.3, 0.4, -0.2),
}


@dataclass(frozen=True, kw_only=True)
class SimulatedFirms(FirmSimulation):
    """Defaults from the spatial logit, on a scale-free network."""

    name: ClassVar[str] = "simulated_firms"
    task: ClassVar[str] = "default"
    _ratios = _DEFAULT_RATIOS
    _level = -2.4

    def load(self) -> DefaultData:
        rng = np.random.default_rng(self.seed)
        network = LinkNetwork.from_adjacency(
            scale_free_graph(self.firms, self.links, rng), firm_ids(self.firms)
        )
        data, index = self._panel(DefaultData, network, rng, target_column="default")
        probability = scipy.special.expit(data.weights.solve(self.rho, index))
        return replace(data, outcome=(rng.random(len(data)) < probability).astype(float))
