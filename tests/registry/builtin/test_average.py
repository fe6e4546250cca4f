"""``model=average`` pools any task's models."""

import json

import numpy as np
import pytest
import scipy

from riskdeck import Average, Backtest, InputError, Normal, Parametric, evaluate, load_fit
from riskdeck.contracts.mixture import pool
from riskdeck.plugins.discovery import get_registry

MEMBERS = {
    "count": ("naive", "par p=2"),
    "default": ("logit", "scorecard"),
    "rating": ("zscore_ols", "mean_rating"),
    "mortality": ("lee_carter", "last_rates"),
    "index_history": ("normal", "historical"),
    "option_surface": ("black_scholes", "black_scholes"),
}


def test_a_pool_of_normals_has_the_mixtures_closed_forms():
    means, sds, weights, outcome = (
        np.array([0.0, 3]),
        np.array([1.0, 2]),
        np.array([0.3, 0.7]),
        np.array([1.5]),
    )
    pooled = pool([Normal([mean], sd) for mean, sd in zip(means, sds, strict=True)], weights)

    def cdf(x):
        return weights @ scipy.stats.norm.cdf(x, means, sds)

    assert cdf(pooled.quantile(0.05)[0]) == pytest.approx(0.05)
    assert pooled.log_density(outcome) == pytest.approx(
        np.log(weights @ scipy.stats.norm.pdf(1.5, means, sds))
    )
    crps = scipy.integrate.quad(lambda x: (cdf(x) - (x >= 1.5)) ** 2, -20, 30, points=[1.5])[0]
    assert pooled.crps(outcome) == pytest.approx(crps, rel=1e-3)


def test_a_pool_of_counts_has_whole_quantiles():
    pooled = pool([Parametric(scipy.stats.poisson([mean])) for mean in (2, 30)], [0.5, 0.5])
    cdf = scipy.stats.poisson.cdf(np.arange(99)[:, None], [2, 30]).mean(axis=1)
    assert [pooled.quantile(p)[0] for p in (0.05, 0.4, 0.6, 0.95)] == np.searchsorted(
        cdf, [0.05, 0.4, 0.6, 0.95]
    ).tolist()


@pytest.mark.parametrize("name", MEMBERS)
def test_in_every_task_it_forecasts_its_members_mean_and_gets_their_metrics(name, tmp_path):
    task, model = get_registry().tasks.find(name), Average(members=MEMBERS[name])
    data, backtest = task.example(), task.example_backtest()
    result, *members = (evaluate(each, data, backtest) for each in (model, *model.models()))
    mean = np.mean([member.predictions["prediction"] for member in members], axis=0)
    np.testing.assert_allclose(result.predictions["prediction"], mean, rtol=0.02)
    assert {key for key in members[0].metrics if key.startswith("test.") and key in members[1].metrics} <= {
        *result.metrics
    }
    result.fit.save(tmp_path)
    horizon = 2 if name in ("count", "mortality", "index_history") else None
    forecast = load_fit(tmp_path).forecast(horizon, rng=0)
    mean = np.mean([member.fit.forecast(horizon, rng=0)["forecast"] for member in members], axis=0)
    np.testing.assert_allclose(forecast["forecast"], mean, rtol=0.02, atol=1e-4)
    assert (forecast["lower"] <= forecast["upper"]).all()


def test_learned_weights_go_to_the_better_member_of_a_strangers_task(toy):
    model = Average(members=("toy_mean bias=5", "toy_mean"), weights="learned")
    result = evaluate(model, toy.SimulatedLevels().load(), Backtest(kind="holdout"))
    assert result.fit.weights[1] > 0.95


def test_on_the_command_line_its_task_follows_the_members(command):
    command("run -m model=average,naive 'model.members=[naive,\"par p=2\"]'")
    runs = json.loads(command("compare --format json").out)
    assert [run["leaderboard"] for run in runs] == [1, 1]
    command(f"promote {runs[0]['run_id']} --name pooled")
    assert "forecast" in command("predict models:/pooled@champion").out


def test_a_member_of_another_task_is_refused():
    with pytest.raises(InputError, match="logit is no model of the count task"):
        evaluate(Average(members=("naive", "logit")), get_registry().tasks.find("count").example())
