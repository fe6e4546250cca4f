"""Compiling a PyMC model once, for data of any size.

nutpie's own compiler fixes the length of every parameter, so each fold of a backtest would compile again.
Here data and lengths are arguments of one Numba function, which PyTensor also keeps in its disk cache.
"""

import functools
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskdeck.bayes.libraries import load_arviz
from riskdeck.storage.arrays import Array

Builder = Callable[[Mapping[str, Any]], object]
Signature = tuple[tuple[str, str, int], ...]


@dataclass(frozen=True)
class Density:
    """A model with its data, on the unconstrained space."""

    evaluate: Callable[[Array], tuple[Array, ...]]
    """The log density, its gradient, and the value of each of ``names``. It releases the GIL."""
    names: tuple[str, ...]
    centre: Array
    """The model's initial point."""


@dataclass(frozen=True)
class _Structure:
    function: Any
    initial_values: Callable[..., list[Array]]
    names: tuple[str, ...]


def compile_density(build: Builder, data: Mapping[str, Any]) -> Density:
    # Writable C-ordered copies: Numba would compile again for any other kind of array.
    arrays = {name: np.array(data[name], order="C") for name in sorted(data)}
    signature = tuple((name, array.dtype.name, array.ndim) for name, array in arrays.items())
    structure = _compile_structure(build, signature)
    initial = structure.initial_values(*arrays.values())
    ends = np.cumsum([0, *(value.size for value in initial)], dtype=np.int64)
    shapes = np.array([length for value in initial for length in value.shape], dtype=np.int64)
    function, arguments = structure.function, (ends, shapes, *arrays.values())
    centre = np.concatenate([np.ravel(value) for value in initial]).astype(float)
    density = Density(lambda point: function(point, *arguments), structure.names, centre)
    if not function.signatures:
        _first_call(density)
    return density


@functools.cache
def _compile_structure(build: Builder, signature: Signature) -> _Structure:
    load_arviz()
    import pymc
    import pytensor

    empty = {name: np.zeros((0,) * ndim, dtype) for name, dtype, ndim in signature}
    # PyMC accepts only shared variables as observations. They become plain arguments afterwards.
    shared = {name: pytensor.shared(array, name=name) for name, array in empty.items()}
    # Without a C compiler PyTensor folds constants in Python, and never waits for the C cache's lock.
    with pytensor.config.change_flags(cxx=""), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS|Loop fusion failed")
        with pymc.Model(model=None) as model:
            build(shared)
        inputs = {variable: variable.type(name) for name, variable in shared.items()}
        initial_values = _compile_initial_values(model, inputs)
        recorded = [each for each in (*model.free_RVs, *model.deterministics) if each.name[0] != "_"]
        function = _compile_function(model, recorded, inputs)
    return _Structure(function, initial_values, tuple(variable.name for variable in recorded))


def _compile_initial_values(model: Any, inputs: dict[Any, Any]) -> Callable[..., list[Array]]:
    import pytensor
    from pymc.initial_point import make_initial_point_expression
    from pytensor.graph.traversal import graph_inputs

    values = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=model.rvs_to_initial_values,
        return_transformed=True,
    )
    # That graph holds copies of the shared variables, which only their storage gives away.
    by_storage = {variable.container: argument for variable, argument in inputs.items()}
    copies = [each for each in graph_inputs(values) if getattr(each, "container", None) in by_storage]
    return pytensor.function(
        list(inputs.values()),
        pytensor.clone_replace(values, {copy: by_storage[copy.container] for copy in copies}),
        mode=pytensor.compile.Mode("py", "fast_compile"),
        on_unused_input="ignore",
    )


def _compile_function(model: Any, recorded: list[Any], inputs: dict[Any, Any]) -> Callable[..., Any]:
    import numba
    import pymc
    import pytensor
    import pytensor.tensor as pt
    from pytensor.graph import rewrite_graph
    from pytensor.graph.rewriting.basic import MergeOptimizer

    # Merged before any rewriting, so that what the density and a deterministic share is computed once.
    graphs = [model.logp(), *model.replace_rvs_by_values(recorded)]
    graphs = rewrite_graph(graphs, include=(), custom_rewrite=MergeOptimizer())
    log_density, *values = pymc.pytensorf.rewrite_pregrad(graphs)
    gradients = pytensor.grad(log_density, model.value_vars)
    outputs = [log_density, pt.concatenate([each.ravel() for each in gradients]), *values]

    point, ends, shapes = pt.dvector("point"), pt.lvector("ends"), pt.lvector("shapes")
    pieces, axis = {}, 0
    for position, value in enumerate(model.value_vars):
        shape = [shapes[axis + step] for step in range(value.ndim)]
        piece = point[ends[position] : ends[position + 1]] if shape else point[ends[position]]
        pieces[value] = value.type.filter_variable(piece.reshape(shape) if len(shape) > 1 else piece)
        axis += value.ndim
    arguments = [point, ends, shapes, *inputs.values()]
    with model:
        compiled = pymc.pytensorf.compile(
            arguments,
            pytensor.clone_replace(outputs, pieces | inputs),
            mode="NUMBA",
            on_unused_input="ignore",
        )
    return numba.njit(nogil=True, cache=True)(compiled.vm.jit_fn.py_func)


def _first_call(density: Density) -> None:
    """Numba compiles here, or loads what an earlier process compiled."""
    import pytensor
    from filelock import FileLock
    from numba import NumbaWarning

    # Its cache is not safe from two writers. Waiting also lets parallel jobs share one compilation.
    with FileLock(pytensor.config.base_compiledir / "riskdeck.lock"), warnings.catch_warnings():
        warnings.simplefilter("ignore", NumbaWarning)
        density.evaluate(density.centre)
