"""Opening a saved fit, wherever it is kept."""

from __future__ import annotations

from pathlib import Path

from riskdeck.contracts.fit import Fit
from riskdeck.discovery import get_registry
from riskdeck.storage.fits import read_fit


def load_fit(reference: str | Path) -> Fit:
    """Load the fit in a folder, of a run (its id, or ``runs:/ID``), or of ``models:/NAME@ALIAS``."""
    packages = frozenset(plugin.package for plugin in get_registry().plugins if plugin.loaded)
    return read_fit(Path(reference), packages)
