"""Sampling on, or again with smaller steps, until the chains converge."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from riskdeck.bayes.chains import Chains
from riskdeck.bayes.density import FULL_DEPTH
from riskdeck.bayes.diagnostics import diagnose, diverges, has_mixed, summarise
from riskdeck.bayes.sampling import THINNED_DRAWS, Nuts

FIRST_DRAWS = 1000
_MOST_DRAWS = 10_000
_RESTARTS, _CONTINUATIONS = 2, 5
# Chains that must start again aim higher, since a second miss would cost all their draws.
_AIMED_ESS, _AIMED_ESS_ANEW = 600, 1200
_LARGEST_WATCHED = 32
# Parameters times gradients: a few CPU-minutes. A clock would make the draws depend on the machine.
_MOST_WORK = 6e9


def short_tuning(tune: int) -> int:
    """Enough for chains that start in or near the posterior."""
    return max(tune // 8, 20)


def fewest_draws(chains: int) -> int:
    """Draws a chain that give a forecast as many as it uses."""
    return max(math.ceil(THINNED_DRAWS / chains), 100)


def _enough_draws(length: int, ess: float, chains: int) -> int:
    """Draws a chain that should converge, where ``length`` gave this ESS."""
    unit = fewest_draws(chains)
    return unit * max(1, math.ceil(length * _AIMED_ESS / max(ess, 1) / unit))


def until_converged(
    sampler: Callable[[Nuts], Chains], nuts: Nuts, tune: int, parameters: int
) -> tuple[Chains, Nuts]:
    """The chains, and the settings on which to start next time. A new start takes ``tune`` tuning draws.

    Slow chains go on from their ends where the sampler gives those. Otherwise, and after divergences, they
    start again.
    """
    chains, restarts, continuations = sampler(nuts), 0, 0
    while (diagnostics := _diagnose(chains)) is not None:
        length, ess, mixed = chains.length, diagnostics["ess_bulk_min"], has_mixed(diagnostics)
        affordable = length * _MOST_WORK / (parameters * chains.stats["n_steps"].sum())
        most = int(np.clip(affordable, FIRST_DRAWS, _MOST_DRAWS))
        rough = diverges(diagnostics, chains.stats["diverging"].size)
        if mixed and not rough:
            return chains, replace(nuts, draws=min(length, _enough_draws(length, ess, nuts.chains)))
        nuts = replace(nuts, starts=None, tune=tune)
        if ess < 0.05 * nuts.chains * length:
            nuts = replace(nuts, depth=FULL_DEPTH)
        rough = rough and affordable >= length and restarts < _RESTARTS
        if rough or chains.ends is None:
            wanted = min(length * max(2, _AIMED_ESS_ANEW / max(ess, 1)), most)
            draws = length if mixed else max(length, FIRST_DRAWS * math.floor(wanted / FIRST_DRAWS))
            if not rough and (draws == length or restarts == _RESTARTS):
                break
            accept = 1 - (1 - nuts.target_accept) / 4 if rough else nuts.target_accept
            nuts, restarts = replace(nuts, draws=draws, target_accept=accept), restarts + 1
            chains = sampler(nuts)
        else:
            more = min(_enough_draws(length, min(ess, _AIMED_ESS / 1.5), nuts.chains), most) - length
            if mixed or more < length / 10 or continuations == _CONTINUATIONS:
                break
            continuations += 1
            onward = replace(nuts, starts=chains.ends, earlier=chains, seed=nuts.seed + continuations)
            chains = sampler(replace(onward, draws=more, tune=min(tune, max(short_tuning(tune), more // 4))))
    return chains, replace(nuts, draws=chains.length)


def _diagnose(chains: Chains) -> dict[str, float] | None:
    """Scalars and short vectors are judged in full, and the rest by R-hat. ``None`` if there is only that."""
    watched = {
        f"{name}{index}": values[(..., *index)]
        for name, values in chains.draws.items()
        if values[0, 0].size <= _LARGEST_WATCHED
        for index in np.ndindex(values.shape[2:])
    }
    latent = (values for values in chains.draws.values() if values[0, 0].size > _LARGEST_WATCHED)
    return diagnose(summarise(watched), latent, chains.stats) if watched else None
