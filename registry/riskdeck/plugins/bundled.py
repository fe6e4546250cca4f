"""Where the configuration and the studies that ship with riskdeck are."""

from pathlib import Path


def bundled_folder(name: str) -> Path:
    """``conf`` or ``experiments``: inside the package in a wheel, at the root of a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / name if (package / name).is_dir() else package.parents[1] / name
