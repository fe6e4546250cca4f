"""A whole task in one file, as a stranger might write it: forecasting the level of a series."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

import riskdeck
from riskdeck.plotting import new_figure, plain_text


@dataclass(frozen=True, kw_only=True, eq=False)
class Levels(riskdeck.Data):
    column: str
    values: np.ndarray

    def to_frame(self):
        return pd.DataFrame({self.column: self.values})

    def summary(self):
        return {"column": self.column, self.column: len(self.values)}

    def tables(self):
        return {"start": self.to_frame().head(2).assign(firm=self.column)}


@dataclass(frozen=True, kw_only=True)
class SimulatedLevels(riskdeck.Source):
    name: ClassVar[str] = "simulated_levels"
    task: ClassVar[str] = "level"
    column: str = "level"
    seed: int = 0

    def load(self):
        values = np.random.default_rng(self.seed).normal(-5, 1, 400)
        return Levels(
            label=self.column, notes=(f"{self.column} is made up.",), column=self.column, values=values
        )


@dataclass(kw_only=True, eq=False, repr=False)
class ShiftedFit(riskdeck.Fit):
    level: float
    column: str

    def predict(self, query, rng=None):
        return riskdeck.Normal(np.full(query, self.level), 1)

    def forecast(self, horizon=None, data=None, rng=None):
        ahead = self.predict(horizon or 1)
        lower, upper = ahead.interval()
        return pd.DataFrame({"forecast": ahead.mean(), "lower": lower, "upper": upper})

    def new_data(self, table, **parts):
        return Levels(column=self.column, values=np.zeros(1))

    def example_input(self):
        return pd.DataFrame({"level": [0.0]})

    def tables(self):
        return {"by_firm": pd.DataFrame({"firm": [self.column, "007"], self.column: [self.level, 0.123456]})}

    def plots(self):
        figure, axes = new_figure("Level", size=(2, 1))
        axes.bar([plain_text(self.column[:3])], [self.level])
        return {"level": figure}


@dataclass(frozen=True, kw_only=True)
class Shifted(riskdeck.Model):
    """The mean so far, plus a shift.

        y(t) = μ + shift + ε(t), with ε < ∞

    A negative shift fails.
    """

    name: ClassVar[str] = "shifted"
    task: ClassVar[str] = "level"
    shift: float = 0.0
    tag: str = ""

    def fit(self, data, rng=None):
        if self.shift < 0:
            raise ValueError(f"cannot shift {data.column} down")
        mean = float(data.values.mean())
        return ShiftedFit(
            model=self,
            level=mean + self.shift,
            column=data.column,
            estimates=riskdeck.estimate_table([data.column], [mean], [0.05]),
            warnings=[f"{data.column} is noisy."],
        )


class LevelTask(riskdeck.Task):
    name = "level"
    data_type = Levels
    metrics = ("mae", "rmse", "coverage_90", "rg", "rg_max", "median_error")
    primary_metric = "mae"
    headline = ("test.rmse", "test.rg", "fit.aic")
    simulated_source = SimulatedLevels

    def splits(self, data, backtest, rng):
        truth = pd.DataFrame({"period": range(200, 400), "observed": data.values[200:]})
        yield riskdeck.Split(Levels(column=data.column, values=data.values[:200]), 200, truth)


def _median_error(table):
    return np.median(table["mae"].to_numpy())


@riskdeck.hookimpl
def riskdeck_tasks():
    return [LevelTask]


@riskdeck.hookimpl
def riskdeck_metrics():
    return [riskdeck.Metric("median_error", "min", "median absolute error", score=_median_error)]


@riskdeck.hookimpl
def riskdeck_sources():
    return [SimulatedLevels]


@riskdeck.hookimpl
def riskdeck_models():
    return [Shifted]
