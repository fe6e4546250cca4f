import numpy as np
import pandas as pd
import pytest

from riskdeck.bayes import Chains
from riskdeck.bayes.retrying import until_converged
from riskdeck.bayes.sampling import Nuts, Recorder


def retried(stickiness=1, safe_accept=0.0, parameters=10, resumes=False, **first):
    """The runs asked of a sampler that repeats each draw, and diverges below an acceptance rate."""
    asked = []

    def run(nuts):
        asked.append(nuts)
        draws = nuts.draws + (nuts.earlier.length if nuts.earlier else 0)
        values = np.random.default_rng(0).normal(size=(4, draws, 2))[:, np.arange(draws) // stickiness]
        stats = {
            "diverging": np.full((4, draws), nuts.target_accept < safe_accept),
            "n_steps": np.full((4, draws), 15),
        }
        return Chains({"beta": values}, stats, 250, values[:, -1] if resumes else None)

    nuts = Nuts(**{"chains": 4, "tune": 400, "draws": 1000, "target_accept": 0.8, "seed": 0} | first)
    return asked, *until_converged(run, nuts, 400, parameters)


def attempts(**settings):
    asked, chains, _ = retried(**settings)
    assert chains.length == asked[-1].draws
    return [(nuts.draws, round(nuts.target_accept, 3)) for nuts in asked]


def test_converged_chains_are_run_once():
    assert attempts() == [(1000, 0.8)]


def test_slow_chains_are_run_for_longer():
    (_, (draws, target_accept)) = attempts(stickiness=20)
    assert draws == pytest.approx(6000, abs=2000) and target_accept == 0.8


def test_divergences_get_smaller_steps():
    assert attempts(safe_accept=0.9) == [(1000, 0.8), (1000, 0.95)]


def test_effort_is_bounded():
    assert attempts(stickiness=900) == [(1000, 0.8), (10_000, 0.8)]
    assert len(attempts(safe_accept=1.0)) == 3
    assert attempts(stickiness=20, parameters=10**6) == [(1000, 0.8)]


def test_slow_chains_go_on_from_their_ends_with_new_random_numbers():
    asked, chains, lesson = retried(stickiness=20, resumes=True, depth=4, draws=250)
    assert chains.length == sum(nuts.draws for nuts in asked) > 2000
    assert all(np.array_equal(nuts.starts, nuts.earlier.ends) for nuts in asked[1:])
    assert len({nuts.seed for nuts in asked}) == len(asked)
    assert lesson.draws > 2000 and lesson.earlier is None
    assert retried(stickiness=900, resumes=True)[1].length == 10_000
    assert retried(stickiness=900, resumes=True, parameters=10**6, draws=250)[1].length == 1000


def test_a_limit_on_trajectories_is_lifted_only_where_chains_crawl():
    assert [retried(stickiness=s, resumes=True, depth=4)[0][1].depth for s in (12, 100)] == [4, 10]


def test_a_warm_start_that_diverges_is_replaced_by_a_cold_one():
    (_, again), _, lesson = retried(safe_accept=0.9, resumes=True, tune=100, starts=np.zeros((4, 1)))
    assert (again.tune, again.starts, again.earlier) == (400, None, None)
    assert lesson.target_accept == pytest.approx(0.95)


@pytest.mark.parametrize("chains", [2, 3, 4, 7])
@pytest.mark.parametrize("parts", [(250, 250), (1000, 500, 750), (334, 668, 8998), (1100, 130)])
def test_appended_draws_stay_in_step_however_they_are_thinned(chains, parts):
    joined, start = None, 0
    for draws in parts:
        nuts = Nuts(chains=chains, tune=0, draws=draws, target_accept=0.8, seed=0, earlier=joined)
        recorder = Recorder({"small": np.zeros(()), "large": np.zeros(300)}, nuts)
        for draw in range(draws):
            recorder.store(0, draw, {"small": start + draw, "large": start + draw})
        numbers = pd.DataFrame([start + np.arange(draws)])
        stats = dict.fromkeys(("diverging", "energy", "n_steps", "step_size", "logp"), numbers)
        joined, start = recorder.chains([stats]), start + draws
    small, large = joined.pooled("small")[: joined.kept], joined.pooled("large")[: joined.kept, 0]
    assert np.array_equal(small, large) and (np.diff(small) > 0).all() and small[-1] > 0.9 * start
    assert np.array_equal(joined.draws["small"][0], joined.stats["lp"][0])
    assert 490 < chains * joined.kept <= 1000
