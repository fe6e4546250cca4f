"""Loading ArviZ, and the libraries that import it, without its side effects."""

import importlib
import warnings
from types import ModuleType


def load_arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        try:
            return importlib.import_module("arviz")
        except FileNotFoundError:
            # Processes that import it together race to rename the date stamp of its daily notice.
            return importlib.import_module("arviz")


def load_pymc() -> ModuleType:
    load_arviz()
    return importlib.import_module("pymc")
