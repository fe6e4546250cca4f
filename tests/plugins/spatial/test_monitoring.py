"""Monitoring default and rating models: the statistics, and which rows and outcomes are read."""

import numpy as np
import pandas as pd
import pytest
import scipy
from sklearn.metrics import roc_auc_score

import riskdeck
from books import book, found
from riskdeck.plugins.discovery import get_registry
from riskdeck_spatial import DefaultData, RatingData, SimulatedFirms
from riskdeck_spatial.default.monitoring import concentration, correlated_binomial


def model(name="logit", **settings):
    return get_registry().models[name](**settings)


def data_of(frame, **settings):
    return DefaultData.from_frame(frame, **{"target": "status", "categories": True} | settings)


def pds(fit, frame):
    return fit.forecast(data=fit.new_data(riskdeck.read_table(frame)))["forecast"].to_numpy()


@pytest.fixture(scope="module")
def champion():
    return riskdeck.evaluate(model(), data_of(book(1500, 0)))


def test_the_statistics_agree_with_their_definitions(champion):
    newer = book(800, 1, 1.2)
    result = riskdeck.monitor(champion, newer)
    p, y = pds(champion.fit, newer), (newer["status"] == "bad").to_numpy()
    n, d = len(y), int(y.sum())
    assert found(result, "jeffreys").p_value == pytest.approx(
        scipy.stats.beta(d + 0.5, n - d + 0.5).cdf(p.mean())
    )
    assert found(result, "binomial").p_value == pytest.approx(
        scipy.stats.binomtest(d, n, p.mean(), "greater").pvalue
    )
    brier, expected = np.mean((y - p) ** 2), np.mean(p * (1 - p))
    z = (brier - expected) / np.sqrt(np.sum(p * (1 - p) * (1 - 2 * p) ** 2) / n**2)
    assert found(result, "spiegelhalter").statistic == pytest.approx(z)

    def delong(y, p):
        wins = (np.sign(p[y][:, None] - p[~y]) + 1) / 2
        return wins.mean(1).var(ddof=1) / y.sum() + wins.mean(0).var(ddof=1) / (~y).sum()

    fall, backtest = champion.metrics["test.auc"] - roc_auc_score(y, p), champion.predictions
    assert found(result, "auc").p_value == pytest.approx(scipy.stats.norm.sf(fall / delong(y, p) ** 0.5))
    both = delong(y, p) + delong(backtest["observed"].to_numpy() == 1, backtest["prediction"].to_numpy())
    assert found(result, "score").p_value == pytest.approx(scipy.stats.norm.sf(fall / both**0.5), abs=0.03)
    assert found(result, "qrec_0.1").statistic == pytest.approx(y[np.argsort(-p)[:80]].sum() / d)


def test_the_correlated_test_agrees_with_simulated_firms():
    rng = np.random.default_rng(0)
    assets = 0.1**0.5 * rng.normal(size=(20_000, 1)) + 0.9**0.5 * rng.normal(size=(20_000, 200))
    simulated = np.mean((assets < scipy.stats.norm.ppf(0.02)).sum(axis=1) >= 10)
    assert correlated_binomial(10, 200, 0.02, 0.1) == pytest.approx(simulated, abs=0.006)
    assert correlated_binomial(10, 200, 0.02, 0) == pytest.approx(scipy.stats.binom.sf(9, 200, 0.02))


def test_concentration_keeps_its_size():
    rng, shares = np.random.default_rng(0), [0.5, 0.3, 0.15, 0.05]
    p_values = [
        concentration(rng.multinomial(500, shares), rng.multinomial(2000, shares))[2] for _ in range(2000)
    ]
    assert np.mean(np.array(p_values) < 0.05) == pytest.approx(0.05, abs=0.015)
    assert concentration(np.array([90, 10]), np.array([50, 50]))[:2] == pytest.approx((0.82, 0.5))


def test_grades_come_from_a_master_scale_or_a_column(champion):
    newer = book(800, 1)
    p, y = pds(champion.fit, newer), newer["status"] == "bad"
    by_scale = riskdeck.monitor(champion.fit, newer, thresholds={"grades": {"master_scale": [0.05, 0.2]}})
    by_column = riskdeck.monitor(champion.fit, newer.assign(own=np.where(p > 0.2, "C", "A")), grade="own")
    for test in (found(by_scale, "jeffreys", "grade 3"), found(by_column, "jeffreys", "grade C")):
        assert test.statistic == pytest.approx(y[p > 0.2].sum() / p[p > 0.2].sum())
    assert found(by_scale, "score").light == "grey"


@pytest.mark.parametrize(
    "fit",
    [
        lambda: model().fit(data_of(book(600, 0), population_rate=0.01)),
        lambda: riskdeck.Average(members=("logit", "base_rate")).fit(
            data_of(book(600, 0), population_rate=0.01), 0
        ),
    ],
    ids=["one model", "an average"],
)
def test_the_pds_in_use_are_tested(fit):
    fit, newer = fit(), book(400, 1)
    assert riskdeck.monitor(fit, newer).forecasts["prediction"].sum() == pytest.approx(pds(fit, newer).sum())


def test_training_rows_are_told_without_ids(champion):
    mixed = pd.concat([book(1500, 0)[:700], book(300, 1)]).sample(frac=1, random_state=0)
    assert riskdeck.monitor(champion.fit, mixed).outcomes == 300
    # With a category alone, every new row equals many training rows.
    fit = model().fit(data_of(book(600, 0), covariates=["sector"]))
    assert riskdeck.monitor(fit, book(900, 1)).outcomes == 900
    assert riskdeck.monitor(fit, pd.concat([book(600, 0), book(900, 1)])).outcomes == 900


def test_a_firm_with_newer_inputs_is_a_new_row():
    old, new = (book(300, seed).assign(id=[f"f{n}" for n in range(300)]) for seed in (0, 1))
    assert riskdeck.monitor(model().fit(data_of(old)), pd.concat([old[:100], new[100:]])).outcomes == 200


def test_outcomes_are_read_as_in_training_after_saving(tmp_path):
    words = {"status": {"bad": "2", "good": "1"}}
    model().fit(data_of(book(600, 0).replace(words), event=["2"], unknown=["9"])).save(tmp_path)
    fit, newer = riskdeck.load_fit(tmp_path), book(400, 1).replace(words)
    newer.loc[:99, "status"] = "9"
    result = riskdeck.monitor(fit, newer)
    assert (result.outcomes, result.forecasts["observed"].sum()) == (300, (newer["status"] == "2").sum())
    assert riskdeck.monitor(fit, newer.assign(status="1")).forecasts["observed"].sum() == 0


def test_a_target_from_a_date_waits_for_its_window():
    rng = np.random.default_rng(0)
    panel = pd.DataFrame(
        [(f"f{n}", year) for n in range(300) for year in range(2010, 2018)], columns=["id", "year"]
    )
    ends = np.repeat(rng.integers(2011, 2030, 300), 8)
    panel = panel.assign(
        x=rng.normal(size=2400), ended=np.where(ends < 2018, [f"{end}-06-30" for end in ends], "")
    )
    early = panel[panel["year"] < 2015].assign(
        ended=lambda rows: rows["ended"].where(rows["ended"] < "2015", "")
    )
    fit = model().fit(DefaultData.from_frame(early, time="year", default_date="ended"))
    rows = riskdeck.monitor(fit, panel).forecasts
    defaults = rows.groupby(rows["period"].astype(str))["observed"].sum(min_count=1)
    assert defaults.dropna().to_dict() == {
        str(year): (ends == year + 1).sum() / 8 for year in (2014, 2015, 2016)
    }
    assert np.isnan(defaults["2017"])


def test_drift_missing_values_and_new_categories_without_outcomes(champion):
    newer = book(600, 1).drop(columns="status")
    newer["leverage"] += 1
    newer.loc[:59, "leverage"], newer.loc[60:119, "sector"] = np.nan, "space"
    result = riskdeck.monitor(champion, newer)
    assert set(result.tests["name"]) == {
        "psi",
        "forecast_psi",
        "missing_rate",
        "new_categories",
        "concentration",
    }
    fisher = scipy.stats.fisher_exact([[60, 540], [0, 1500]], alternative="greater").pvalue
    for test in (found(result, "missing_rate", "leverage"), found(result, "new_categories", "sector")):
        assert (test.statistic, test.light) == (0.1, "red")
        assert np.log(test.p_value) == pytest.approx(np.log(fisher))
    assert found(result, "psi", "leverage").light == result.light == "red"


def test_too_little_data_is_never_green(champion):
    result = riskdeck.monitor(champion, book(12, 1))
    assert result.light == "grey"
    assert "green" not in set(result.tests["light"])


def test_a_panel_is_stepped_through_and_a_better_challenger_shows():
    data = SimulatedFirms(firms=400, periods=10).load()
    training, frame = data.select(data.period < 4), data.to_frame()
    champion = riskdeck.evaluate(model("base_rate"), training)
    result = riskdeck.monitor(
        champion, frame, challengers={"next": model("spatial_logit").fit(training, 0)}, refit=True
    )
    assert result.outcomes == 2400
    assert found(result, "challenger", "next").light == "red"
    assert "on 2,000 rows" in found(result, "refit", "all, log_score").detail


def test_bias_error_and_migration_of_ratings():
    def ratings(seed, shift):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=500)
        grade = np.round(9 + shift + 1.5 * x + rng.normal(size=500))
        return pd.DataFrame({"id": [f"f{n:03}" for n in range(500)], "x": x, "rating": grade})

    old, new = ratings(0, 0), ratings(1, 1)
    champion = riskdeck.evaluate(model("zscore_ols"), RatingData.from_frame(old))
    result, errors = riskdeck.monitor(champion, new), pds(champion.fit, new) - new["rating"]
    assert found(result, "bias").statistic == pytest.approx(errors.mean())
    assert found(result, "error").statistic == pytest.approx((errors**2).mean() ** 0.5)
    assert found(result, "bias", "grade 9").light == result.light == "red"
    matrix = result.evidence.tables["Migration matrix"]
    assert matrix.loc[9, 10] == ((old["rating"] == 9) & (new["rating"] == 10)).sum()
    assert found(result, "migration").statistic == pytest.approx((old["rating"] != new["rating"]).mean())
