"""A pool of other models of any task."""

from __future__ import annotations

import copy
import shlex
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import scipy

from riskdeck.contracts.backtest import Backtest
from riskdeck.contracts.data import Data, Source
from riskdeck.contracts.fit import Fit, estimate_table
from riskdeck.contracts.mixture import distance, pool
from riskdeck.contracts.model import Model, MultiTaskModel
from riskdeck.contracts.predictive import Predictive
from riskdeck.contracts.task import Task
from riskdeck.errors import InputError
from riskdeck.evaluation.asking import predict_fold
from riskdeck.plugins.discovery import get_registry
from riskdeck.storage.arrays import Array, Seed
from riskdeck.tables.reading import Table

_INNER_FOLDS = 20
"""The latest ones. Each costs a fit of every member, in every fold of the outer backtest."""
_NEGLIGIBLE = 1e-6


@dataclass(kw_only=True, eq=False, repr=False)
class AverageFit(Fit):
    members: tuple[Fit, ...]
    weights: tuple[float, ...]

    composite: ClassVar[bool] = True

    @property
    def row_by_row(self) -> bool:  # type: ignore[override]
        return self.members[0].row_by_row

    def pooled_fits(self) -> list[tuple[float, Fit]]:
        pairs = zip(self.weights, self.members, strict=True)
        return [
            (weight * share, part) for weight, fit in pairs for share, part in fit.pooled_fits() if weight
        ]

    def predict(self, query: Any, rng: Seed = None) -> Predictive:
        weights, members = zip(*self.pooled_fits(), strict=True)
        rng = np.random.default_rng(rng)
        return pool([member.predict(query, rng) for member in members], weights)

    def forecast(self, horizon: int | None = None, data: Any = None, rng: Seed = None) -> pd.DataFrame:
        """In the members' layout. What does not come from ``predict`` is their weighted mean."""
        weights, members = zip(*self.pooled_fits(), strict=True)
        tables = [member.forecast(horizon, data, copy.deepcopy(rng)) for member in members]
        table = tables[0][[name for name in tables[0] if all(name in other for other in tables)]].copy()
        for name in table.select_dtypes(float):
            if not all(other[name].equals(table[name]) for other in tables):
                table[name] = np.average([other[name] for other in tables], axis=0, weights=weights)
        # The task's own code lays out the pooled distribution, through a member that predicts as the pool
        # does.
        stand_in, asked = copy.copy(self._reader), []

        def predict(query: Any, rng: Seed = None) -> Predictive:
            asked.append(query)
            return self.predict(query, rng)

        stand_in.predict = predict  # type: ignore[method-assign]
        # Some members expect their own kind of distribution, or more history than the stand-in has.
        with suppress(AttributeError, InputError):
            pooled = stand_in.forecast(horizon, data, rng)
            table = pooled[list(table)] if asked else table
        return table

    @cached_property
    def _reader(self) -> Fit:
        """The member that needs the most columns, and then the one that keeps the longest history."""

        def needs(member: Fit) -> tuple[int, int]:
            kept = 0
            with suppress(Exception):
                kept = len(member.kept_data())  # type: ignore[arg-type]
            return len(member.example_input().columns), kept

        return max(self.members, key=needs)

    def new_data(self, table: Table, **parts: Source) -> Data:
        return self._reader.new_data(table, **parts)

    def example_input(self) -> pd.DataFrame:
        return self._reader.example_input()

    def kept_data(self) -> Data:
        return self._reader.kept_data()

    def forecast_keys(self) -> dict[str, type]:
        return self.members[0].forecast_keys()

    def used_inputs(self) -> dict[str, Any]:
        return self.members[0].used_inputs()

    def for_scoring(self) -> Fit:
        return replace(self, members=tuple(member.for_scoring() for member in self.members))


@dataclass(frozen=True, kw_only=True)
class Average(MultiTaskModel):
    """A pool of other models of any task.

        F(y) = Σ wᵢ Fᵢ(y)

    The point forecast is the weighted mean of the members'. Learned weights minimise the pool's CRPS, which
    for events is the Brier score, in the task's default backtest of the training data.

    Parameters
    ----------
    task : str
        Follows the data.
    members : tuple of str
        Registered names, each with any settings of its own: ``[naive,"par p=2"]``.
    weights : {"equal", "learned"} or tuple of float
        Numbers are scaled to sum to 1.

    Examples
    --------
    >>> Average(members=("first", "second"), weights=(3, 1)).weights
    (3.0, 1.0)
    """

    name: ClassVar[str] = "average"
    required_setting: ClassVar[str] = "members"

    members: tuple[str, ...] = ()
    weights: Literal["equal", "learned"] | tuple[float, ...] = "equal"

    def validate(self) -> None:
        if not isinstance(self.weights, str):
            valid = len(self.weights) == len(self.members) and min(self.weights, default=-1) >= 0
            self.require(valid and sum(self.weights) > 0, "weights", "a number of 0 or more for each member")

    @classmethod
    def serves(cls, task: str) -> bool:
        return True

    def usual_task(self) -> str:
        tasks = (member.for_task(None).task for member in self.models())
        return next(tasks, next(iter(get_registry().tasks)))

    def models(self) -> list[Model]:
        return [_member(text) for text in self.members]

    def forecast_columns(self) -> tuple[str, ...]:
        return tuple(column for member in self.models() for column in member.forecast_columns())

    def unsuitable(self, data: Data) -> str | None:
        if len(self.members) < 2:
            return "it pools other models: name two or more with 'model.members=[a,b]'"
        task = get_registry().matched(self, data).task
        for text, member in zip(self.members, self.models(), strict=True):
            if not member.serves(task):
                return f"its member {text} is no model of the {task} task"
            if reason := member.for_task(task).unsuitable(data):
                return f"its member {text} does not suit the data: {reason}"
        return None

    def fit(self, data: Data, rng: Seed = None) -> AverageFit:
        model, rng = get_registry().matched(self, data), np.random.default_rng(rng)
        task = get_registry().tasks.find(model.task)
        model.require_suitable(task.data_type.checked(data))
        members = list(task.align([member.for_task(task.name) for member in self.models()], data))
        fits = tuple(member.fit(data, rng) for member in members)
        if self.weights == "learned":
            weights = _learned_weights(task, members, data, rng)
        else:
            weights = np.ones(len(fits)) if isinstance(self.weights, str) else np.array(self.weights)
        weights /= weights.sum()
        return AverageFit(
            model=model,
            members=fits,
            weights=tuple(weights.tolist()),
            estimates=estimate_table([f"weight_{n}_{m.name}" for n, m in enumerate(members, 1)], weights),
            converged=all(fit.converged for fit in fits),
            warnings=[
                f"{fit.model.name}: {warning}"
                for fit in fits
                for warning in (*fit.warnings, fit.model.caveat)
                if warning
            ],
        )

    def for_checks(self) -> Self:
        models, task = get_registry().models, self.task or self.usual_task()
        own = [name for name, model in models.items() if model.task == task]
        return replace(self, members=self.members or tuple((own * 2)[:2]))


def _member(text: str) -> Model:
    import yaml

    try:
        name, *pairs = shlex.split(text)
        settings = {key: yaml.safe_load(value) for key, value in (pair.split("=", 1) for pair in pairs)}
    except (ValueError, yaml.YAMLError):
        raise InputError(
            f"model.members: {text!r} is not a model's name and its key=value settings."
        ) from None
    return get_registry().models.find(name).from_dict(settings)


def _learned_weights(task: Task, members: list[Model], data: Data, rng: np.random.Generator) -> Array:
    """A pool's CRPS is Σ wᵢ CRPSᵢ − ½ Σ wᵢ wⱼ ∫(Fᵢ − Fⱼ)², which is convex in the weights."""
    count = len(members)
    own, apart = np.zeros(count), np.zeros((count, count))
    try:
        for split in deque(task.splits(data, Backtest(), rng), maxlen=_INNER_FOLDS):
            if any(member.unsuitable(split.train) for member in members):
                continue
            parts = [predict_fold(task, member.fit(split.train, rng), split, rng) for member in members]
            own += [part.crps(split.truth["observed"].to_numpy(dtype=float)).sum() for part in parts]
            for i, j in combinations(range(count), 2):
                apart[[i, j], [j, i]] += distance(parts[i], parts[j]).sum()
    except InputError as error:
        raise InputError(f"The weights cannot be learned, so use model.weights=equal: {error}") from error
    if not 0 < own.sum() < np.inf:
        raise InputError(f"{data.label} has no backtest to learn weights from. Use model.weights=equal.")
    weights = scipy.optimize.minimize(
        lambda w: (w @ own - w @ apart @ w / 2) / own.mean(),
        np.full(count, 1 / count),
        jac=lambda w: (own - apart @ w) / own.mean(),
        bounds=[(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    ).x
    return np.where(weights > _NEGLIGIBLE, weights, 0.0)
