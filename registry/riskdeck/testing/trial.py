"""One fit and one fold of predictions, which the checks compare with variations of it."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from riskdeck.contracts.data import Data
from riskdeck.contracts.fit import Fit
from riskdeck.contracts.model import Model
from riskdeck.contracts.predictive import Predictive
from riskdeck.contracts.task import Split, Task
from riskdeck.evaluation import backtest_splits
from riskdeck.evaluation.asking import predict_fold
from riskdeck.storage.arrays import Array
from riskdeck.storage.hashing import content_hash


class CheckFailedError(AssertionError):
    pass


def require(condition: object, problem: str) -> None:
    if not condition:
        raise CheckFailedError(problem)


def require_equal(first: Array, second: Array, problem: str, tolerance: float = 1e-12) -> None:
    require(first.shape == second.shape, f"{problem}: shapes {first.shape} and {second.shape}")
    differs = ~np.isclose(first, second, rtol=tolerance, atol=0, equal_nan=True)
    if differs.any():
        raise CheckFailedError(f"{problem}, by up to {np.abs(first[differs] - second[differs]).max():.3g}")


@dataclass
class Trial:
    model: Model
    task: Task
    data: Data
    seed: int

    def __post_init__(self) -> None:
        # The model works on a copy, so that one which changes its input spoils no other check.
        self._own_data = copy.deepcopy(self.data)
        self.split: Split = next(
            iter(backtest_splits(self.task, self._own_data, self.task.example_backtest(), 0))
        )
        self.hash_before = self.input_hash()

    def input_hash(self) -> str:
        return content_hash([self._own_data, self.split.train, self.split.query])

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @cached_property
    def fit(self) -> Fit:
        return self.model.fit(self.split.train, self.rng())

    @cached_property
    def predictive(self) -> Predictive:
        return self.predict_with(self.fit)

    def predict_with(self, fit: Fit) -> Predictive:
        return predict_fold(self.task, fit, self.split, self.rng())

    def on(self, data: Data) -> Trial:
        return Trial(self.model, self.task, data, self.seed)

    def keys(self) -> pd.DataFrame:
        """What identifies each prediction, sorted, and indexed by its position among the predictions."""
        keys = self.split.truth.drop(columns="observed").reset_index(drop=True)
        return keys.sort_values(list(keys.columns), kind="stable")


def fingerprint(predictive: Predictive) -> Array:
    """The point forecast and the 90% interval, a row an outcome."""
    return np.column_stack([predictive.point(), *predictive.interval(0.9)])
