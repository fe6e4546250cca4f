"""Hand-made runs of a stranger's task, in a folder that stands in for the store."""

import contextlib
import math
import uuid
from pathlib import Path

import numpy as np
import pandas as pd

from riskdeck.plugins.discovery import get_registry
from riskdeck.runs import records
from riskdeck.runs.records import RunRecord
from riskdeck.tracking import files
from riskdeck.tracking.store import SWEEP_FILE, Store

PLUGIN = Path(__file__).with_name("level_plugin.py")


class FolderStore(Store):
    def __init__(self, folder, periods=200):
        self.folder = folder
        self.rng = np.random.default_rng(0)
        self.observed = self.rng.normal(10, 1, periods)

    def experiment_name(self, experiment_id):
        return "trial"

    @contextlib.contextmanager
    def artifact(self, run, name):
        path = self.folder / run.run_id / name
        yield path if path.exists() else None

    def sweep(self, **about):
        run = RunRecord(uuid.uuid4().hex, "1", "sweep", "FINISHED", 0, "", {}, {}, {})
        files.write_json(self.folder / run.run_id / SWEEP_FILE, {"command": "riskdeck run -m x=1,2", **about})
        return run

    def add(self, model, error=1.0, *, miss=None, status="FINISHED", params=(), metrics=(), tags=()):
        """A run whose forecasts miss by ``error`` times noise, or by ``miss``. ``None``: no backtest."""
        run_id, scores = uuid.uuid4().hex, {"fit.converged": 1.0}
        folder = self.folder / run_id
        folder.mkdir()
        own = {records.TASK: "level", records.DATA_LABEL: "levels", records.DATA_HASH: "d" * 64}
        if status == "FINISHED" and error is not None:
            table = self._predictions(
                error * self.rng.normal(size=len(self.observed)) if miss is None else miss
            )
            table.to_parquet(folder / "predictions.parquet")
            registry = get_registry()
            scores |= {f"test.{m.name}": m.value(table) for m in registry.metrics_of(registry.tasks["level"])}
            own[records.TEST_HASH] = "t" * 32
        scores |= dict(metrics)
        files.write_json(folder / files.RECORD_FILE, {"command": f"riskdeck run {model}", "metrics": scores})
        logged = {
            key: value for key, value in scores.items() if math.isfinite(value) and status == "FINISHED"
        }
        settings = {"model": model, "backtest": "default", **dict(params)}
        return RunRecord(run_id, "1", model, status, 0, "", settings, logged, own | dict(tags))

    def _predictions(self, miss):
        columns = {"period": np.arange(len(miss)), "observed": self.observed}
        losses = {"mae": np.abs(miss), "rmse": miss**2, "coverage_90": (np.abs(miss) < 1.645) * 1.0}
        return pd.DataFrame({**columns, "prediction": self.observed + miss, **losses})
