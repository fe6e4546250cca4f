"""Opening a fit's folder with the classes of the loaded plugins."""

from pathlib import Path

from riskdeck.contracts.fit import Fit
from riskdeck.plugins.discovery import get_registry
from riskdeck.storage.fits import read_fit


def load_fit_folder(folder: Path) -> Fit:
    return read_fit(folder, frozenset(plugin.package for plugin in get_registry().plugins if plugin.loaded))
