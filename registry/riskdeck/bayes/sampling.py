"""Running nutpie's No-U-Turn sampler, and keeping no more of its draws than fits in memory."""

import itertools
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from riskdeck.bayes.chains import Chains
from riskdeck.bayes.compiling import Density
from riskdeck.limits import available_cores
from riskdeck.storage.arrays import Array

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
        self._density, self._tune = density, tune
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

    def for_chain(self, chain: int) -> Callable[[Array], dict[str, Array]]:
        counter = itertools.count(-self._tune)

        def record(point: Array) -> dict[str, Array]:
            if (draw := next(counter)) >= 0:
                self._store(chain, draw, point)
            return {"placeholder": np.zeros(1)}

        return record

    def _store(self, chain: int, draw: int, point: Array) -> None:
        slot, remainder = divmod(draw, self._step)
        for name, value in zip(self._density.names, self._density.evaluate(point)[2:], strict=True):
            if name not in self._large:
                self.draws[name][chain, draw] = value
            elif remainder == 0 and slot < self.kept:
                self.draws[name][chain, slot] = value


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

    def start(chain: int) -> Any:
        model = from_pyfunc(
            len(density.centre),
            lambda: log_density,
            lambda *_: recorder.for_chain(chain),
            [np.dtype(float)],
            [(1,)],
            ["placeholder"],
            make_initial_point_fn=initial_point,
        )
        chain_seed = int(np.random.default_rng([seed, chain]).integers(2**63))
        settings = {"tune": tune, "draws": draws, "target_accept": target_accept, "seed": chain_seed}
        # A blocking call would swallow Ctrl-C and return the unfinished chain as a result.
        return nutpie.sample(model, chains=1, cores=1, progress_bar=False, blocking=False, **settings)

    recorder, waiting, finished = _Recorder(density, chains, tune, draws), deque(range(chains)), []
    # One sampler a chain: each holds two unused vectors for every draw, which are freed when it ends.
    running: deque[Any] = deque()
    with threadpool_limits(1):
        try:
            while waiting or running:
                while waiting and len(running) < available_cores():
                    running.append(start(waiting.popleft()))
                finished.append(running[0].wait().sample_stats)
                running.popleft()
        except KeyboardInterrupt:
            for sampler in running:
                sampler.cancel()
            raise
    stats = {
        name: np.concatenate([each[key].to_numpy() for each in finished]) for name, key in _STATS.items()
    }
    return Chains(recorder.draws, stats, recorder.kept)
