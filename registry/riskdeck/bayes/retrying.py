"""Sampling again, for longer or with smaller steps, until the chains converge."""

import math
from collections.abc import Callable

import numpy as np

from riskdeck.bayes.chains import Chains
from riskdeck.bayes.diagnostics import diagnose, diverges, has_mixed, summarise

_FIRST_DRAWS = 1000
_MOST_DRAWS = 10_000
_ATTEMPTS = 3
_AIMED_ESS = 1200
_LARGEST_WATCHED = 32
# Parameters times gradients: a few CPU-minutes. A clock would make the draws depend on the machine.
_MOST_WORK = 6e9


def until_converged(run: Callable[[int, float], Chains], target_accept: float, parameters: int) -> Chains:
    """``run(draws, target_accept)`` up to three times. It is judged on its scalars and short vectors."""
    draws = _FIRST_DRAWS
    chains = run(draws, target_accept)
    for _ in range(_ATTEMPTS - 1):
        watched = {
            f"{name}{index}": values[(..., *index)]
            for name, values in chains.draws.items()
            if values[0, 0].size <= _LARGEST_WATCHED
            for index in np.ndindex(values.shape[2:])
        }
        if not watched:
            break
        diagnostics = diagnose(summarise(watched), (), chains.stats)
        affordable = min(_MOST_DRAWS, draws * _MOST_WORK / (parameters * chains.stats["n_steps"].sum()))
        longer = draws
        if not has_mixed(diagnostics):
            wanted = draws * max(2, _AIMED_ESS / max(diagnostics["ess_bulk_min"], 1))
            longer = _FIRST_DRAWS * math.floor(min(wanted, affordable) / _FIRST_DRAWS)
        if diverges(diagnostics, chains.stats["diverging"].size) and affordable >= draws:
            target_accept = 1 - (1 - target_accept) / 4
        elif longer <= draws:
            break
        draws = max(draws, longer)
        chains = run(draws, target_accept)
    return chains
