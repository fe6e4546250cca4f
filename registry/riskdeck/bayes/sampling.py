"""Running nutpie's No-U-Turn sampler, and keeping no more of its draws than fits in memory."""

import math
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskdeck.bayes.chains import Chains
from riskdeck.bayes.density import FULL_DEPTH
from riskdeck.limits import available_cores
from riskdeck.storage.arrays import Array

_LARGE_VARIABLE = 256
THINNED_DRAWS = 1000
_THINNED_BYTES = 500_000_000
STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "lp": "logp",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Nuts:
    """The settings of one attempt at sampling."""

    chains: int
    tune: int
    draws: int
    target_accept: float
    seed: int
    depth: int = FULL_DEPTH
    starts: Array | None = None
    """The leading coordinates of each chain's first point."""
    earlier: Chains | None = None
    """Chains that these draws are appended to."""

    def traces(self, compiled: Callable[[int], Any], threads: int, raw: bool = False) -> Iterator[Any]:
        """Sample ``compiled(chain)`` for each chain, ``threads`` at a time, and yield the traces in order."""
        import nutpie
        from threadpoolctl import threadpool_limits

        def start(chain: int) -> Any:
            seed = int(np.random.default_rng([self.seed, chain]).integers(2**63))
            settings = {"tune": self.tune, "draws": self.draws, "target_accept": self.target_accept}
            settings |= {"maxdepth": self.depth, "save_warmup": False, "return_raw_trace": raw}
            # A blocking call would swallow Ctrl-C and return the unfinished chain as a result.
            return nutpie.sample(
                compiled(chain), chains=1, cores=1, progress_bar=False, blocking=False, seed=seed, **settings
            )

        # One sampler a chain, so that what it holds for every draw is freed when the chain ends.
        waiting = deque(range(self.chains))
        running: deque[Any] = deque()
        with threadpool_limits(1):
            try:
                while waiting or running:
                    while waiting and len(running) < threads:
                        running.append(start(waiting.popleft()))
                    trace = running[0].wait()
                    running.popleft()
                    yield trace
                    del trace  # or its draws would stay in memory while the next chain runs
            except KeyboardInterrupt:
                for sampler in running:
                    sampler.cancel()
                raise


class Recorder:
    """Keeps every draw of small variables, and thins large ones in single precision."""

    def __init__(self, example: Mapping[str, Array], nuts: Nuts) -> None:
        example = {name: value for name, value in example.items() if name[0] != "_"}
        self._large = {name for name, value in example.items() if np.size(value) > _LARGE_VARIABLE}
        bytes_a_draw = 4 * sum(example[name].size for name in self._large)
        affordable = min(THINNED_DRAWS, _THINNED_BYTES // max(bytes_a_draw, 1))
        most, earlier = max(affordable // nuts.chains, 4), nuts.earlier
        if earlier is None:
            self._kept, self._length, self._first = min(nuts.draws, most), nuts.draws, 0
            self._step = nuts.draws // self._kept
        else:
            # Thinned draws must stay evenly spaced, which may cost a few draws at the end of each part.
            step = earlier.length // earlier.kept
            self._first = step * earlier.kept
            stride = math.ceil((self._first + nuts.draws) / (step * most))
            self._step = step * stride
            self._kept = (self._first + nuts.draws) // self._step
            self._length = self._kept * self._step
        self._draws = {
            name: np.full((nuts.chains, self._kept, *value.shape), np.nan, np.float32)
            if name in self._large
            else np.full((nuts.chains, self._length, *np.shape(value)), np.nan)
            for name, value in example.items()
        }
        self._stats: dict[str, list[Array]] = {name: [] for name in STATS}
        if earlier is not None:
            for name, draws in self._draws.items():
                old = earlier.draws[name][:, : self._first : stride if name in self._large else 1]
                draws[:, : old.shape[1]] = old[:, : draws.shape[1]]
            self._stats = {name: [earlier.stats[name][:, : self._first]] for name in STATS}

    def store(self, chain: int, draw: int, variables: Mapping[str, Array]) -> None:
        draw += self._first
        slot, remainder = divmod(draw, self._step)
        for name, draws in self._draws.items():
            if name not in self._large:
                if draw < self._length:
                    draws[chain, draw] = variables[name]
            elif remainder == 0 and slot < self._kept:
                draws[chain, slot] = variables[name]

    def chains(self, sample_stats: list[Any], ends: Array | None = None) -> Chains:
        stats = {}
        for name, key in STATS.items():
            new = np.vstack([np.asarray(each[key]) for each in sample_stats])
            stats[name] = np.hstack([*self._stats[name], new])[:, : self._length]
        return Chains(self._draws, stats, self._kept, ends)


def pymc_sampler(model: Any, jitter: bool = True) -> tuple[Callable[[Nuts], Chains], int]:
    """Compile a PyMC model in nutpie's documented way, into a sampler and its number of parameters."""
    import nutpie
    import pytensor
    from filelock import FileLock

    names = [each.name for each in (*model.free_RVs, *model.deterministics) if each.name[0] != "_"]
    # PyTensor's Numba cache is not safe from two writers. Without a C compiler it folds constants in Python.
    with (
        FileLock(pytensor.config.base_compiledir / "riskdeck.lock"),
        pytensor.config.change_flags(cxx=""),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS|Loop fusion failed")
        compiled = nutpie.compile_pymc_model(model, var_names=names, jitter_rvs=None if jitter else set())

    def sample(nuts: Nuts) -> Chains:
        recorder, sample_stats = Recorder({name: np.empty(compiled.shapes[name]) for name in names}, nuts), []
        for chain, trace in enumerate(nuts.traces(lambda _: compiled, available_cores())):
            values = {name: trace.posterior[name].to_numpy()[0] for name in names}
            for draw in range(nuts.draws):
                recorder.store(chain, draw, {name: values[name][draw] for name in names})
            sample_stats.append(trace.sample_stats)
        return recorder.chains(sample_stats)

    return sample, compiled.n_dim
