import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import EWMAVariance, ZeroMean

from riskdeck import Average, Column, InputError, evaluate, read_table
from riskdeck_volatility import SP500, Ewma, FilteredHistorical, Garch, IndexHistory, ReturnQuery


@pytest.fixture(scope="module")
def index():
    return SP500(vix=False, start="2011").load()


def test_ewma_matches_arch(index):
    peer = ZeroMean(100 * index.returns, volatility=EWMAVariance(0.94)).fit(disp="off")
    variances = peer.forecast(horizon=10).variance.iloc[-1].cumsum().to_numpy()
    sd = Ewma().fit(index).predict(ReturnQuery(index, (1, 10))).sd
    assert 100 * sd == pytest.approx(np.sqrt(variances[[0, 9]]), rel=1e-9)


@pytest.mark.parametrize(
    ("model", "errors"), [(Garch(distribution="skewt"), "skewt"), (FilteredHistorical(), "normal")]
)
def test_var_matches_arch(index, model, errors):
    peer = arch_model(100 * index.returns, o=1, dist=errors).fit(disp="off")
    ahead, fit = peer.forecast(horizon=1), model.fit(index, 0)
    if errors == "skewt":
        z = peer.model.distribution.ppf(0.01, peer.params.to_numpy()[-2:])
        assert fit.estimates["estimate"]["skew"] == pytest.approx(peer.params["lambda"], abs=1e-3)
    else:
        z = np.quantile(peer.std_resid[1:], 0.01)
    expected = ahead.mean.iloc[-1, 0] + np.sqrt(ahead.variance.iloc[-1, 0]) * z
    assert -100 * fit.forecast(1)["var_0.01"][0] == pytest.approx(expected, rel=2e-3)


def test_filtered_paths_match_archs_bootstrap(index):
    peer = arch_model(100 * index.returns, o=1).fit(disp="off")
    paths = peer.forecast(
        horizon=10, method="bootstrap", simulations=50_000, random_state=np.random.RandomState(0)
    )
    expected = np.quantile(paths.simulations.values[-1].sum(axis=1), 0.05)
    assert 100 * FilteredHistorical().fit(index, 0).forecast(10)["lower"][9] == pytest.approx(
        expected, rel=0.04
    )


RNG = np.random.default_rng(0)
VAR = RNG.uniform(0.01, 0.04, 401)
CLOSE = 100 * np.exp(np.cumsum(VAR / 2.33 * RNG.standard_normal(401)))
FRAME = pd.DataFrame(
    {"date": pd.bdate_range("2020-01-01", periods=401), "spx": [*CLOSE[:400], None], "own": VAR}
)
OWN = Column(column="own")


def loaded(frame=FRAME, **settings):
    return IndexHistory.from_frame(frame, forecasts=["own"], **settings)


@pytest.mark.parametrize("factor", [1, -1, 100, -100])
def test_a_column_is_the_var_of_its_own_row(factor):
    run = evaluate(OWN, loaded(FRAME.assign(own=factor * VAR)))
    expected = FRAME.set_index("date")["own"][run.predictions["period"]].to_numpy()
    assert run.predictions["var_0.01"].to_numpy() == pytest.approx(expected, rel=1e-12)
    assert run.fit.forecast(4)["var_0.01"][[0, 3]].tolist() == pytest.approx([VAR[400], 2 * VAR[400]])


def test_any_level_is_exact():
    data = loaded()
    predictive = Column(column="own", level=0.025).fit(data).predict(ReturnQuery(data, (1,)))
    assert predictive.quantile(0.025)[0] == pytest.approx(-VAR[400], rel=1e-12)


def test_dates_without_a_number_are_not_scored():
    data = loaded(FRAME.assign(own=100 * FRAME["own"].where(FRAME.index >= 350)))
    assert evaluate(OWN, data).predictions["var_0.01"].to_numpy() == pytest.approx(VAR[350:400])
    assert len(evaluate(Ewma(), data).predictions) == 50


def test_newer_rows_reach_a_column_alone_and_in_an_average():
    answers = []
    for model in (OWN, Ewma(), Average(members=("ewma", "column column=own"))):
        fit = model.fit(loaded(FRAME[:390]))
        answers.append(fit.forecast(1, fit.new_data(read_table(FRAME[390:])))["var_0.01"][0])
    assert answers[0] == pytest.approx(VAR[400])
    assert min(answers[:2]) < answers[2] < max(answers[:2])
    assert OWN.fit(loaded(FRAME[:390])).forecast(1)["assumes"][0] == "own held at its last value"


def test_bad_columns_are_refused():
    with pytest.raises(InputError, match="not above zero"):
        loaded(FRAME.assign(own=np.where(FRAME.index == 7, -VAR, VAR)))
    with pytest.raises(InputError, match="weekly"):
        loaded(frequency="weekly")
    money = loaded(FRAME.assign(own=1e6 * VAR))
    with pytest.raises(InputError, match="fraction or in percent"):
        OWN.fit(money)
    rescaled = Column(column="own", calibrate=True).fit(money).forecast(1)["var_0.01"][0]
    assert rescaled == pytest.approx(-np.quantile(money.returns / VAR[1:400], 0.01) * VAR[400])
