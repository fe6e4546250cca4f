"""The slips that a notebook user makes get a message from every model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from riskdeck import InputError, load_fit
from riskdeck.plugins.discovery import get_registry

FITS = Path(__file__).resolve().parents[1] / "fixtures" / "fits-v1"
ONE_A_TASK = ["log_par", "lee_carter", "logit", "slm", "heston_surface", "garch"]
FRAME = pd.DataFrame({"x": [1.0, 2.0]})


@pytest.mark.parametrize("name", list(get_registry().models))
def test_a_data_frame_in_place_of_the_data(name):
    with pytest.raises(InputError, match=r"not a DataFrame\. See \w+\.from_frame"):
        get_registry().models[name]().fit(FRAME)


@pytest.mark.parametrize("name", ONE_A_TASK)
def test_a_forecast_with_a_bad_horizon_or_a_frame_as_newer_data(name):
    fit = load_fit(FITS / name)
    for horizon in (0, 2.5, "4", True, np.nan, np.inf):
        with pytest.raises(InputError, match="at least 1, and a whole number"):
            fit.forecast(horizon)
    with pytest.raises(InputError, match="not a DataFrame"):
        fit.forecast(data=FRAME)
    pd.testing.assert_frame_equal(fit.forecast(np.float64(2), rng=0), fit.forecast(2, rng=0))
