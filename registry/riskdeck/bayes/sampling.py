"""Running nutpie's No-U-Turn sampler, and keeping no more of its draws than fits in memory."""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from riskdeck.arrays import Array
from riskdeck.bayes.chains import Chains
from riskdeck.bayes.compiling import Density
from riskdeck.cores import available_cores

_LARGE_VARIABLE = 256
_THINNED_DRAWS = 1000
_THINNED_BYTES = 500_000_000
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "lp": "logp",
}


class _Recorder:
    """Stores the draws itself: nutpie would keep all of them, tuning included, in double precision."""

    def __init__(self, density: Density, chains: int, tune: int, draws: int) -> None:
        self._density, self._tune, self._rows = density, tune, itertools.count()
        examples = dict(zip(density.names, density.evaluate(density.centre)[2:], strict=True))
        self._large = {name for name, value in examples.items() if value.size > _LARGE_VARIABLE}
        bytes_a_draw = 4 * sum(examples[name].size for name in self._large)
        affordable = min(_THINNED_DRAWS, _THINNED_BYTES // max(bytes_a_draw, 1))
        self.kept = min(draws, max(affordable // chains, 4))
        self._step = draws // self.kept
        self.draws = {
            name: np.full((chains, self.kept, *value.shape), np.nan, np.float32)
            if name in self._large
            else np.full((chains, draws, *value.shape), np.nan)
            for name, value in examples.items()
        }

    def for_chain(self, *_: int) -> Callable[[Array], dict[str, Array]]:
        """nutpie does not say which chain is calling, so each takes the next row and reports it back."""
        counter, row = itertools.count(-self._tune), functools.cache(lambda: next(self._rows))

        def record(point: Array) -> dict[str, Array]:
            if (draw := next(counter)) >= 0:
                self._store(row(), draw, point)
            return {"row": np.array([float(row())])}

        return record

    def _store(self, row: int, draw: int, point: Array) -> None:
        slot, remainder = divmod(draw, self._step)
        for name, value in zip(self._density.names, self._density.evaluate(point)[2:], strict=True):
            if name not in self._large:
                self.draws[name][row, draw] = value
            elif remainder == 0 and slot < self.kept:
                self.draws[name][row, slot] = value


def run_nuts(
    density: Density, *, chains: int, tune: int, draws: int, target_accept: float, jitter: float, seed: int
) -> Chains:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc
    from threadpoolctl import threadpool_limits

    def log_density(point: Array) -> tuple[float, Array]:
        outputs = density.evaluate(point)
        return float(outputs[0]), outputs[1]

    def initial_point(chain_seed: int) -> Array:
        return density.centre + np.random.default_rng(chain_seed).uniform(
            -jitter, jitter, len(density.centre)
        )

    recorder = _Recorder(density, chains, tune, draws)
    model = from_pyfunc(
        len(density.centre),
        lambda: log_density,
        recorder.for_chain,
        [np.dtype(float)],
        [(1,)],
        ["row"],
        make_initial_point_fn=initial_point,
    )
    with threadpool_limits(1):
        # A blocking call would swallow Ctrl-C and return the unfinished chains as a result.
        sampler = nutpie.sample(
            model,
            chains=chains,
            tune=tune,
            draws=draws,
            target_accept=target_accept,
            seed=seed,
            cores=min(chains, available_cores()),
            progress_bar=False,
            save_warmup=False,
            blocking=False,
        )
        try:
            trace = sampler.wait()
        except KeyboardInterrupt:
            sampler.cancel()
            raise
    stats = {name: trace.sample_stats[theirs].to_numpy() for name, theirs in _STATS.items()}
    rows = trace.posterior["row"].to_numpy()[:, 0, 0].astype(int)
    return Chains({name: values[rows] for name, values in recorder.draws.items()}, stats, recorder.kept)
