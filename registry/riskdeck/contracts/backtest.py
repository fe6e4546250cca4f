"""Backtest settings, and the splitting schemes that tasks build their folds from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from riskdeck.errors import InputError
from riskdeck.limits import check_limit
from riskdeck.storage.arrays import Array
from riskdeck.storage.settings import Settings

BacktestKind = Literal["default", "none", "holdout", "expanding", "rolling", "folds"]


@dataclass(frozen=True, kw_only=True)
class Backtest(Settings):
    """How to test out of sample. Lengths are in the data's periods, and ``None`` is the task's default.

    Examples
    --------
    >>> Backtest(horizon=4).with_defaults(kind="holdout", horizon=10).horizon
    4
    """

    group: ClassVar[str] = "backtest"

    kind: BacktestKind = "default"
    """What ``backtest=`` chooses."""
    horizon: int | None = None
    """Periods tested after each origin."""
    gap: int | None = None
    """Periods between the last known outcome and the first tested one: the reporting delay."""
    origins: int | None = None
    """Number of forecast origins of an expanding or rolling backtest."""
    step: int | None = None
    """Periods between origins."""
    window: int | None = None
    """Training length of a rolling backtest."""
    folds: int | None = None
    """Number of folds of a cross-section."""
    refits: int | None = field(default=None, metadata={"optional": True})
    """Number of fits, where a task forecasts from many origins with each. ``folds`` also sets it."""

    def validate(self) -> None:
        for name in ("horizon", "gap", "origins", "step", "window", "folds", "refits"):
            value, least = getattr(self, name), {"gap": 0, "folds": 2}.get(name, 1)
            self.require(value is None or value >= least, name, f"at least {least}")
        check_limit("horizon", self.horizon or 0, "backtest.horizon")

    def with_defaults(self, **defaults: Any) -> Backtest:
        """Fill in what the user left open."""
        unset = {name: value for name, value in defaults.items() if getattr(self, name) in (None, "default")}
        if unset.get("kind") in ("holdout", "expanding") and self.window is not None:
            unset["kind"] = "rolling"
        elif unset.get("kind") == "holdout" and (self.origins, self.step) != (None, None):
            unset["kind"] = "expanding"
        return replace(self, **unset)


class TimeSplit(NamedTuple):
    """Positions of the training and the tested periods."""

    train: range
    test: range


def time_splits(periods: int, backtest: Backtest, min_train: int = 1) -> list[TimeSplit]:
    """Holdout, expanding or rolling origins, oldest first, of which the last tests the last period.

    Unless set, the horizon is 1, the gap 0, the step the horizon, the origins fill the last third of the
    periods, and a rolling window is as long as the first training set.

    Parameters
    ----------
    periods : int
        The length of the series.
    backtest : Backtest
        With the task's defaults filled in.
    min_train : int
        The fewest periods that a model may be fitted on.

    Examples
    --------
    >>> [split.test for split in time_splits(10, Backtest(kind="expanding", origins=2))]
    [range(8, 9), range(9, 10)]
    """
    if backtest.kind not in ("holdout", "expanding", "rolling"):
        raise InputError(
            f"backtest={backtest.kind} does not suit data in time order. Use holdout, expanding or rolling."
        )
    if backtest.window is not None and backtest.kind != "rolling":
        raise InputError("backtest.window applies to backtest=rolling only.")
    horizon, gap = backtest.horizon or 1, backtest.gap or 0
    step = backtest.step or horizon
    shortest = max(min_train, backtest.window or 0)
    last_end = periods - horizon - gap
    if backtest.kind == "holdout":
        origins = 1
    else:
        fitting = min((periods // 3 - horizon) // step, (last_end - shortest) // step) + 1
        origins = backtest.origins or max(1, fitting)
    first_end = last_end - (origins - 1) * step
    if first_end < shortest:
        raise InputError(
            f"{periods} periods are too few for a backtest of {origins} origin(s) with horizon {horizon} and "
            f"gap {gap}: the first would train on {max(first_end, 0)}, and {shortest} are needed. Lower "
            "backtest.horizon, backtest.origins or backtest.gap, or use backtest=none."
        )
    window = (backtest.window or first_end) if backtest.kind == "rolling" else periods
    if window < min_train:
        raise InputError(f"backtest.window must be at least {min_train}, not {window}.")
    return [
        TimeSplit(range(max(0, end - window), end), range(end + gap, end + gap + horizon))
        for end in range(first_end, last_end + 1, step)
    ]


class Unstratified(np.random.Generator):
    """Makes ``stratified_folds`` ignore its strata, so that checks can change outcomes and keep folds."""


def stratified_folds(strata: Array, folds: int, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
    """Training and test positions of random folds that share out each stratum evenly.

    Parameters
    ----------
    strata : array
        A label for each row, such as its outcome.
    folds : int
        Their number.
    rng : numpy.random.Generator
        The one that ``Task.splits`` was given.

    Examples
    --------
    >>> events = np.array([0, 0, 0, 0, 1, 1])
    >>> [int(events[test].sum()) for _, test in stratified_folds(events, 2, np.random.default_rng(0))]
    [1, 1]
    """
    if folds > len(strata):
        raise InputError(f"backtest.folds={folds} is more than the {len(strata)} observations.")
    shuffled = rng.permutation(len(strata))
    by_stratum = np.argsort(np.asarray(strata)[shuffled], kind="stable")
    dealt = shuffled if isinstance(rng, Unstratified) else shuffled[by_stratum]
    fold_of = np.empty(len(strata), dtype=int)
    fold_of[dealt] = np.arange(len(strata)) % folds
    for fold in range(folds):
        yield np.flatnonzero(fold_of != fold), np.flatnonzero(fold_of == fold)
