"""Fits saved by earlier releases, from simulated data, must open whole and forecast as they did.

Never regenerate them. For a new model, ``python tests/plugins/test_released_fits.py`` adds what is missing.
"""

from pathlib import Path

import pandas as pd
import pytest

from riskdeck import load_fit
from riskdeck.plugins.discovery import get_registry
from riskdeck.storage.fits import FORMAT_VERSION

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"
FOLDERS = sorted(path.parent for path in FIXTURES.glob("fits-v*/*/fit.json"))


def expectations(fit):
    forecast = fit.forecast(rng=0)[["forecast", "lower", "upper"]].head(5)
    return pd.concat({"estimate": fit.estimates["estimate"], **dict(forecast.items())}).to_numpy(dtype=float)


def test_every_model_has_one():
    assert {folder.name for folder in FOLDERS} >= set(get_registry().models)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: f"{folder.parent.name}/{folder.name}")
def test_it_opens_and_forecasts_as_it_did(folder, monkeypatch):
    monkeypatch.setenv("RISKDECK_ANY_SKLEARN", "1")
    fit = load_fit(folder)
    expected = [float(line) for line in (folder / "expected.txt").read_text().split()]
    assert fit.model.name == folder.name
    assert expectations(fit) == pytest.approx(expected, rel=1e-6, nan_ok=True)


if __name__ == "__main__":
    for name, model in get_registry().models.items():
        if name not in {folder.name for folder in FOLDERS}:
            folder = FIXTURES / f"fits-v{FORMAT_VERSION}" / name
            settings = model().for_task(None).for_checks().to_dict()
            settings |= {"posterior_mb": 0.05} if "posterior_mb" in settings else {}
            chosen = model.from_dict(settings)
            fit = chosen.fit(get_registry().tasks[chosen.task].example(), 0)
            fit.save(folder)
            (folder / "expected.txt").write_text("".join(f"{value:.17g}\n" for value in expectations(fit)))
