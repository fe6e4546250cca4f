import numpy as np
import pytest

from riskdeck.bayes import Chains
from riskdeck.bayes.retrying import until_converged


def attempts(stickiness=1, safe_accept=0.0, parameters=10):
    """The runs asked of a sampler that repeats each draw, and diverges below an acceptance rate."""
    asked = []

    def run(draws, target_accept):
        asked.append((draws, round(target_accept, 3)))
        values = np.random.default_rng(0).normal(size=(4, draws, 2))[:, np.arange(draws) // stickiness]
        stats = {
            "diverging": np.full((4, draws), target_accept < safe_accept),
            "n_steps": np.full((4, draws), 15),
        }
        return Chains({"beta": values}, stats, 250)

    assert until_converged(run, 0.8, parameters).draws["beta"].shape[1] == asked[-1][0]
    return asked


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
