"""How the kernels are compiled, and how one becomes a ``Density``."""

import functools
import hashlib
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numba
import numpy as np
from filelock import FileLock

from riskdeck import Array
from riskdeck.bayes import Density

# Reordered sums are what vectorises. NaN and infinity keep their meaning, so the sampler sees them.
_FAST = {"reassoc", "contract", "arcp", "nsz"}
_inner = functools.partial(numba.extending.register_jitable, error_model="numpy", no_cfunc_wrapper=True)
kernel = _inner(fastmath=_FAST)
inlined = _inner(fastmath={"contract"}, forceinline=True)
# For loops over a few numbers. Whether their vector or their scalar form runs depends on how close together
# the arrays happen to lie in memory, so the two must round alike, or one seed would give different draws.
# Left unset, fastmath would be inherited from the caller.
strict_kernel = _inner(fastmath=False)

_SOURCES = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
# On smaller problems threads spend longer handing the GIL to each other than in the kernel.
_PARALLEL_SIZE = 2000


def entry_point(function: Callable[..., tuple[float, Array]]) -> Any:
    """For ``function(*inputs, variables, point)``, which fills ``variables`` unless that is empty."""
    # Numba's cache notices a change in the function's own file only. The name makes it notice the others.
    function.__qualname__ += "_" + hashlib.sha256(_SOURCES).hexdigest()[:12]
    options = {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    return numba.njit(function, cache=True, nogil=True, **options)


def bind(
    compiled: Any,
    inputs: Mapping[str, Any],
    shapes: Mapping[str, tuple[int, ...]],
    initial_point: Array,
    **hints: int,
) -> Density:
    """An entry point with its ``inputs``, taken by name. ``shapes`` lays out the variables that it fills."""
    # Writable C-ordered copies: Numba would compile again for any other kind of array.
    arguments = [
        np.array(inputs[name], order="C")[()] for name in list(inspect.signature(compiled).parameters)[:-2]
    ]
    ends = np.cumsum([0, *(np.prod(shape, dtype=int) for shape in shapes.values())]).tolist()
    parts = {name: slice(ends[i], ends[i + 1]) for i, name in enumerate(shapes)}

    def variables(point: Array) -> dict[str, Array]:
        flat = np.empty(ends[-1])
        compiled(*arguments, flat, point)
        return {name: flat[part].reshape(shapes[name]) for name, part in parts.items()}

    # No Python frame on the way: each call from the sampler's thread would map and unmap a stack for it.
    log_density = functools.partial(compiled, *arguments, np.empty(0))
    if not compiled.signatures:
        # Parallel jobs wait for one compilation.
        with FileLock(Path(compiled.stats.cache_path) / "compile.lock"):
            log_density(initial_point)
    parallel = len(inputs["signs"]) + len(initial_point) >= _PARALLEL_SIZE
    return Density(log_density, variables, initial_point, parallel=parallel, **hints)
