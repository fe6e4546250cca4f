"""A Numba function that returns a log density and its gradients together, as a PyMC potential."""

import functools
import hashlib
import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key


def add_potential(
    kernel: Any, parameters: Sequence[Any], data: Mapping[str, Any], by_products: tuple[int, ...] = ()
) -> list[Any]:
    """Add ``kernel(*parameters, *data)`` to the model's log density, and return its by-products.

    The kernel's remaining arguments are taken from ``data`` by name. It returns the log density as an array
    of one number, a gradient for each parameter, and then arrays of the ranks in ``by_products``.
    """
    names = list(inspect.signature(kernel.py_func).parameters)[len(parameters) :]
    outputs = _Fused(kernel, len(parameters), by_products)(*parameters, *(data[name] for name in names))
    pm.Potential(kernel.__name__, outputs[0])
    return outputs[1 + len(parameters) :]


class _Fused(Op):
    __props__ = ("kernel", "parameters", "by_products")

    def __init__(self, kernel: Any, parameters: int, by_products: tuple[int, ...]) -> None:
        self.kernel, self.parameters, self.by_products = kernel, parameters, by_products

    def make_node(self, *arguments: Any) -> Apply:
        inputs = [pt.as_tensor(argument) for argument in arguments]
        gradients = [parameter.type() for parameter in inputs[: self.parameters]]
        others = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.by_products]
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=(1,)), *gradients, *others])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Sequence[list[Any]]) -> None:
        for storage, value in zip(outputs, self.kernel(*inputs), strict=True):
            storage[0] = value

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[position < self.parameters] * len(node.outputs) for position in range(len(node.inputs))]

    def L_op(self, inputs: Sequence[Any], outputs: Sequence[Any], gradients: Sequence[Any]) -> list[Any]:
        if not all(isinstance(gradient.type, DisconnectedType) for gradient in gradients[1:]):
            raise NotImplementedError("Only the log density of a kernel has a gradient.")
        own = [gradients[0][0] * output for output in outputs[1 : 1 + self.parameters]]
        return own + [DisconnectedType()() for _ in inputs[self.parameters :]]


@register_funcify_and_cache_key(_Fused)
def _as_numba(op: _Fused, **_: Any) -> tuple[Any, str]:
    return op.kernel, f"{op.kernel.__name__}_{_source_hash()}"


@functools.cache
def _source_hash() -> str:
    files = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
