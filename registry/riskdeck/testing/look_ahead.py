"""The search for look-ahead: change one tested row in the data, and see what a model is handed and predicts.

The task is not asked which cells are unknown. They are found by watching which ones move the truth.
"""

from __future__ import annotations

import bisect
import copy
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from riskdeck.contracts.backtest import Backtest, Unstratified
from riskdeck.contracts.data import Data
from riskdeck.contracts.fit import Fit
from riskdeck.contracts.task import Split, Task
from riskdeck.evaluation.asking import predict_fold
from riskdeck.storage.arrays import Array
from riskdeck.testing.cells import Path, first_difference, moved, numbers, replaced
from riskdeck.testing.trial import Trial, fingerprint, require, require_equal

_SAMPLED_ROWS = 4
_FEWEST_ORDERS = 10_000
"""Outcomes that can be arranged in so many ways are hardly ever sorted by chance."""


def no_look_ahead(trial: Trial) -> str | None:
    """No tested outcome reaches a model, and no tested row's inputs reach another row's forecast too soon."""
    task, undecided = trial.task, None
    for data, backtest in [(trial.data, task.example_backtest()), *task.other_examples()]:
        if trial.model.unsuitable(data):
            continue
        count = sum(1 for _ in task.splits(data, backtest, _rng()))
        for number in sorted({0, count // 2, count - 1}):
            fold = _Fold(trial, data, backtest, number)
            if not _outcomes_stay_hidden(fold):
                undecided = "no number in the data moves a tested outcome and leaves the folds as they are"
            elif number == 0:
                _order_is_blind(fold)
                _inputs_stay_apart(fold)
    _declared_future_is_unused(trial)
    return undecided


def _rng() -> np.random.Generator:
    return Unstratified(np.random.PCG64(0))


@dataclass(frozen=True, eq=False)
class _Fold:
    trial: Trial
    data: Data
    backtest: Backtest
    number: int

    @cached_property
    def split(self) -> Split:
        return self._split_of(self.data)

    def _split_of(self, data: Data) -> Split:
        return next(islice(self.trial.task.splits(data, self.backtest, _rng()), self.number, None))

    @cached_property
    def _models_split(self) -> Split:
        """One that the model may spoil, with any views of the whole data that the task left in it."""
        return self._split_of(copy.deepcopy(self.data))

    @cached_property
    def observed(self) -> dict[tuple[Any, ...], float]:
        """The tested outcomes in order, by their keys and a count that tells equal keys apart."""
        truth, seen = self.split.truth, Counter[tuple[Any, ...]]()
        keys = [truth[name].astype(str).tolist() for name in truth if name not in ("observed", "event")]
        outcomes = {}
        for value, *key in zip(truth["observed"].tolist(), *keys, strict=True):
            seen[tuple(key)] += 1
            outcomes[*key, seen[tuple(key)]] = value
        return outcomes

    @cached_property
    def fit(self) -> Fit:
        return self.trial.model.fit(self._models_split.train, self.trial.rng())

    def predictions(self, fit: Fit) -> Array:
        return fingerprint(predict_fold(self.trial.task, fit, self._models_split, self.trial.rng()))

    @cached_property
    def queries(self) -> list[Any]:
        """Empty where the task asks in a way of its own, so that only predictions can tell."""
        kind = type(self.trial.task)
        hidden = kind.predict is not Task.predict and kind.queries is Task.queries
        return [] if hidden else list(self.trial.task.queries(self.split))

    def on(self, data: Data) -> _Fold:
        return _Fold(self.trial, data, self.backtest, self.number)

    def changed(self, path: Path, array: Array) -> _Fold | None:
        """With ``array`` at ``path``, unless the task refuses that or then tests other rows."""
        try:
            other = self.on(replaced(self.data, path, array))
            return other if other.observed.keys() == self.observed.keys() else None
        except Exception:
            return None

    @cached_property
    def outcome_arrays(self) -> dict[Path, Array]:
        return {
            path: array for path, array in numbers(self.data).items() if self._moves_outcomes(path, array)
        }

    def _moves_outcomes(self, path: Path, array: Array) -> bool | None:
        other = self.changed(path, moved(array, slice(None)))
        return None if other is None else other.observed != self.observed

    def outcome_cells(self, row: int) -> Iterator[tuple[Path, int, _Fold]]:
        """In each array, the last cell that moves this row's outcome, and the fold with that cell changed."""
        key, value = list(self.observed.items())[row]
        for path, array in self.outcome_arrays.items():

            def keeps(start: int, stop: int | None = None, path: Path = path, array: Array = array) -> bool:
                other = self.changed(path, moved(array, slice(start, stop)))
                return other is None or other.observed[key] == value

            if keeps(0):
                continue
            cell = bisect.bisect_left(range(array.size), True, key=keeps) - 1
            if not keeps(cell, cell + 1) and (other := self.changed(path, moved(array, [cell]))):
                yield path, cell, other

    def inputs(self, outcome: Path) -> dict[Path, Array]:
        """The arrays that run alongside the outcomes and move none of them."""
        rows = len(self.outcome_arrays[outcome])
        return {
            path: array
            for path, array in numbers(self.data).items()
            if array.dtype.kind == "f" and len(array) == rows and self._moves_outcomes(path, array) is False
        }

    def handed(self, queries: int | None) -> dict[str, Any]:
        asked = self.queries[:queries]
        return {"train": self.split.train, "query": asked[0] if len(asked) == 1 else asked}

    def describe(self, row: int) -> str:
        keys = self.split.truth.drop(columns="observed").iloc[row]
        return f"a tested row of fold {self.number} ({', '.join(f'{k} {v}' for k, v in keys.items()) or row})"


def _outcomes_stay_hidden(fold: _Fold) -> bool:
    """Whether any outcome could be changed. The first and the last query are sure to precede their rows."""
    last, found = len(fold.observed) - 1, False
    rows = np.linspace(0, last, _SAMPLED_ROWS if len(fold.queries) == 1 else 2).astype(int)
    for row in np.unique(rows):
        for _, _, other in fold.outcome_cells(row):
            found, asked = True, None if row == last else 1
            place = first_difference(fold.handed(asked), other.handed(asked))
            require(place is None, f"`{place}` changes with the outcome of {fold.describe(row)}")
            if fold.number == 0 and row == 0:
                problem = f"the outcome of {fold.describe(row)} moves its prediction"
                require_equal(fold.predictions(fold.fit)[:1], other.predictions(other.fit)[:1], problem)
    return found


def _order_is_blind(fold: _Fold) -> None:
    """Reading may sort by outcome, if only to break ties, so rows are also read anew with equal inputs."""
    truth = fold.split.truth
    if not set(truth) <= {"id", "observed", "event"} or (found := next(fold.outcome_cells(0), None)) is None:
        return
    truths, data = [truth], fold.data
    # A task that refuses equal inputs has no ties to break.
    with suppress(ValueError):
        for path, array in fold.inputs(found[0]).items():
            data = replaced(data, path, np.broadcast_to(array[:1], array.shape).copy())
        if (rebuilt := fold.trial.task.shuffled(data, fold.trial.rng())) is not None:
            truths.append(fold.on(rebuilt).split.truth)
    for observed in (truth["observed"] for truth in truths):
        log_orders = math.lgamma(len(observed) + 1) - sum(map(math.lgamma, observed.value_counts() + 1))
        in_order = observed.is_monotonic_increasing or observed.is_monotonic_decreasing
        by_chance = log_orders < math.log(_FEWEST_ORDERS)
        require(not in_order or by_chance, "the order of the rows gives their outcomes away")


def _inputs_stay_apart(fold: _Fold) -> None:
    """In time, a row's inputs reach no earlier forecast. In a cross-section, they reach no other row's."""
    truth = fold.split.truth
    if timed := "period" in truth:
        row = len(truth) - 1
        others = (truth["period"] < truth["period"].iloc[row]).to_numpy()
    elif len(unlinked := np.flatnonzero(fold.trial.task.unlinked(fold.split))):
        row = int(unlinked[0])
        others = np.arange(len(truth)) != row
    else:
        return
    if (found := next(fold.outcome_cells(row), None)) is None:
        return
    outcome, cell, _ = found
    place, data = np.unravel_index(cell, numbers(fold.data)[outcome].shape), fold.data
    for path, array in fold.inputs(outcome).items():
        cells = np.arange(array.size).reshape(array.shape)[place[: array.ndim]]
        data = replaced(data, path, moved(array, np.ravel(cells)))
    other, cause = fold.on(data), f"the inputs of {fold.describe(row)}"
    asked = int(len(fold.queries) > 1 and others[0])
    difference = first_difference(fold.handed(asked), other.handed(asked))
    require(not timed or difference is None, f"`{difference}` changes with {cause}, which come later")
    if data is not fold.data and others.any():
        ours, theirs = fold.predictions(fold.fit), other.predictions(other.fit if difference else fold.fit)
        problem = f"{cause} move other rows' predictions (scale and bin on the training rows alone)"
        require_equal(ours[others], theirs[others], problem, tolerance=1e-9)


def _declared_future_is_unused(trial: Trial) -> None:
    """The task knows more of what is unknown, such as inputs of the tested period. That adds to the check."""
    if (changed := trial.task.with_other_future(trial.data, trial.split, trial.rng())) is None:
        return
    same = changed.content_hash() == trial.data.content_hash()
    require(not same, "the task's `with_other_future` changed nothing")
    other = trial.on(changed)
    # Other outcomes may give other stratified folds.
    if (
        other.keys()
        .drop(columns="event", errors="ignore")
        .equals(trial.keys().drop(columns="event", errors="ignore"))
    ):
        require_equal(
            fingerprint(trial.predictive), fingerprint(other.predictive), "the future moves the predictions"
        )
