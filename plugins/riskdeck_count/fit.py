"""What a count model and its fit build on."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskdeck import Array, Fit, InputError, Model, Predictive, Seed, checked_horizon
from riskdeck_count.data import CountData, CountQuery

_DEFAULT_HORIZON = 4


@dataclass(frozen=True, kw_only=True)
class CountModel(Model):
    """Base of count models, with the setting through which a sweep shares one estimation window.

    Parameters
    ----------
    presample : int, optional
        Leading periods that serve only as lags. By default, the most that any model of the sweep needs.
    """

    task: ClassVar[str] = "count"

    presample: int | None = None

    def lags_needed(self, data: CountData) -> int:
        """How many leading periods this model cannot describe."""
        return 0

    def first_fitted(self, data: CountData) -> int:
        """The position of the first count that the likelihood and the in-sample scores cover."""
        # Only this class's reasons: a subclass's own ``unsuitable`` may call this method.
        if reason := CountModel.unsuitable(self, data):
            raise InputError(f"{self.name} has no count of {data.label} to fit: {reason}")
        return presample_of(self, data)

    def unsuitable(self, data: CountData) -> str | None:
        if presample_of(self, data) < self.lags_needed(data):
            return f"its lags need model.presample={self.lags_needed(data)} or more, not {self.presample}."
        return too_short(data, presample_of(self, data), 1)


def presample_of(model: CountModel, data: CountData) -> int:
    return model.lags_needed(data) if model.presample is None else model.presample


def longest_shared_presample(data: CountData) -> int:
    """More would leave the first backtest fits of every model with little or nothing to estimate from."""
    return max(len(data) // 3, 2)


def window_warnings(model: CountModel, data: CountData) -> list[str]:
    if model.presample is not None or model.lags_needed(data) <= longest_shared_presample(data):
        return []
    return [
        f"Its lags take {model.lags_needed(data)} of the {len(data)} periods, too many for a sweep to share: "
        "fit.aic and train.* cover fewer counts than those of models with shorter lags, and do not compare."
    ]


def too_short(data: CountData, presample: int, needed: int) -> str | None:
    """The complaint, if fewer than ``needed`` counts follow the presample."""
    if len(data) >= presample + needed:
        return None
    return (
        f"column {data.target!r} is too short: it has {len(data)} row(s), {data.timeline.label(0)} to "
        f"{data.timeline.label(len(data) - 1)}, and {presample + needed} are needed: {presample} for the "
        f"lags (model.presample) and {needed} to estimate from. Use fewer lags or more rows, or, if this "
        "is a backtest's training data, fewer backtest.origins or backtest=none."
    )


@dataclass(kw_only=True, eq=False, repr=False)
class CountFit(Fit):
    """Base of count fits. A subclass adds its fields and ``predict``, and may add ``fitted``."""

    history: CountData
    """The training data, from whose end forecasts start."""

    @abstractmethod
    def predict(self, query: CountQuery, rng: Seed = None) -> Predictive:
        """The distribution of the count at each of ``query.steps``, given ``query.history``."""

    def fitted(self) -> Predictive | None:
        """One-step distributions of the last counts of ``history``, as many as the model describes."""
        return None

    def forecast(
        self,
        horizon: int | None = None,
        data: CountData | None = None,
        rng: Seed = None,
        *,
        scenario: Mapping[str, ArrayLike] | pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """The next ``horizon`` periods: by default four, or as many as the scenario covers.

        ``data`` may repeat, revise or just continue the training data; the estimates stay as they are.
        ``scenario`` gives other series or the exposure in the coming periods, with NaN where left open.
        With an exposure there are rates too; it stays at its last value beyond those given.
        Without ``rng``, every call gives the same numbers.
        """
        history = self.history_with(data)
        if scenario is not None:
            history = _under_scenario(history, _checked_scenario(scenario, history))
        if not len(history):
            after = self.history.timeline.label(len(self.history))
            raise InputError(f"{history.label} holds no counts, so its first period must be {after}.")
        given = [*history.scenario.values(), *(history.ahead or {}).values()]
        horizon = checked_horizon(horizon, max(map(len, given), default=_DEFAULT_HORIZON))
        query = CountQuery(history, np.arange(1, horizon + 1))
        predictive = self.predict(query, np.random.default_rng(0 if rng is None else rng))
        lower, upper = predictive.interval(0.9)
        keys = {"period": history.timeline.labels(len(history) - 1 + query.steps), "horizon": query.steps}
        numbers = {"forecast": predictive.point(), "lower": lower, "upper": upper}
        if history.exposure is not None:
            sizes = history.sizes(query.steps)
            rates = zip(("rate", "rate_lower", "rate_upper"), numbers.values(), strict=True)
            numbers |= {"exposure": sizes} | {name: values / sizes for name, values in rates}
        return pd.DataFrame(keys | numbers | dict(self._forecast_columns(query)))

    def forecast_keys(self) -> dict[str, type]:
        return {"period": str, "horizon": int}

    def _forecast_columns(self, query: CountQuery) -> Mapping[str, Any]:
        return {}

    def kept_data(self) -> CountData:
        return self.history


def _under_scenario(history: CountData, scenario: dict[str, Array]) -> CountData:
    if history.exposure is None or history.exposure_name not in scenario:
        return replace(history, scenario=scenario)
    exposure = scenario.pop(history.exposure_name)
    if (exposure <= 0).any():
        raise InputError(f"The scenario for {history.exposure_name!r} must be above zero.")
    return replace(
        history, scenario=scenario, ahead=(history.ahead or {}) | {history.exposure_name: exposure}
    )


def _checked_scenario(
    scenario: Mapping[str, ArrayLike] | pd.DataFrame, history: CountData
) -> dict[str, Array]:
    checked = {}
    for name, given in scenario.items():
        if name not in history.regressors and (history.exposure is None or name != history.exposure_name):
            used = ", ".join(history.regressors) or "no series but its target"
            raise InputError(f"The scenario names {name!r}, but this fit uses {used}.")
        try:
            values = np.array(given, dtype=float)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.ndim != 1 or not len(values) or np.isinf(values).any():
            raise InputError(
                f"The scenario for {name!r} must be a list of numbers, one for each coming period."
            )
        if name in history.contagion and (values < 0).any():
            raise InputError(f"The scenario for {name!r} holds a negative count.")
        checked[str(name)] = values
    return checked


def require_history(history: CountData, periods: int) -> None:
    """Refuse to forecast from fewer periods than the lags reach back."""
    if len(history) < periods:
        raise InputError(
            f"{history.label}: {len(history)} row(s) from {history.timeline.label(0)} are too few to "
            f"forecast from. Give at least {periods}, or rows that follow on from the training data."
        )
