"""The tests that every task gets, and the lights, against independent computations."""

import numpy as np
import pandas as pd
import pytest
import scipy

from riskdeck import Check, InputError, Normal, Parametric
from riskdeck.monitoring.distribution import pit
from riskdeck.monitoring.drift import inflation, stability
from riskdeck.monitoring.lights import judged, light_of, overall
from riskdeck.monitoring.thresholds import thresholds


def test_psi_of_categories_is_the_sum_of_the_two_divergences():
    before, after = [500, 300, 200], [180, 120, 100]
    psi, p_value = stability(*(pd.Series(np.repeat(["a", "b", "c"], counts)) for counts in (before, after)))
    assert psi == pytest.approx(scipy.stats.entropy(before, after) + scipy.stats.entropy(after, before))
    assert p_value == pytest.approx(scipy.stats.chi2(2, scale=1 / 1000 + 1 / 400).sf(psi))


@pytest.mark.parametrize("size", [40, 400])
def test_the_threshold_of_psi_allows_for_the_sample_size(size):
    rng = np.random.default_rng(0)
    p_values = [stability(*(pd.Series(rng.normal(size=n)) for n in (1000, size)))[1] for _ in range(400)]
    assert 0.02 < np.mean(np.array(p_values) < 0.05) < 0.09


def test_psi_sees_a_shift_in_a_mostly_zero_input():
    rng = np.random.default_rng(0)
    usual, newer = (
        pd.Series(rng.exponential(size=2000) * (rng.random(2000) < share)) for share in (0.05, 0.12)
    )
    assert stability(usual, newer)[1] < 1e-6


def test_persistence_is_that_of_an_autoregression():
    series = scipy.signal.lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=20_000))
    assert inflation(series) == pytest.approx(1.6 / 0.4, rel=0.06)


def test_the_pit_is_uniform_for_counts_and_for_rounded_numbers():
    rng = np.random.default_rng(0)
    means = rng.uniform(0.2, 3, 5000)
    counts = pit(Parametric(scipy.stats.poisson(means)), rng.poisson(means) * 1.0, True, rng)
    grades = pit(Normal(means, 1), np.round(rng.normal(means)), True, rng)
    assert min(scipy.stats.kstest(values, "uniform").pvalue for values in (counts, grades)) > 0.01


@pytest.mark.parametrize(
    ("check", "light"),
    [
        (Check("own", p_value=0.06), "green"),
        (Check("own", p_value=0.05), "amber"),
        (Check("own", p_value=0.01), "red"),
        (Check("own"), "grey"),
        (Check("own", p_value=np.nan), "grey"),
        (Check("own", p_value=0.5, enough=False), "grey"),
        (Check("own", p_value=0.001, enough=False), "red"),
        (Check("own", light="amber"), "amber"),
        (Check("psi", p_value=0, size=0.05), "green"),
        (Check("psi", p_value=0, size=0.15), "amber"),
        (Check("psi", p_value=0.2, size=0.5), "green"),
        (Check("annuity", size=0.02), "amber"),
    ],
)
def test_a_light_goes_by_the_p_value_and_the_effect(check, light):
    assert light_of(check, thresholds()) == light


def test_the_overall_light_allows_for_the_number_of_tests():
    def light(*checks):
        return overall(judged([("", check) for check in checks], thresholds()))

    others = [Check(f"test_{number}", p_value=0.5) for number in range(29)]
    assert light(Check("own", p_value=0.005)) == "red"
    assert light(Check("own", p_value=0.005), *others) == "amber"
    assert light(Check("own", p_value=0.009), *others) == "green"
    assert light(Check("own", light="red"), *others) == "red"
    assert light(Check("challenger", p_value=0), *others) == "green"
    assert light(Check("psi", p_value=0.5, of_outcomes=False)) == "grey"


def test_a_team_overrides_thresholds_and_slips_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "conf").mkdir()
    (tmp_path / "conf" / "monitoring.yaml").write_text("red: 1e-3\ntests: {psi: {red_size: 0.5}}")
    settings = thresholds({"amber": 0.1})
    assert (settings["red"], settings["amber"]) == (0.001, 0.1)
    assert settings["tests"]["psi"] == {"amber_size": 0.1, "red_size": 0.5}
    for change, message in [
        ({"ambre": 0.1}, "Did you mean 'monitor.amber'"),
        ({"amber": 5}, "from 0 to 1"),
        ({"tests": {"jeffreys": {"red": 0.2}}}, "must not exceed"),
        ({"overall": 0.1}, "keys and values"),
    ]:
        with pytest.raises(InputError, match=message):
            thresholds(change)
