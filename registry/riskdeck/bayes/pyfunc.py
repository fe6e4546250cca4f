"""Sampling a ``Density``: the only use of an interface that nutpie does not document.

It relies on ``nutpie.compiled_pyfunc.from_pyfunc``, on the raw trace's Arrow tables, and on nutpie expanding
each draw once, in order and from the first tuning draw on. ``pyfunc_fault`` tries all three, so that a model
can fall back to ``to_pymc``.
"""

import functools
import itertools
from typing import Any

import numpy as np

from riskdeck.bayes.chains import Chains
from riskdeck.bayes.density import Density
from riskdeck.bayes.libraries import load_arviz
from riskdeck.bayes.sampling import STATS, Nuts, Recorder
from riskdeck.limits import available_cores
from riskdeck.storage.arrays import Array


def sample_density(density: Density, nuts: Nuts) -> Chains:
    load_arviz()
    from nutpie.compiled_pyfunc import from_pyfunc

    centre, jitter = density.initial_point, density.jitter
    recorder, ends = Recorder(density.variables(centre), nuts), np.empty((nuts.chains, len(centre)))

    def initial_point(chain: int, seed: int) -> Array:
        point = centre + np.random.default_rng(seed).uniform(-jitter, jitter, len(centre))
        if nuts.starts is not None:
            point[: nuts.starts.shape[1]] = nuts.starts[chain]
        return point

    def compiled(chain: int) -> Any:
        counter, placeholder = itertools.count(-nuts.tune), {"placeholder": np.zeros(1)}

        # nutpie would keep all that this returns, tuning included, in double precision.
        def expand(point: Array) -> dict[str, Array]:
            if (draw := next(counter)) >= 0:
                recorder.store(chain, draw, density.variables(point))
                ends[chain] = point
            return placeholder

        return from_pyfunc(
            len(centre),
            lambda: density.log_density,
            lambda *_: expand,
            [np.dtype(float)],
            [(1,)],
            list(placeholder),
            make_initial_point_fn=functools.partial(initial_point, chain),
        )

    def statistics(trace: Any) -> dict[str, Array]:
        # Copies, since the table also holds every draw and gradient. ArviZ's form is slow to make.
        table = trace.get_arrow_trace()[1][0].slice(nuts.tune)
        return {key: np.array(table[key]) for key in STATS.values()}

    traces = nuts.traces(compiled, available_cores() if density.parallel else 1, raw=True)
    return recorder.chains(list(map(statistics, traces)), ends)


@functools.cache
def pyfunc_fault() -> str | None:
    """What is wrong with a few draws of a standard normal, if anything."""
    normal = Density(lambda x: (-0.5 * float(x @ x), -x), lambda x: {"x": x[0]}, np.zeros(1))
    try:
        chains = sample_density(normal, Nuts(chains=1, tune=20, draws=10, target_accept=0.8, seed=0))
        in_step = np.allclose(-0.5 * chains.draws["x"] ** 2, chains.stats["lp"])
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return None if in_step else "its draws are out of step with its log densities"
