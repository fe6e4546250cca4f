"""A single-file plugin with a tiny task, for testing the core without any family."""

import os
import signal
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

import riskdeck as rd
from riskdeck.plotting import new_figure


@dataclass(frozen=True, kw_only=True, eq=False)
class Levels(rd.Data):
    """Rows stay in the order given, so that a careless model can depend on it."""

    period: np.ndarray
    level: np.ndarray

    def to_frame(self):
        return pd.DataFrame({"period": self.period, "level": self.level})


@dataclass(frozen=True, kw_only=True)
class Shift(rd.Source):
    group: ClassVar[str] = "toy_shift"
    name: ClassVar[str] = "constant"

    by: float = 1.0

    def load(self):
        return self.by


@dataclass(frozen=True, kw_only=True)
class SimulatedLevels(rd.Source):
    name: ClassVar[str] = "simulated_levels"
    task: ClassVar[str] = "toy"

    periods: int = 30
    seed: int = 0

    def load(self):
        level = 5 + np.random.default_rng(self.seed).normal(size=self.periods)
        return Levels(period=np.arange(self.periods), level=level, label="levels")


@dataclass(frozen=True, kw_only=True)
class LevelFile(rd.Source):
    name: ClassVar[str] = "levels"
    task: ClassVar[str] = "toy"

    path: str
    target: str = "level"
    toy_shift: Shift | None = None
    read: rd.ReadOptions = field(default_factory=rd.ReadOptions)

    def load(self):
        table = rd.read_table(self.path, self.read)
        level = table.numbers(table.column(self.target, "data.target"))
        shift = self.toy_shift.load() if self.toy_shift else 0
        return Levels(period=np.arange(len(level)), level=level + shift, label=table.label)


class Toy(rd.Task):
    name = "toy"
    data_type = Levels
    metrics = ("rmse", "crps", "coverage_90")
    primary_metric = "crps"
    simulated_source = SimulatedLevels

    def splits(self, data, backtest, rng):
        for train, test in rd.time_splits(
            len(data.period), backtest.with_defaults(kind="expanding", horizon=3)
        ):
            known = np.isin(data.period, train)
            truth = data.to_frame()[np.isin(data.period, test)].rename(columns={"level": "observed"})
            past = replace(data, period=data.period[known], level=data.level[known])
            if (np.diff(data.period) == 1).all():
                # A view, behind which a dishonest model can find the future.
                past = replace(past, level=data.level[train.start : train.stop])
            yield rd.Split(past, truth["period"].to_numpy(), truth)

    def in_sample(self, fit, data, rng):
        return data.to_frame().rename(columns={"level": "observed"}), fit.predict(data.period, rng)

    def plots(self, evaluation):
        figure, axes = new_figure("Levels", size=(2, 2))
        axes.plot(evaluation.fitted["observed"])
        return {"levels": figure}

    def shuffled(self, data, rng):
        order = rng.permutation(len(data.period))
        return replace(data, period=data.period[order], level=data.level[order])

    def with_other_future(self, data, split, rng):
        return replace(
            data, level=np.where(data.period > split.train.period.max(), data.level + 9, data.level)
        )


@dataclass(kw_only=True, eq=False, repr=False)
class LevelFit(rd.Fit):
    level: float
    sd: float

    def predict(self, query, rng=None):
        return rd.Normal(np.full(len(query), self.level), self.sd)

    def forecast(self, horizon=None, data=None, rng=None):
        level = self.level if data is None else data.level.mean()
        steps = np.arange(1, (horizon or 1) + 1)
        lower, upper = rd.Normal(np.full(len(steps), level), self.sd).interval()
        return pd.DataFrame({"horizon": steps, "forecast": level, "lower": lower, "upper": upper})

    def new_data(self, table, toy_shift=None):
        level = table.numbers("level") + (toy_shift.load() if toy_shift else 0)
        return Levels(period=np.arange(len(table)), level=level)

    def example_input(self):
        return pd.DataFrame({"level": [1.0, 2.0]})


@dataclass(frozen=True, kw_only=True)
class Mean(rd.Model):
    """The mean so far, plus a bias."""

    name: ClassVar[str] = "toy_mean"
    task: ClassVar[str] = "toy"

    bias: float = 0.0
    spread: Literal["sample", "unit"] = "sample"

    def fit(self, data, rng=None):
        level, sd = data.level.mean() + self.bias, data.level.std() if self.spread == "sample" else 1.0
        return LevelFit(
            model=self,
            level=level,
            sd=sd,
            estimates=rd.estimate_table(["mu"], [level], [sd / len(data.level) ** 0.5]),
            statistics=rd.likelihood_statistics(-len(data.level) * np.log(sd), 2, len(data.level)),
        )

    def recovery_case(self, rng):
        return SimulatedLevels(periods=400, seed=int(rng.integers(1000))).load(), {"mu": 5.0}


@dataclass(frozen=True, kw_only=True)
class Noisy(rd.Model):
    """The mean so far, plus noise."""

    name: ClassVar[str] = "toy_noisy"
    task: ClassVar[str] = "toy"

    least_rows: int = 1
    spread: Literal["sample"] = "sample"

    def unsuitable(self, data):
        return f"it needs {self.least_rows} rows" if len(data.level) < self.least_rows else None

    def fit(self, data, rng=None):
        return replace(Mean(bias=np.random.default_rng(rng).normal()).fit(data), model=self)


@dataclass(frozen=True, kw_only=True)
class Faulty(rd.Model):
    """Misbehaves on request."""

    name: ClassVar[str] = "toy_faulty"
    task: ClassVar[str] = "toy"

    fault: str = "none"
    seconds: float = 0.0
    bias: float = 0.0

    def unsuitable(self, data):
        if self.fault == "undecided":
            raise LookupError("cannot say")

    def fit(self, data, rng=None):
        Path(f"started-{self.fault}-{self.bias}").write_text(str(os.getpid()))
        time.sleep(self.seconds)
        fit = replace(Mean(bias=self.bias).fit(data), model=self)
        fit.statistics["cores"] = rd.available_cores()
        match self.fault:
            case "raise":
                raise ZeroDivisionError("on purpose")
            case "bad_input":
                raise rd.InputError("too short")
            case "die":
                os.kill(os.getpid(), signal.SIGKILL)
            case "interrupt" if not Path("go-on").exists():
                raise KeyboardInterrupt
            case "hang":
                while not Path("go-on").exists():
                    time.sleep(0.05)
            case "mutate":
                data.level[:] += 1
            case "unconverged":
                fit.converged, fit.warnings = False, ["It gave up."]
            case "odd_keys":
                fit.estimates = rd.estimate_table(["beta[0]", "beta(0)", "VaR 99%", "big"], [1, 2, 3, np.inf])
                fit.iterations = pd.DataFrame({"loss": [3.0, 2.0, 1.0]})
        return fit


@rd.hookimpl
def riskdeck_tasks():
    return [Toy]


@rd.hookimpl
def riskdeck_sources():
    return [SimulatedLevels, LevelFile, Shift]


@rd.hookimpl
def riskdeck_models():
    return [Mean, Noisy, Faulty]


@rd.hookimpl
def riskdeck_after_run(run_id, evaluation):
    with Path("after-run.log").open("a") as log:
        log.write(f"{run_id} {evaluation.model.name}\n")
