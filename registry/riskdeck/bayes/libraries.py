"""Loading ArviZ, and the libraries that import it, without its side effects."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


def load_arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        try:
            return importlib.import_module("arviz")
        except FileNotFoundError:
            # Processes that import it together race to rename the date stamp of its daily notice.
            return importlib.import_module("arviz")


@contextmanager
def uncompiled_arviz() -> Iterator[ModuleType]:
    """ArviZ without Numba, with which it would compile its variance again in every process."""
    arviz = load_arviz()
    before, arviz.Numba.numba_flag = arviz.Numba.numba_flag, False
    try:
        yield arviz
    finally:
        arviz.Numba.numba_flag = before


def load_pymc() -> ModuleType:
    load_arviz()
    return importlib.import_module("pymc")
