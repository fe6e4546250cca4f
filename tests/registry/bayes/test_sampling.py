import _thread
import itertools
import signal
import subprocess
import sys
import threading
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest

from riskdeck import InputError
from riskdeck.bayes import BayesianModel, Density, Posterior, pyfunc


@dataclass(frozen=True, kw_only=True)
class GroupMeans(BayesianModel):
    name = "group_means"
    task = "none"

    def to_pymc(self, data):
        import pymc as pm

        with pm.Model() as model:
            group_means({"y": data, "prior_sd": 2.0})
        return model

    def fast_density(self, data):
        def log_density(point):
            mean, offsets = point[0], point[1:]
            errors = data - mean - offsets
            total = -0.5 * (mean**2 / 4 + offsets @ offsets + errors @ errors)
            return total, np.append(errors.sum() - mean / 4, errors - offsets)

        def variables(point):
            return {"mean": point[0], "groups": point[0] + point[1:]}

        return Density(log_density, variables, np.zeros(1 + len(data)), parallel=True, shared=1)

    def fit(self, data, rng=None):
        return self.sample_posterior(data, rng, required=("mean",))


def group_means(data):
    import pymc as pm

    mean = pm.Normal("mean", 0, data["prior_sd"])
    offsets = pm.Normal("_offsets", 0, 1, shape=data["y"].shape)
    pm.Normal("y", pm.Deterministic("groups", mean + offsets), 1, observed=data["y"])


SHORT = GroupMeans(chains=2, draws=50, tune=50)


def observations(size):
    return np.random.default_rng(size).normal(1, np.sqrt(2), size)


@pytest.mark.parametrize("size", [1, 12, 300])
def test_draws_match_the_conjugate_posterior(size):
    y = observations(size)
    assert_conjugate(GroupMeans().fit(y, 0), y)


def assert_conjugate(chains, y, prior_sd=2):
    precision = prior_sd**-2 + len(y) / 2
    mean = y.sum() / 2 / precision
    summary = Posterior.from_draws({"mean": chains.draws["mean"]}).summary.loc["mean"]
    assert abs(summary["mean"] - mean) < 4 * summary["sd"] / np.sqrt(summary["ess_bulk"])
    assert summary["sd"] == pytest.approx(precision**-0.5, rel=0.08)
    assert chains.pooled("groups").mean(axis=0) == pytest.approx((mean + y) / 2, abs=0.15)
    assert set(chains.draws) == {"mean", "groups"}


def test_a_fold_starts_where_the_last_ended_and_finds_its_own_posterior(monkeypatch):
    asked, sample = [], pyfunc.sample_density
    monkeypatch.setattr(
        "riskdeck.bayes.model.sample_density", lambda *both: asked.append(both[1]) or sample(*both)
    )
    fit, later = GroupMeans().fold_fitter(), observations(12) + 5
    first = fit(observations(8), 0)
    assert (asked[0].tune, asked[0].starts) == (400, None)
    asked.clear()
    chains = fit(later, 1)
    assert asked[0].tune == 50 and np.array_equal(asked[0].starts, first.ends[:, :1])
    assert_conjugate(chains, later)
    asked.clear()
    assert chains.in_backtest and not GroupMeans().fit(later, 1).in_backtest
    assert (asked[0].tune, asked[0].draws, asked[0].starts) == (400, 1000, None)


def test_large_variables_are_thinned_in_step_with_small_ones():
    y = observations(300)
    chains = GroupMeans(draws=1100).fit(y, 0)
    assert chains.draws["mean"].shape == (4, 1100)
    assert chains.draws["groups"].shape == (4, 250, 300)
    # Given the mean, the average group is normal about (mean + ȳ)/2: the two correlate by 0.71.
    correlation = np.corrcoef(chains.pooled("mean"), chains.pooled("groups").mean(axis=1))[0, 1]
    assert correlation == pytest.approx(0.71, abs=0.07)


@pytest.mark.system
def test_a_builder_gets_its_data_as_variables():
    y = observations(300)
    chains = GroupMeans().sample(group_means, {"y": y, "prior_sd": 2.0}, 0)
    assert_conjugate(chains, y)
    assert chains.draws["groups"].shape == (4, 250, 300)


def test_a_subclass_is_sampled_from_its_own_statement():
    class Tight(GroupMeans):
        def to_pymc(self, data):
            import pymc as pm

            with pm.Model() as model:
                group_means({"y": data, "prior_sd": 0.1})
            return model

    class Renamed(Tight):
        name = "renamed"

    assert_conjugate(Renamed().fit(observations(12), 0), observations(12), prior_sd=0.1)
    assert not type("Plain", (GroupMeans,), {"name": "plain"})().overrides_statement
    with pytest.raises(InputError, match="called spread"):
        Tight().sample_posterior(observations(12), required=("mean", "spread"))


def test_nutpie_still_has_the_undocumented_interface():
    assert pyfunc.pyfunc_fault() is None


def test_draws_that_nutpie_expands_out_of_step_are_noticed(monkeypatch):
    count = itertools.count
    monkeypatch.setattr(pyfunc, "itertools", SimpleNamespace(count=lambda start: count(start - 1)))
    assert "out of step" in pyfunc.pyfunc_fault.__wrapped__()


def test_without_that_interface_the_statement_is_sampled(monkeypatch, request):
    pyfunc.pyfunc_fault()
    monkeypatch.delattr("nutpie.compiled_pyfunc.from_pyfunc")
    pyfunc.pyfunc_fault.cache_clear()
    request.addfinalizer(pyfunc.pyfunc_fault.cache_clear)
    with pytest.warns(UserWarning, match="PyMC statement is sampled instead"):
        assert_conjugate(GroupMeans().fit(observations(12), 0), observations(12))


def test_draws_depend_on_the_seed_and_not_on_the_cores(monkeypatch, capfd):
    def draws(seed, cores):
        monkeypatch.setenv("RISKDECK_CORES", cores)
        return replace(SHORT, chains=3).fit(observations(5), seed).draws["groups"]

    np.testing.assert_array_equal(draws(1, "1"), draws(1, "3"))
    assert not np.array_equal(draws(1, "1"), draws(2, "1"))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("cores", [1, 2])
def test_no_more_chains_run_at_once_than_there_are_cores(monkeypatch, cores):
    monkeypatch.setenv("RISKDECK_CORES", str(cores))
    density = SHORT.fast_density(observations(5))
    calls, by_thread = itertools.count(), {}

    def watched(point):
        now = next(calls)
        by_thread.setdefault(threading.get_native_id(), [now, now])[1] = now
        return density.log_density(point)

    monkeypatch.setattr(GroupMeans, "fast_density", lambda *_: replace(density, log_density=watched))
    replace(SHORT, chains=6).fit(None, 0)
    spans = list(by_thread.values())
    assert max(sum(first <= start <= last for first, last in spans) for start, _ in spans) <= cores


def test_an_interrupt_is_not_mistaken_for_a_result(monkeypatch, request):
    # A test run started in the background inherits "ignore Ctrl-C".
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    density, calls = SHORT.fast_density(observations(5)), []

    def interrupting(point):
        calls.append(None)
        if len(calls) == 500:
            _thread.interrupt_main()
        return density.log_density(point)

    monkeypatch.setattr(GroupMeans, "fast_density", lambda *_: replace(density, log_density=interrupting))
    with pytest.raises(KeyboardInterrupt):
        GroupMeans(draws=200_000).fit(None, 0)
    assert len(calls) < 400_000


@pytest.mark.parametrize("setting", [{"chains": 1}, {"draws": 0}, {"target_accept": 1.0}, {"draws": 10**9}])
def test_senseless_settings_are_refused(setting):
    with pytest.raises(InputError, match=f"model.{next(iter(setting))}"):
        GroupMeans(**setting)


def test_importing_is_light():
    heavy = (
        "{'pymc', 'pytensor', 'nutpie', 'arviz', 'xarray', 'numba', 'filelock', 'matplotlib', 'scipy.stats'}"
    )
    script = f"import sys, riskdeck.bayes; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
