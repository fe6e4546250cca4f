"""Tasks that say nothing of monitoring, and plugins that add tests."""

import sys

import numpy as np
import pandas as pd
import pytest
import scipy

import riskdeck
from books import found
from processes import ROOT, TOY_PLUGIN, run


@pytest.fixture
def levels():
    """The first half trains a fit with the true mean and spread, so that it is sound."""
    noise = np.random.default_rng(0).normal(size=80)
    return 5 + np.r_[scipy.stats.zscore(noise[:40]), noise[40:]]


def evaluated(toy, levels):
    return riskdeck.evaluate(
        toy.Mean(), toy.Levels(period=np.arange(40), level=levels[:40]), riskdeck.Backtest(horizon=1)
    )


@pytest.mark.parametrize("first", [0, 40], ids=["with the training rows", "newer rows alone"])
def test_a_series_gets_the_common_tests(toy, levels, first):
    champion = evaluated(toy, levels)
    result = riskdeck.monitor(champion, pd.DataFrame({"level": levels[first:]}))
    newer = levels[-result.outcomes :]
    assert result.outcomes == (39 if first else 40)
    normal = scipy.stats.norm(champion.fit.level, champion.fit.sd)
    assert found(result, "pit").p_value == pytest.approx(scipy.stats.kstest(newer, normal.cdf).pvalue)
    inside = int((abs(normal.cdf(newer) - 0.5) <= 0.45).sum())
    assert found(result, "coverage").p_value == pytest.approx(
        scipy.stats.binomtest(inside, len(newer), 0.9, "less").pvalue
    )
    assert result.light == "green"
    levels[40:] += 2
    assert found(riskdeck.monitor(champion, pd.DataFrame({"level": levels[first:]})), "score").light == "red"


def test_training_rows_alone_are_refused(toy, levels):
    with pytest.raises(riskdeck.InputError, match="nothing that the fit has not seen"):
        riskdeck.monitor(evaluated(toy, levels), pd.DataFrame({"level": levels[:40]}))


def test_a_plugin_adds_a_supervisors_test(toy, levels, tmp_path, monkeypatch):
    (file := tmp_path / "supervisor.py").write_text(
        "import riskdeck\n"
        "@riskdeck.hookimpl\n"
        "def riskdeck_monitoring(monitored):\n"
        "    worst = monitored.scored['observed'].max()\n"
        "    yield riskdeck.Check('worst', statistic=worst, size=worst, advice='Call us.')\n"
    )
    monkeypatch.setenv("RISKDECK_PLUGINS", f"{TOY_PLUGIN}:{file}")
    limits = {"tests": {"worst": {"red_size": 6}, "wrost": {}}}
    result = riskdeck.monitor(evaluated(toy, levels), pd.DataFrame({"level": levels}), thresholds=limits)
    assert (result.light, result.actions()) == ("red", ["Call us."])
    assert found(result, "worst").statistic == pytest.approx(levels[40:].max())
    assert any("'wrost'" in note for note in result.notes)


_LOANS = """
import sys, pandas as pd, riskdeck
from riskdeck.plugins.discovery import get_registry
import riskdeck_time_to_default as plugin
from riskdeck.plugins.catalogue import Plugin
get_registry().register(plugin, Plugin("loans", "1", plugin.__name__))
source = get_registry().sources["data"]["simulated_loans"]
champion = riskdeck.evaluate(get_registry().models["cox"](), source().load())
old, new = (source(seed=seed).load().to_frame() for seed in (0, 1))
new["id"] = "new" + new["id"]
result = riskdeck.monitor(champion, pd.concat([old, new]))
assert result.outcomes == len(new), result.notes
assert result.light == "green", result
assert {"score", "coverage", "pit", "psi", "forecast_psi", "missing_rate"} == set(result.tests["name"])
assert set(result.tests.query("name == 'psi'")["scope"]) == set(champion.data.covariates)
covariates = list(champion.data.covariates)
lost = new.assign(**{name: new[name].to_numpy()[::-1] for name in covariates})
assert riskdeck.monitor(champion, lost).light == "red"
blind = riskdeck.monitor(champion, new[["id", *covariates]])
assert (blind.light, blind.outcomes) == ("grey", 0), blind
assert riskdeck.monitor(champion, new[["id", *covariates]].assign(**{covariates[0]: 9.0})).light == "red"
assert "mlflow" not in sys.modules
"""


@pytest.mark.system
def test_the_example_plugin_is_monitored_unchanged_and_without_mlflow(tmp_path):
    path = f"import sys; sys.path.insert(0, {str(ROOT / 'examples/time-to-default/src')!r})"
    run([sys.executable, "-c", path + _LOANS], tmp_path)
