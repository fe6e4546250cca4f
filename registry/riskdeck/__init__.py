"""A plugin-based registry of risk models with experiment tracking.

The public API is what this module, ``riskdeck.metrics``, ``riskdeck.plotting``, ``riskdeck.bayes`` and
``riskdeck.testing`` export.
"""

from importlib.metadata import version as _installed_version

from riskdeck.arrays import Array, Seed
from riskdeck.backtest import Backtest, stratified_folds, time_splits
from riskdeck.contracts.command import Command
from riskdeck.contracts.data import Data, Source
from riskdeck.contracts.evaluation import Evaluation, Findings
from riskdeck.contracts.fit import Fit, estimate_table, likelihood_statistics
from riskdeck.contracts.metric import Metric
from riskdeck.contracts.model import Model
from riskdeck.contracts.settings import Settings
from riskdeck.contracts.task import Dependence, Split, Task
from riskdeck.cores import available_cores
from riskdeck.errors import InputError
from riskdeck.evaluation import evaluate
from riskdeck.hookspecs import API_VERSION, hookimpl
from riskdeck.limits import check_limit, checked_horizon
from riskdeck.loading import load_fit
from riskdeck.output import write_table
from riskdeck.predictive import Bernoulli, Normal, Parametric, Predictive, Samples
from riskdeck.reading import ReadOptions, Table, read_table
from riskdeck.reading.periods import Timeline
from riskdeck.reading.roles import ColumnRole
from riskdeck.storage.moved import moved_modules
from riskdeck.storage.storable import Storable

__version__ = _installed_version("riskdeck")

__all__ = [
    "API_VERSION",
    "Array",
    "Backtest",
    "Bernoulli",
    "ColumnRole",
    "Command",
    "Data",
    "Dependence",
    "Evaluation",
    "Findings",
    "Fit",
    "InputError",
    "Metric",
    "Model",
    "Normal",
    "Parametric",
    "Predictive",
    "ReadOptions",
    "Samples",
    "Seed",
    "Settings",
    "Source",
    "Split",
    "Storable",
    "Table",
    "Task",
    "Timeline",
    "available_cores",
    "check_limit",
    "checked_horizon",
    "estimate_table",
    "evaluate",
    "hookimpl",
    "likelihood_statistics",
    "load_fit",
    "moved_modules",
    "read_table",
    "stratified_folds",
    "time_splits",
    "write_table",
]
