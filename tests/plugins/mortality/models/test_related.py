"""Models of a population among related ones, against dense computations and known truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy
import statsmodels.api as sm

from riskdeck import Backtest, InputError, evaluate
from riskdeck_mortality import (
    CommonAgeEffect,
    LiLee,
    MortalityEnsemble,
    MortalityTable,
    PooledEnsemble,
    RelativeBook,
    SimulatedMortality,
)
from riskdeck_mortality.models.related import pooled
from riskdeck_mortality.models.related.group import summed

POOLING = [LiLee, CommonAgeEffect, RelativeBook, PooledEnsemble]


def simulated(**settings):
    return SimulatedMortality(**{"ages": (65, 79), "years": (1990, 2009)} | settings).load()


def goodman(deaths, exposure):
    """Poisson Lee-Carter by one-parameter Newton steps: α, and the product β κ."""
    alpha = np.log(deaths.sum(axis=1) / exposure.sum(axis=1))[:, None]
    left, sizes, right = np.linalg.svd(np.log(deaths / exposure) - alpha)
    beta, kappa = left[:, :1], sizes[0] * right[:1]
    for _ in range(2000):
        fitted = exposure * np.exp(alpha + beta * kappa)
        kappa = kappa + beta.T @ (deaths - fitted) / (beta.T**2 @ fitted)
        fitted = exposure * np.exp(alpha + beta * kappa)
        beta = beta + (deaths - fitted) @ kappa.T / (fitted @ kappa.T**2)
        alpha = (
            alpha
            + np.log(deaths.sum(axis=1) / (exposure * np.exp(alpha + beta * kappa)).sum(axis=1))[:, None]
        )
    return alpha + beta * kappa.mean(), beta * (kappa - kappa.mean())


def test_li_lee_agrees_with_another_algorithm():
    data, _ = LiLee().recovery_case(np.random.default_rng(0))
    group = [data, *data.related.values()]
    _, common = goodman(sum(each.deaths for each in group), sum(each.exposure for each in group))
    alpha, own = goodman(data.deaths, data.exposure * np.exp(common))
    fit = LiLee().fit(data)
    assert np.log(fit.fitted_rates()[0]) == pytest.approx(alpha + common + own, abs=1e-5)
    ahead = [sm.tsa.AutoReg(row, 1).fit().forecast(5)[-1] for row in own]
    expected = alpha[:, 0] + common[:, -1] + 5 * np.diff(common).mean(axis=1) + ahead
    assert np.log(fit.project(5).central[:, -1]) == pytest.approx(expected, abs=1e-4)


def test_li_lee_says_when_a_departure_does_not_settle():
    assert "no sign of settling" in LiLee().fit(simulated(related=2, births=3e6)).warnings[0]


def test_li_lee_keeps_a_group_together():
    first = simulated(related=1)
    second = first.related["related 1"].with_related({"first": first})
    apart = np.subtract(
        *(np.log(LiLee().fit(each).project(100, paths=1).central) for each in (first, second))
    )
    assert np.abs(apart[:, -1] - apart[:, -20]).max() < 0.005


def test_common_age_effects_come_from_the_group_and_the_rest_agrees_with_a_glm():
    data, _ = CommonAgeEffect().recovery_case(np.random.default_rng(0))
    exposure = data.exposure / 3e3
    deaths = np.random.default_rng(1).poisson(exposure * data.rates).astype(float)
    small = replace(data, deaths=deaths, exposure=exposure)
    fit = CommonAgeEffect(factors=1).fit(small)
    assert fit.beta[:, 0] == pytest.approx(np.linspace(1.5, 0.5, 20) / 20, abs=0.001)
    design = np.hstack([np.kron(np.eye(20), np.ones((60, 1))), np.kron(fit.beta, np.eye(60))[:, 1:]])
    peer = sm.GLM(deaths.ravel(), design, sm.families.Poisson(), exposure=exposure.ravel()).fit()
    assert fit.statistics["deviance"] == pytest.approx(peer.deviance, rel=1e-8)


def test_a_book_with_a_fixed_level_agrees_with_a_glm():
    book = simulated(births=5000, related=1)
    fit = RelativeBook(basis_volatility=0).fit(book)
    standard = MortalityEnsemble().fit(book.related["related 1"]).fitted_rates()[0]
    design = sm.add_constant(np.repeat(book.ages - 72, 20) / 10)
    peer = sm.GLM(
        book.deaths.ravel(), design, sm.families.Poisson(), exposure=(book.exposure * standard).ravel()
    )
    result = peer.fit()
    # The priors move the estimates by a small part of a standard error.
    assert fit.estimates.estimate.to_numpy() == pytest.approx(result.params, abs=0.1 * result.bse.min())
    assert fit.estimates.se.to_numpy() == pytest.approx(
        result.bse * max(fit.statistics["dispersion"], 1) ** 0.5, rel=0.02
    )


def test_a_short_book_uses_the_long_history_of_a_reference_that_lags_it(tmp_path):
    whole = simulated(births=2000, related=1)
    whole.between(2007, 2009).to_frame().to_csv(tmp_path / "book.csv", index=False)
    whole.related["related 1"].between(0, 2007).to_frame().to_csv(tmp_path / "nation.csv", index=False)
    book = MortalityTable(path=str(tmp_path / "book.csv"), reference=str(tmp_path / "nation.csv")).load()
    fit = RelativeBook().fit(book)
    assert fit.reference.data.years[[0, -1]].tolist() == [1990, 2007]
    assert fit.tables()["experience"].year.tolist() == [2007, 2008, 2009]
    assert fit.project(3).central == pytest.approx(RelativeBook().fit(whole).project(3).central, rel=0.15)


def straight(improvement, level=0.0):
    data = simulated()
    rates = np.exp(level + 0.1 * (data.ages[:, None] - 110) - improvement * (data.years - 2008))
    return replace(data, deaths=100 * data.exposure * rates, exposure=100 * data.exposure)


def test_the_pull_on_straight_lines_is_as_stated():
    others = {"a": straight(0.03, 0.3), "b": straight(0.03, 0.3)}
    fit = PooledEnsemble().fit(straight(0.01).with_related(others))
    pull = 0.4 * (0.01 - 0.03) + 0.03 * 0.3 * 2 / (2 + np.e)
    shift = np.log(fit.project(10).central / MortalityEnsemble().fit(straight(0.01)).project(10).central)
    assert shift == pytest.approx(np.tile(pull * np.arange(1, 11), (15, 1)), rel=0.05)


def test_a_group_is_smoothed_once_for_all_its_members(monkeypatch):
    group, calls, surface = {str(seed): simulated(seed=100 + seed) for seed in range(3)}, [], pooled.Surface
    monkeypatch.setattr(pooled, "Surface", lambda *given: calls.append(1) or surface(*given))
    for name, own in group.items():
        PooledEnsemble().fit(own.with_related({key: each for key, each in group.items() if key != name}))
    assert len(calls) == 3


def test_a_member_that_ends_early_does_not_move_the_total():
    low, high = straight(0.02), straight(0.02, 0.5)
    whole = summed([low, high], low.years)
    assert summed([low, high.between(0, 2005)], low.years).rates == pytest.approx(whole.rates, rel=1e-4)


@pytest.mark.parametrize("model", POOLING)
def test_related_populations_count_up_to_the_origin_and_are_not_saved(model, tmp_path):
    data = simulated(births=30_000, related=2)

    def predictions(year):
        changed = {
            name: replace(other, deaths=other.deaths * np.where(other.years == year, 1.2, 1))
            for name, other in data.related.items()
        }
        return evaluate(
            model(paths=20), data.with_related(changed), Backtest(horizon=4)
        ).predictions.prediction

    usual = predictions(None)
    pd.testing.assert_series_equal(predictions(2006), usual)
    assert not np.allclose(predictions(2005), usual, rtol=1e-5, atol=0)
    sizes = []
    for count in (2, 20):
        model().fit(simulated(births=30_000, related=count)).save(tmp_path / str(count))
        sizes.append(sum(file.stat().st_size for file in (tmp_path / str(count)).iterdir()))
    assert sizes[1] < 1.1 * sizes[0]
    assert "related populations" in model().unsuitable(data.alone())


def test_related_populations_take_this_ones_ages_or_are_refused():
    data = simulated(age_width=5)
    wider = simulated(ages=(60, 89), years=(1980, 2015))
    other = data.with_related({"wide": wider}).related["wide"]
    assert other.years[[0, -1]].tolist() == [1980, 2009]
    assert other.deaths[0, 0] == wider.deaths[5:10, 0].sum() and other.ages.tolist() == [65, 70, 75]
    with pytest.raises(InputError, match="narrow has ages 70 to 79"):
        data.with_related({"narrow": simulated(ages=(70, 79))})


def test_a_small_book_is_told_of_the_log_score_which_counts_cells_without_deaths():
    book = simulated(births=60, related=1)
    result = evaluate(RelativeBook(paths=20), book, Backtest(horizon=4))
    tested, rows = book.between(2006, 2009), result.predictions
    peer = -scipy.stats.poisson.logpmf(tested.deaths.T.ravel(), rows.prediction * tested.exposure.T.ravel())
    assert (tested.deaths == 0).any() and rows.poisson_log_score.to_numpy() == pytest.approx(peer)
    assert result.metrics["test.poisson_log_score"] == pytest.approx(peer.mean())
    assert any("test.poisson_log_score" in warning for warning in result.warnings)
    assert not simulated().cautions(None)
