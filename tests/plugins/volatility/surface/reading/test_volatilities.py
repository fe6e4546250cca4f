import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskdeck import InputError
from riskdeck_volatility import OptionSurface, SimulatedSurface, VolSurface


@pytest.fixture
def frame():
    return SimulatedSurface(years=(0.25, 1.0), quotes=6).load().to_frame()


def test_unusable_quotes_are_listed(frame):
    frame.loc[:3, "implied_vol"] = [np.nan, 0.0, -0.2, 25.0]
    frame.loc[4, "maturity"], frame.loc[5, "forward"] = 0.0, np.nan
    surface = OptionSurface.from_frame(frame)
    assert_allclose(surface.implied_vol, frame["implied_vol"][6:])
    assert surface.dropped["reason"].value_counts().to_dict() == {
        "no volatility": 1,
        "volatility of zero or less": 2,
        "volatility above 500%": 1,
        "expired": 1,
        "no forward or discount factor": 1,
    }


def test_percent_is_recognised_and_said(frame, tmp_path):
    percent = frame.assign(implied_vol=100 * frame["implied_vol"])
    surface = OptionSurface.from_frame(percent)
    assert_allclose(surface.implied_vol, frame["implied_vol"])
    assert "read as percent" in surface.notes[0]
    percent.assign(implied_vol=percent["implied_vol"].map("{}%".format)).to_csv(
        tmp_path / "v.csv", index=False
    )
    marked = VolSurface(path=tmp_path / "v.csv", implied_vol_unit="percent").load()
    assert_allclose(marked.implied_vol, frame["implied_vol"])


def test_units_in_doubt_are_settled_by_a_setting(frame):
    low = frame.assign(implied_vol=3.0, maturity=365 * frame["maturity"])
    with pytest.raises(InputError, match=r"data\.maturity_unit"):
        OptionSurface.from_frame(low)
    with pytest.raises(InputError, match=r"data\.implied_vol_unit"):
        OptionSurface.from_frame(low, maturity_unit="days")
    surface = OptionSurface.from_frame(low, maturity_unit="days", implied_vol_unit="percent")
    assert_allclose(surface.maturity, frame["maturity"])
    assert_allclose(surface.implied_vol, 0.03)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.assign(discount=0.03), "is not a discount factor"),
        (lambda f: f.assign(strike=f["strike"] / f["forward"]), "not as moneyness"),
        (lambda f: f.drop(columns="forward"), r"data\.forward"),
        (lambda f: f.assign(implied_vol=0.0), "no quote can be used"),
        (lambda f: pd.concat([f, f.head(1).assign(implied_vol=0.5)]), "differs from an earlier quote"),
    ],
)
def test_a_misread_is_refused(frame, spoil, message):
    with pytest.raises(InputError, match=message):
        OptionSurface.from_frame(spoil(frame))


def test_curves_between_and_beyond_the_quotes():
    years = np.array([0.01, 0.4, 10.0])
    options = SimulatedSurface(rate=-0.01).load().options_at(years, 1.1)
    assert_allclose(options.strike, 110 * np.exp(-0.01 * years))
    assert_allclose(options.discount, np.exp(0.01 * years))


def test_maturities_that_may_be_months_are_noted(frame):
    surface = OptionSurface.from_frame(frame.assign(maturity=frame["maturity"].map({0.25: 1, 1.0: 6})))
    assert any("read as years" in note for note in surface.notes)


def test_a_spot_in_place_of_the_forward_is_explained(frame):
    with pytest.raises(InputError, match="forward = spot"):
        OptionSurface.from_frame(frame.drop(columns="forward").assign(spot=100))
