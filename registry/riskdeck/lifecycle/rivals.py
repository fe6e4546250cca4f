"""Other models on a candidate's own data and folds: the holder's specification, and the task's baseline."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from riskdeck.contracts.data import Data
from riskdeck.contracts.evaluation import Evaluation
from riskdeck.contracts.fit import Fit
from riskdeck.errors import InputError, StoreError
from riskdeck.evaluation import evaluate
from riskdeck.limits import cap_threads
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs.records import RunRecord
from riskdeck.runs.specification import RunSpec, part_groups, source_from_config
from riskdeck.tracking.files import read_predictions, read_record
from riskdeck.tracking.project import load_in, project_folder, recorded_spec
from riskdeck.tracking.store import Store

_FILE_SETTINGS = ("path", "read")
"""The endings of the settings that say where data is and how to read it, and not what a model may use."""


class NotComparable(Exception):
    """Its message is the reason, as the end of a sentence."""


def attempt(work: Callable[[], Any]) -> Any:
    """A plugin's model may fail in any way on data that it has never seen."""
    try:
        return work()
    except (StoreError, NotComparable):
        raise
    except Exception as error:
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise NotComparable(" ".join(reason.split()).rstrip(".")) from error


class Candidate:
    """A run that is up for promotion. Its data is read only if a rival has to be fitted to it."""

    def __init__(self, store: Store, run: RunRecord, fit: Fit, changes: Mapping[str, Any]) -> None:
        self.store, self.run, self.fit, self._changes = store, run, fit, changes

    @cached_property
    def predictions(self) -> pd.DataFrame | None:
        return read_predictions(self.store, self.run)

    @cached_property
    def _record(self) -> dict[str, Any]:
        return read_record(self.store, self.run)

    @cached_property
    def spec(self) -> RunSpec:
        return attempt(lambda: recorded_spec(self._record, self._changes))

    @cached_property
    def _data(self) -> Data:
        advice = "Run it again, or give the file that it used with data.path=FILE"
        try:
            data = self._load(self.spec)
        except NotComparable as reason:
            raise NotComparable(f"the run's data cannot be read ({reason}). {advice}") from None
        if data.content_hash() != self._record["data"]["hash"]:
            raise NotComparable(f"the run's data has changed since, or is now read differently. {advice}")
        return data

    def _load(self, spec: RunSpec) -> Data:
        return attempt(lambda: load_in(project_folder(self.store, self._record), spec.source))

    def with_specification_of(self, fit: Fit, config: Mapping[str, Any]) -> RunSpec:
        """The model, settings and inputs of another run, with this one's files, outcomes and folds."""
        mine, groups = self.spec.to_config(), part_groups()
        data, parts = dict(mine["data"]), {}
        for key in self.spec.source.input_settings:
            if key in groups:
                parts[key] = _at_newer_files(config.get(key), mine.get(key))
            elif key in data and key in config["data"] and config["data"]["name"] == data["name"]:
                keeps_own = key.endswith(_FILE_SETTINGS) and data[key] is not None
                data[key] = data[key] if keeps_own else config["data"][key]
        # A setting left open, such as "every other column", may mean other columns in this file.
        own = self.fit.used_inputs()
        for key, used in fit.used_inputs().items():
            if own.get(key) != used:
                data[key] = used
            elif key in data:
                data[key] = mine["data"][key]
        source = attempt(lambda: source_from_config(mine | parts | {"data": data}))
        return replace(self.spec, model=fit.model, source=source)

    def baseline(self) -> RunSpec:
        if (name := self.spec.task.baseline) is None:
            raise NotComparable(f"the {self.run.task} task names no baseline")
        return replace(self.spec, model=attempt(lambda: get_registry().models.find(name)()))

    def backtest(self, rival: RunSpec) -> Evaluation:
        """The rival, scored on the rows that this run was scored on."""
        data = self._data  # Also shows that the files are still those of the run.
        if rival.source != self.spec.source:
            data = self._load(rival)
        cap_threads(1)
        return attempt(
            lambda: evaluate(rival.model, data, rival.backtest, rival.seed, scored=self.predictions)
        )


def _at_newer_files(theirs: Mapping[str, Any] | None, mine: Mapping[str, Any] | None) -> Any:
    """A part of the data, such as a network. Where both runs have the same kind, the newer files hold."""
    if not theirs or not mine or theirs["name"] != mine["name"]:
        return theirs
    return {**theirs, **{key: value for key, value in mine.items() if key.endswith(_FILE_SETTINGS)}}
