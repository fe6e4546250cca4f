"""A plugin-based registry of risk models with experiment tracking.

The public API is what this module, ``riskdeck.metrics``, ``riskdeck.plotting``, ``riskdeck.bayes`` and
``riskdeck.testing`` export.
"""

from riskdeck.builtin.average import Average
from riskdeck.builtin.column import Column
from riskdeck.contracts.backtest import Backtest, stratified_folds, time_splits
from riskdeck.contracts.command import Command
from riskdeck.contracts.data import Data, Source
from riskdeck.contracts.evaluation import Evaluation, Findings
from riskdeck.contracts.fit import Fit, estimate_table, likelihood_statistics
from riskdeck.contracts.metric import Metric
from riskdeck.contracts.model import Model, MultiTaskModel
from riskdeck.contracts.monitoring import Check, Monitored, Reference, Unseen
from riskdeck.contracts.predictive import Bernoulli, Normal, Parametric, Predictive, Samples
from riskdeck.contracts.task import Dependence, Split, Task
from riskdeck.errors import InputError
from riskdeck.evaluation import evaluate
from riskdeck.limits import available_cores, check_limit, checked_horizon
from riskdeck.monitoring import Monitoring, monitor
from riskdeck.plugins.former_names import FORMER_MODULES
from riskdeck.plugins.hookspecs import API_VERSION, hookimpl
from riskdeck.runs.versions import VERSION as __version__
from riskdeck.storage.arrays import Array, Seed
from riskdeck.storage.moved import moved_modules
from riskdeck.storage.settings import Settings
from riskdeck.storage.storable import Storable
from riskdeck.tables.periods import Timeline
from riskdeck.tables.reading import ReadOptions, Table, read_table
from riskdeck.tables.reading.roles import ColumnRole
from riskdeck.tables.writing import write_table
from riskdeck.tracking.loading import load_fit

moved_modules(FORMER_MODULES)

__all__ = [
    "API_VERSION",
    "Array",
    "Average",
    "Backtest",
    "Bernoulli",
    "Check",
    "Column",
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
    "Monitored",
    "Monitoring",
    "MultiTaskModel",
    "Normal",
    "Parametric",
    "Predictive",
    "ReadOptions",
    "Reference",
    "Samples",
    "Seed",
    "Settings",
    "Source",
    "Split",
    "Storable",
    "Table",
    "Task",
    "Timeline",
    "Unseen",
    "__version__",
    "available_cores",
    "check_limit",
    "checked_horizon",
    "estimate_table",
    "evaluate",
    "hookimpl",
    "likelihood_statistics",
    "load_fit",
    "monitor",
    "moved_modules",
    "read_table",
    "stratified_folds",
    "time_splits",
    "write_table",
]
