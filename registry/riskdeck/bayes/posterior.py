"""The draws that a Bayesian fit keeps."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from riskdeck.storage.storable import Storable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(kw_only=True, eq=False)
class Posterior(Storable):
    draws: Any
    """An xarray dataset with ``chain`` and ``draw`` dimensions."""
    diagnostics: dict[str, float]
    """Logged as ``posterior.*``."""

    def plots(self) -> dict[str, Figure]:
        return {}

    def to_netcdf(self, path: Path) -> None:
        self.draws.to_netcdf(path, group="posterior", engine="h5netcdf")
