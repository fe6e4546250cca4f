import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from riskdeck import Average, Backtest, Column, InputError, evaluate, read_table
from riskdeck_count import CountData, Naive

RNG = np.random.default_rng(0)
MEANS = RNG.uniform(5, 60, 41).round(1)
FRAME = pd.DataFrame({"year": range(1980, 2021), "y": [*RNG.poisson(MEANS[:40]), None], "own": MEANS})
OWN = Column(column="own")


def loaded(frame=FRAME):
    return CountData.from_frame(frame, forecasts=["own"])


def test_each_row_is_its_own_forecast():
    run = evaluate(OWN, loaded(), Backtest(kind="holdout", horizon=5))
    assert run.predictions["prediction"].tolist() == MEANS[35:40].tolist()
    table = run.fit.forecast(2)
    assert table["forecast"].tolist() == [MEANS[40]] * 2
    assert table["assumes"].tolist() == ["own as given", "own held at its last value"]


def test_periods_without_a_forecast_are_fitted_but_not_scored():
    data = loaded(FRAME.assign(own=FRAME["own"].where((FRAME["year"] >= 2014) & (FRAME["year"] != 2017))))
    assert len(data) == 40
    for model in (OWN, Naive()):
        assert evaluate(model, data).predictions["period"].tolist() == [2014, 2015, 2016, 2018, 2019]
    with pytest.raises(InputError, match="no forecast for the periods"):
        evaluate(OWN, loaded(FRAME.assign(own=FRAME["own"].where(FRAME["year"] < 1990))))


def test_a_score_is_calibrated_as_by_a_glm():
    score = 3 - np.log(MEANS)
    fit = OWN.fit(loaded(FRAME.assign(own=score)))
    peer = sm.GLM(FRAME["y"][:40].astype(float), sm.add_constant(score[:40]), sm.families.Poisson()).fit()
    assert fit.estimates["estimate"][:2].to_numpy() == pytest.approx(peer.params.to_numpy(), rel=1e-5)
    assert "calibrated" in fit.warnings[0]


def test_newer_rows_reach_it_alone_and_in_an_average():
    newer = pd.DataFrame({"year": [2020, 2021], "y": [10, None], "own": [12.0, 30.0]})
    for model, expected in ((OWN, 30), (Average(members=("naive", "column column=own")), 20)):
        fit = model.fit(loaded())
        assert fit.forecast(data=fit.new_data(read_table(newer)))["forecast"].tolist() == [expected]
    assert f"column: {OWN.caveat}" in fit.warnings
    rival, lacking = Naive().fit(loaded()), read_table(newer.drop(columns="own"))
    assert rival.forecast(1, rival.new_data(lacking))["forecast"].tolist() == [10]
    with pytest.raises(InputError, match="lacks 'own'"):
        fit.forecast(data=fit.new_data(lacking))
