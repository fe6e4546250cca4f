"""A fit as an MLflow model."""

from pathlib import Path
from typing import Any

from riskdeck.contracts.fit import Fit


def write_model(folder: Path, fit: Fit, plugins: list[Any], run_id: str) -> None:
    fit.save(folder / "artifacts" / "fit")
