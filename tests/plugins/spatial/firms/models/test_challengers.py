"""The model in use, and the challengers that validators expect."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import RandomForestClassifier
from sklearn.isotonic import IsotonicRegression
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from riskdeck import Average, Column, InputError, evaluate, load_fit, read_table
from riskdeck.testing import assert_conforms
from riskdeck_spatial import Boosting, DefaultData, Logit, RatingData, Scorecard, SimulatedFirms, Sklearn
from riskdeck_spatial.firms.models.binning import Binning
from riskdeck_spatial.firms.models.boosting import _known_outcomes


@pytest.fixture(scope="module")
def book():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(1500, 3)), columns=["a", "b", "noise"])
    frame["truth"] = scipy.special.expit(-1.5 + frame["a"] - 0.7 * frame["b"])
    return frame.assign(
        id=[f"{row:04}" for row in range(1500)], default=(rng.random(1500) < frame["truth"]) * 1
    )


@pytest.fixture(scope="module")
def data(book):
    return DefaultData.from_frame(book, forecasts=["truth"])


def test_probabilities_are_entered_as_they_are(book, data):
    result = evaluate(Column(column="truth"), data)
    assert data.names == ("a", "b", "noise")
    assert result.metrics["test.auc"] == pytest.approx(roc_auc_score(book["default"], book["truth"]))
    np.testing.assert_allclose(result.predictions.sort_values("id")["prediction"], book["truth"], rtol=1e-9)
    newer = book[:3].assign(truth=[0.3, 0.1, 0.2])
    for fit in (result.fit, Average(members=("base_rate", "column column=truth"), weights=(0, 1)).fit(data)):
        assert fit.forecast(data=fit.new_data(read_table(newer)))["forecast"].tolist() == pytest.approx(
            [0.3, 0.1, 0.2]
        )
    with pytest.raises(InputError, match="held probabilities"):
        result.fit.forecast(data=result.fit.new_data(read_table(newer.assign(truth=30))))


def test_a_score_is_calibrated_in_its_own_direction(book):
    scored = book.assign(truth=600 - 30 * scipy.special.logit(book["truth"]))
    fit = Column(column="truth").fit(DefaultData.from_frame(scored, forecasts=["truth"]))
    peer = LogisticRegression(C=np.inf, tol=1e-10).fit(scored[["truth"]] / 30 - 20, book["default"])
    np.testing.assert_allclose(
        fit.forecast()["forecast"], peer.predict_proba(scored[["truth"]] / 30 - 20)[:, 1], rtol=2e-3
    )
    assert "higher is safer" in fit.warnings[0]


def test_letter_grades_are_entered_as_ratings():
    frame = pd.DataFrame({"rating": ["AAA", "BB", "B", "CCC"] * 5, "vendor": ["AA+", "BB", "B", "CC"] * 5})
    fit = Column(column="vendor").fit(RatingData.from_frame(frame, forecasts=["vendor"]))
    assert fit.forecast()["forecast"].tolist() == [2, 9, 12, 15] * 5


@pytest.mark.parametrize(("penalty", "ratio"), [("ridge", 0), ("lasso", 1)])
def test_penalised_logits_match_scikit_learn(book, data, penalty, ratio):
    scaled = (data.covariates - data.covariates.mean(axis=0)) / data.covariates.std(axis=0) / 2
    peer = LogisticRegression(C=1 / 20, l1_ratio=ratio, solver="saga", tol=1e-10, max_iter=10_000)
    fit = Logit(penalty=penalty, strength=20).fit(data)
    np.testing.assert_allclose(
        fit.forecast()["forecast"], peer.fit(scaled, data.outcome).predict_proba(scaled)[:, 1], rtol=1e-5
    )
    assert (fit.estimates.loc["beta_noise", "estimate"] == 0) == (penalty == "lasso")


def test_the_chosen_penalty_helps_among_many_useless_covariates(book):
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(300, 60))).add_prefix("n")
    wide = DefaultData.from_frame(book[:300].drop(columns="truth").join(noise))
    plain, ridge = (
        evaluate(Logit(penalty=name), wide).metrics["test.log_score"] for name in ("none", "ridge")
    )
    assert ridge < 0.8 * plain


def test_bins_are_the_steps_of_isotonic_regression(book):
    values, events = book["b"].round(0).clip(-2, 2).to_numpy(), book["default"].to_numpy(float)
    bins = Binning.learn(values, events, np.ones(len(events)), None, True, 0.01)
    peer = IsotonicRegression(increasing=False).fit_transform(values, events)
    np.testing.assert_allclose(bins.table()["default_rate"].to_numpy()[bins.bins(values)], peer)


def test_a_scorecards_points_add_up_to_its_probabilities(book):
    frame = book.drop(columns="truth").assign(
        a=book["a"].mask(book.index % 9 == 0), kind=np.where(book["b"] > 0, "x", "y")
    )
    fit = Scorecard().fit(
        DefaultData.from_frame(
            frame, covariates=["a", "kind", "noise"], missing="impute", population_rate=0.03
        )
    )
    card, forecast = fit.tables()["scorecard"], fit.forecast()
    total = card["points"].iloc[0] + frame["kind"].map(
        card[card["input"] == "kind"].set_index("bin")["points"]
    )
    own = card[card["input"] == "a"]
    uppers = [float(label.split(", ")[1][:-1]) for label in own["bin"][:-1]]
    total += own["points"].to_numpy()[np.where(frame["a"].isna(), -1, np.searchsorted(uppers, frame["a"]))]
    np.testing.assert_allclose(forecast["points"], total)
    np.testing.assert_allclose(50 * 2 ** ((total - 600) / 20), 1 / forecast["forecast"] - 1)
    assert own["points"][:-1].is_monotonic_decreasing
    assert own["rows"][:-1].min() >= 0.05 * len(frame)
    assert fit.tables()["information_value"].set_index("input").loc["noise", "status"] != "selected"


def test_a_slope_against_its_bins_is_warned_of_or_dropped(book):
    noise = np.random.default_rng(1).normal(size=len(book))
    # Alone, higher is riskier. Beside a, it only brings b's opposite effect.
    data = DefaultData.from_frame(
        book.assign(mixed=2 * book["a"] + book["b"] + noise / 5), covariates=["a", "mixed"]
    )
    assert "the points of mixed run against" in Scorecard().fit(data).warnings[0]
    assert list(Scorecard(positive_slopes=True).fit(data).estimates.index) == ["intercept", "beta_a"]


@pytest.mark.parametrize("model", [Logit(), Scorecard(), Boosting()], ids=repr)
def test_reasons_add_up_to_the_log_odds(book, data, model):
    fit = model.fit(data, 0)
    newer = fit.new_data(read_table(book[:50][::-1]))
    rest = scipy.special.logit(fit.forecast(data=newer)["forecast"]) - fit.forecast_reasons(data=newer).sum(
        axis=1
    )
    assert np.ptp(rest) < 1e-8
    assert fit.input_importance().index[0] == "a"


def test_boosting_keeps_a_monotone_constraint(data):
    fit = Boosting(increasing=("a",)).fit(data, 0)
    grid = pd.DataFrame(
        {"id": [f"{n:03}" for n in range(200)], "a": np.linspace(-3, 3, 200), "b": 0.3, "noise": 0.0}
    )
    forecast = fit.forecast(data=fit.new_data(read_table(grid)))["forecast"]
    assert forecast.is_monotonic_increasing
    assert forecast.iloc[-1] > 5 * forecast.iloc[0]


def test_boosting_finds_what_the_network_adds():
    rng = np.random.default_rng(0)
    group, ids = np.arange(1000) // 10, np.arange(1000).astype(str)
    default = (rng.random(1000) < rng.choice([0.03, 0.6], 100)[group]) * 1
    source, target = np.nonzero((group[:, None] == group) & ~np.eye(1000, dtype=bool))
    frame = pd.DataFrame({"id": ids, "x": rng.normal(size=1000), "default": default})
    data = DefaultData.from_frame(frame, network=pd.DataFrame({"source": ids[source], "target": ids[target]}))
    alone, linked = (evaluate(Boosting(neighbours=used), data).metrics["test.auc"] for used in (False, True))
    assert alone < 0.6 < 0.75 < linked


def test_in_a_panel_boosting_sees_only_earlier_outcomes():
    data = SimulatedFirms(firms=30, periods=4).load()
    by_period = data.outcome.reshape(4, 30)
    for lag in (1, 2):
        known = _known_outcomes(data, replace(data, outcome_lag=lag)).reshape(4, 30)
        assert np.isnan(known[:lag]).all()
        np.testing.assert_array_equal(known[lag:], by_period[:-lag])


def test_an_estimator_predicts_as_it_does_alone_and_is_saved_without_a_pickle(data, tmp_path, monkeypatch):
    forest = RandomForestClassifier(10, min_samples_leaf=30, random_state=1)
    Sklearn(estimator=forest).fit(data).save(tmp_path)
    assert not hasattr(forest, "estimators_")
    peer = forest.fit(data.covariates, data.outcome).predict_proba(data.covariates)[:, 1]
    np.testing.assert_allclose(load_fit(tmp_path).forecast()["forecast"], peer, atol=2e-6)
    assert load_fit(tmp_path).forecast_reasons().abs().mean().idxmax() == "a"
    monkeypatch.setattr("sklearn.__version__", "9.0.0")
    with pytest.raises(InputError, match="Install scikit-learn=="):
        load_fit(tmp_path)


class Coin(ClassifierMixin, BaseEstimator):
    def fit(self, values, events):
        return self

    def predict(self, values):
        return values[:, 0]


def test_only_named_types_are_trusted(data, tmp_path, monkeypatch):
    fit = Sklearn(estimator=Coin()).fit(data, 0)
    with pytest.raises(InputError, match=r"RISKDECK_TRUSTED_TYPES=.*Coin"):
        fit.save(tmp_path / "refused")
    with pytest.raises(InputError, match="no scikit-learn estimator"):
        Sklearn(estimator="pathlib.Path")
    monkeypatch.setenv("RISKDECK_TRUSTED_TYPES", f"{Coin.__module__}.Coin")
    fit.save(tmp_path / "trusted")
    monkeypatch.delenv("RISKDECK_TRUSTED_TYPES")
    with pytest.raises(InputError, match="If you trust them"):
        load_fit(tmp_path / "trusted")


def test_an_estimators_parameters_are_swept(command):
    command(
        "run -m model=sklearn,mean_rating model.estimator=sklearn.tree.DecisionTreeRegressor "
        "model.params.max_depth=1,3 data=simulated_ratings data.firms=100 plots=none"
    )
    runs = json.loads(command("compare --format json").out)
    assert [run["params"].get("model.params.max_depth") for run in runs] == ["3", "1", None]
    command(f"rerun {runs[0]['run_id']}")


@pytest.mark.parametrize("model", [Scorecard, Boosting, Sklearn, Column], ids=lambda model: model.name)
@pytest.mark.system
def test_they_conform_on_ratings_too(model):
    assert_conforms(model(task="rating").for_checks())
