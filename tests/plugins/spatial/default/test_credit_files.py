"""Credit files as users have them: words for outcomes, categories, gaps, panels and samples."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from riskdeck import Backtest, InputError, evaluate, read_table
from riskdeck_spatial import DefaultData, DefaultTask, Firms, Logit, RatingData, ZScoreOLS

WORDS = {"target": "Outcome", "event": ["Written off"], "unknown": ["Open"]}


@pytest.fixture(scope="module")
def loans(cases):
    return pd.read_csv(cases / "loans_with_text.csv")


def outcomes(values, **settings):
    frame = pd.DataFrame({"id": list("abcd"), "y": values, "x": range(4)})
    return DefaultData.from_frame(frame, target="y", **settings).outcome.tolist()


@pytest.mark.parametrize(
    ("values", "settings"),
    [
        (["good", "BAD", "good", "bad"], {}),
        (["Fully Paid", "Charged Off", "Fully Paid", "Charged Off"], {}),
        (["non-default", "default", "non-default", "default"], {}),
        ([1, 2, 1, 2], {"event": 2}),
        ([1.0, 0.0, 1.0, 0.0], {"event": 0}),
        ([False, True, False, True], {"event": True}),
        (["a", "b", "c", "d"], {"event": ["b", "D"]}),
    ],
)
def test_the_values_that_mean_default(values, settings):
    assert outcomes(values, **settings) == [0, 1, 0, 1]


def test_values_that_are_not_obvious_are_never_guessed():
    for values in ([1, 2, 1, 2], ["Repaid", "Written off", "Open", "Repaid"]):
        with pytest.raises(InputError, match=r"data\.event"):
            outcomes(values)
    with pytest.raises(InputError, match=r"never holds data\.event=bed.*'good', 'bad'"):
        outcomes(["good", "bad", "good", "bad"], event="bed")


def test_the_suggested_sweep_fits_575_predicts_600_and_beats_the_model_in_use(command, cases):
    (line,) = [x for x in command("inspect", cases / "loans_with_text.csv").out.splitlines() if "=firms" in x]
    printed = command("", *shlex.split(line)[1:], "plots=none")
    assert "cannot know whether" in " ".join(printed.out.split())
    runs = {run["model"]: run for run in json.loads(command("compare --format json").out)}
    assert {run["leaderboard"] for run in runs.values()} == {1}
    for name in ("logit", "scorecard", "boosting"):
        assert runs[name]["metrics"]["fit.nobs"] == 575
        assert runs[name]["metrics"]["test.auc"] > runs["column"]["metrics"]["test.auc"] + 0.1
        table = json.loads(command(f"predict {runs[name]['run_id']} --explain --format json").out)
        assert len(table) == 600
        assert {row["reason_1"] for row in table} >= {"Purpose", "Income"}
    assert not any("PD" in key for key in runs["logit"]["metrics"])
    assert "(base)" in command(f"tables {runs['scorecard']['run_id']} scorecard --format csv").out


def test_categories_indicators_and_collinear_columns_give_the_formula_fit(loans):
    settings = {"categories": True, "categorical": ["Branch code"], "exclude": ["Current PD"]}
    data = DefaultData.from_frame(loans, missing="indicator", **WORDS, **settings)
    assert "Left out: Current PD (data.exclude); Loan no (it has 600 different values)." in data.notes
    fit = Logit().fit(data)
    assert fit.warnings == ["Dropped as collinear with earlier covariates: Equity ratio."]
    frame = loans.assign(bad=(loans["Outcome"] == "Written off") * 1, gap=loans["Income"].isna())
    frame["Income"] = frame["Income"].fillna(0) / 1e4
    formula = "bad ~ Purpose + Housing + Income + gap + Q('Debt ratio') + C(Q('Branch code'))"
    peer = smf.logit(formula, frame[frame["Outcome"] != "Open"]).fit(disp=False)
    np.testing.assert_allclose(fit.forecast()["forecast"], peer.predict(frame), rtol=1e-6)
    example = fit.forecast(data=fit.new_data(read_table(fit.example_input())))
    assert example["forecast"].between(0, 1).all()
    assert len(fit.for_scoring().forecast()) == 0


def test_rare_and_unseen_levels_count_as_the_average_level(loans):
    frame = loans.assign(Purpose=loans["Purpose"].mask(loans.index < 3, "aaa yacht"))
    fit = Logit().fit(DefaultData.from_frame(frame, covariates=["Purpose"], **WORDS))
    newer = fit.new_data(
        read_table(pd.DataFrame({"Purpose": ["aaa yacht", "never", *loans["Purpose"].unique()]}))
    )
    rare, unseen, *common = fit.forecast(data=newer)["forecast"]
    assert min(common) < rare == unseen < max(common)
    assert "never saw, such as 'never'" in newer.notes[0]


def test_ratings_take_categories_too(loans):
    frame = loans.assign(
        rating=5 + 2 * (loans["Housing"] == "rent") + loans["Debt ratio"] + loans["Current PD"] / 100
    )
    fit = ZScoreOLS().fit(RatingData.from_frame(frame, covariates=["Housing", "Debt ratio", "Equity ratio"]))
    assert fit.estimates.loc["beta_Housing=rent", "estimate"] == pytest.approx(2, abs=0.01)


def test_a_covariate_recorded_after_the_event_is_warned_of(loans):
    frame = loans.assign(recovered=np.where(loans["Outcome"] == "Written off", loans["Debt ratio"], np.nan))
    data = DefaultData.from_frame(frame, missing="indicator", **WORDS)
    plain = evaluate(Logit(), data, Backtest(kind="none"))
    assert [text.split("'")[1] for text in plain.warnings if "all but decides" in text] == ["recovered"]
    assert not plain.fit.converged
    assert "model.penalty=ridge" in plain.warnings[0]
    assert Logit(penalty="ridge").fit(data, 0).converged


def test_case_weights_match_statsmodels_and_stay_out_of_the_query(loans):
    frame = loans[loans["Outcome"] != "Open"].assign(
        w=lambda rows: np.where(rows["Outcome"] == "Repaid", 5.0, 1)
    )
    data = DefaultData.from_frame(frame, target="Outcome", covariates=["Debt ratio"], weight="w")
    result = evaluate(Logit(), data)
    peer = sm.GLM(
        frame["Outcome"] != "Repaid",
        sm.add_constant(frame["Debt ratio"]),
        sm.families.Binomial(),
        var_weights=frame["w"],
    ).fit(cov_type="HC0")
    np.testing.assert_allclose(
        result.fit.estimates[["estimate", "se"]], np.c_[peer.params, peer.bse], rtol=1e-5
    )
    split = next(DefaultTask().splits(data, Backtest(), np.random.default_rng(0)))
    assert split.query.data.case_weights is None
    assert np.isnan(split.train.case_weights[split.query.rows]).all()


def test_a_sample_is_corrected_to_the_population_rate():
    rng = np.random.default_rng(0)
    x = rng.normal(size=100_000)
    truth = 1 / (1 + np.exp(4 - x))
    book = pd.DataFrame({"x": x, "default": (rng.random(len(x)) < truth) * 1})
    sample = book[(book["default"] == 1) | (rng.random(len(x)) < 0.05)]
    fit = Logit().fit(DefaultData.from_frame(sample, population_rate=book["default"].mean()))
    np.testing.assert_allclose(fit.forecast()["forecast"], truth[sample.index], rtol=0.2)


def panel():
    frame = pd.DataFrame(
        {"id": np.repeat(list("abc"), 6), "year": list(range(2001, 2007)) * 3, "x": range(18)}
    )
    return frame.assign(failed=frame["id"].map({"a": "2004-03-15", "c": "2006-12-31"}))


def test_defaults_within_a_horizon_are_built_from_a_date():
    data = DefaultData.from_frame(panel(), default_date="failed", within=2)
    built = data.to_frame().set_index("id")["failed"].fillna(-1)
    assert built["a"].tolist() == [0, 1, 1]
    assert built["b"].tolist() == [0, 0, 0, 0, -1, -1]
    assert built["c"].tolist() == [0, 0, 0, 1, -1]
    (split,) = DefaultTask().splits(data, Backtest(), np.random.default_rng(0))
    assert int(str(split.train.periods[-1])) + 2 == int(str(split.truth["period"].iloc[0]))
    with pytest.raises(InputError, match=r"backtest\.gap must be at least 1"):
        evaluate(Logit(), data, Backtest(gap=0))


def test_rows_after_a_default_are_dropped_on_request():
    frame = panel().drop(columns="failed").assign(default=[0, 0, 1, 1, 0, 1] + [0] * 12)[::-1]
    assert len(DefaultData.from_frame(frame)) == 18
    kept = DefaultData.from_frame(frame, after_default="drop").to_frame()
    assert kept[kept["id"] == "a"]["default"].tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("german.csv", {"target": "creditability", "categories": True}),
        ("polish_5year.csv.gz", {"target": "class", "missing": "indicator", "model.penalty": "ridge"}),
    ],
)
def test_public_files_are_recognised(reference, file, expected):
    assert Firms.suggest(read_table(reference(f"data/credit/{file}"))).items() >= expected.items()
