from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from riskdeck import Backtest, InputError, Timeline, evaluate, read_table
from riskdeck_count import (
    CountData,
    CountEnsemble,
    CountQuery,
    CountsFile,
    LocalLevel,
    LogPar,
    Naive,
    Par,
    SeasonalNaive,
    Vasicek,
)
from riskdeck_count.models.seasons import season_weights
from riskdeck_count.task import CountTask

CASES = Path(__file__).resolve().parents[3] / "fixtures" / "cases"


def book(**settings):
    return CountsFile(path=str(CASES / "book_doubles.csv"), exposure="obligors", **settings).load()


@pytest.fixture(scope="module")
def seasonal():
    rng, size = np.random.default_rng(0), np.linspace(500, 3000, 120)
    factor, counts = np.resize([1.0, 1.5, 0.6, 1.1], 120), np.full(120, 10.0)
    for t in range(1, 120):
        counts[t] = rng.negative_binomial(
            30, 30 / (30 + size[t] * (0.02 * factor[t] + 0.4 * counts[t - 1] / size[t - 1]))
        )
    return CountData(target="y", counts=counts, exposure=size, timeline=Timeline(pd.Period("1990Q2")))


@pytest.mark.filterwarnings("ignore:The Identity link")
@pytest.mark.parametrize("kind", [LogPar, Par])
def test_seasons_and_an_offset_match_a_glm(seasonal, kind):
    fit = kind(seasonal=True).fit(seasonal)
    scale = np.append(seasonal.exposure, seasonal.exposure[-1]) / seasonal.exposure.mean()
    scaled, dummies = seasonal.counts / scale[:-1], np.eye(4)[np.arange(2, 122) % 4]
    if kind is LogPar:
        x = np.c_[dummies, np.log1p(scaled)]
        peer = sm.GLM(seasonal.counts[1:], x[:-1], sm.families.Poisson(), exposure=scale[1:-1])
    else:
        x = np.c_[dummies, scaled] * scale[1:, None]
        peer = sm.GLM(seasonal.counts[1:], x[:-1], sm.families.Poisson(sm.families.links.Identity()))
    peer = peer.fit(tol=1e-12)
    assert fit.statistics["loglik"] == pytest.approx(peer.llf, abs=1e-6)
    assert fit.fitted().mean() == pytest.approx(peer.mu, rel=1e-5)
    assert fit.standard_errors().loc["alpha", "se_model"] == pytest.approx(peer.bse[-1], rel=1e-4)
    following = np.exp(x[-1] @ peer.params) * scale[-1] if kind is LogPar else x[-1] @ peer.params
    assert fit.forecast(1)["forecast"][0] == pytest.approx(following, rel=1e-5)
    assert fit.tests().loc["seasonal terms", "wald_p_value"] < 1e-6


def test_a_negative_binomial_with_an_offset_matches_statsmodels(seasonal):
    fit, scale = LogPar(distribution="negbin").fit(seasonal), seasonal.exposure / seasonal.exposure.mean()
    x = sm.add_constant(np.log1p(seasonal.counts / scale)[:-1])
    peer = sm.NegativeBinomial(seasonal.counts[1:], x, exposure=scale[1:]).fit(disp=0, maxiter=200)
    assert fit.estimates["estimate"].to_numpy() == pytest.approx(peer.params, rel=1e-3)


@pytest.mark.parametrize(
    "model", [LogPar(seasonal=True, q=1), Par(seasonal=True), LocalLevel(), CountEnsemble()]
)
def test_far_forecasts_keep_the_calendar(seasonal, model):
    table = model.fit(seasonal.rows(3, 118)).forecast(12).tail(4)
    assert table["period"][table["forecast"].idxmax()].endswith("Q3")


def test_a_long_season_is_interpolated_and_follows_the_year():
    weights = season_weights(Timeline(pd.Period("2000-01-02", "W")), 1100, 52)
    assert weights.sum(axis=1) == pytest.approx(1)
    assert weights[round(20 * 365.2425 / 7)] == pytest.approx(weights[0], abs=0.12)


def test_seasons_need_a_calendar_or_a_length():
    assert "model.season=" in LogPar(seasonal=True).unsuitable(book())
    assert "season_3" in LogPar(seasonal=True, season=3).fit(book()).estimates.index


def test_uncertainty_has_the_delta_methods_variance(seasonal):
    data = replace(seasonal.rows(0, 24), exposure=None)
    fit, query = LogPar(uncertainty=True).fit(data), CountQuery(data, np.array([1]))
    x, wide = np.array([1, np.log1p(data.counts[-1])]), fit.predict(query, 0)
    added = wide.mean() ** 2 * np.expm1(x @ fit.covariance @ x)
    # Three standard errors of a variance from 200 pairs of draws.
    assert wide.variance() - wide.mean() == pytest.approx(added, rel=0.3)


@pytest.mark.parametrize("kind", [LogPar, Par])
def test_uncertainty_widens_forecasts_with_feedback(seasonal, kind):
    data = seasonal.rows(0, 40)
    query = CountQuery(data, np.array([1, 3]))
    plain, wide = (kind(q=1, seasonal=True, uncertainty=u).fit(data).predict(query, 0) for u in (False, True))
    assert (wide.variance() > plain.variance()).all()
    assert wide.mean() == pytest.approx(plain.mean(), rel=0.1)


@pytest.mark.parametrize("model", [Par(), LogPar(), LocalLevel(), Vasicek(), CountEnsemble()])
def test_a_growing_book_has_a_flat_rate(model):
    (row,) = model.fit(book()).forecast().itertuples()
    assert (row.period, row.exposure) == ("2024", 3866)
    pooled = book().summary()["rate"]
    assert row.rate == pytest.approx(pooled, abs=2 * np.sqrt(pooled / book().exposure.sum()))
    assert row.rate_upper * 3866 == pytest.approx(row.upper)


def test_the_naive_rule_repeats_the_rate_for_any_book():
    fit = Naive().fit(book())
    assert fit.forecast(2)["forecast"].tolist() == [152, 152]
    assert fit.forecast(scenario={"obligors": [1933, 19330]})["forecast"].tolist() == pytest.approx([76, 760])
    newer = fit.new_data(
        read_table(pd.DataFrame({"year": [2024, 2025], "defaults": [100, None], "obligors": [4000, 2000]}))
    )
    assert fit.forecast(data=newer)["forecast"].tolist() == [50]
    with pytest.raises(InputError, match="obligors"):
        fit.new_data(read_table(pd.DataFrame({"year": [2024], "defaults": [100]})))


def test_a_backtest_knows_only_the_next_exposure():
    data = book()
    (split,) = CountTask().splits(data, Backtest(kind="holdout", horizon=3), None)
    assert split.train.ahead is None
    assert split.query.history.sizes(np.arange(1, 4)).tolist() == [data.exposure[-3]] * 3


def test_months_sum_to_a_quarter_with_its_opening_exposure():
    frame = pd.DataFrame({"month": pd.period_range("2020-01", periods=7, freq="M").astype(str)})
    frame = frame.assign(defaults=[1, 2, 3, 4, 5, 6, None], loans=range(100, 107))
    data = CountData.from_frame(frame, exposure="loans", frequency="quarter")
    assert (data.counts.tolist(), data.exposure.tolist()) == ([6, 15], [100, 103])
    assert data.sizes(np.array([1])).tolist() == [106]


@pytest.mark.parametrize(("cell", "problem"), [(0, "not above zero"), (None, "is missing")])
def test_a_bad_exposure_is_refused(cell, problem):
    frame = pd.DataFrame({"year": [2020, 2021, 2022], "defaults": [1, 0, 2], "loans": [50, cell, 60]})
    with pytest.raises(InputError, match=f"loans.*{problem}"):
        CountData.from_frame(frame, exposure="loans")


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("book_doubles", {"exposure": "obligors"}),
        ("exposure_first", {"exposure": "borrowers"}),
        ("seasonal_level", {"model.seasonal": True}),
    ],
)
def test_suggestions(case, expected):
    found = CountsFile.suggest(read_table(CASES / f"{case}.csv"))
    assert {key: found[key] for key in found.keys() - {"path", "time"}} == {"target": "defaults", **expected}


def test_a_moving_level_beats_the_seasonal_baseline():
    data = CountsFile(path=str(CASES / "seasonal_level.csv")).load()
    baseline, *scores = (
        evaluate(model, data, Backtest(origins=24)).metrics["test.crps"]
        for model in (SeasonalNaive(), LocalLevel(), CountEnsemble())
    )
    assert max(scores) < baseline


def test_a_long_table_is_suggested_with_its_exposure():
    frame = pd.read_csv(CASES / "exposure_first.csv")
    found = CountsFile.suggest(read_table(pd.concat([frame.assign(grade=grade) for grade in "AB"])))
    assert [found[key] for key in ("target", "value", "exposure")] == ["A", "defaults", "borrowers"]
