"""NetNaïve: a firm is as risky as its neighbours were when last seen."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from riskdeck import Array, Bernoulli, InputError, Model, Seed
from riskdeck_spatial.default.data import DefaultData
from riskdeck_spatial.default.fit import DefaultFit
from riskdeck_spatial.default.models.logistic import calibrate, score_design, with_bounds
from riskdeck_spatial.firms.data import NEEDS_NETWORK, FirmData, FirmQuery
from riskdeck_spatial.firms.models.preparation import require_variation
from riskdeck_spatial.networks.base import Network, Period
from riskdeck_spatial.networks.weights import Weights


class _Exposures:
    """Each node's defaulted neighbours, with one W kept for each layer of the network."""

    def __init__(self, network: Network, kind: str) -> None:
        self._network, self._kind = network, kind
        self._weights: dict[int, Weights] = {}

    def to(self, defaulted: Array, period: Period | None) -> Array:
        size, layer = len(self._network.ids), self._network.layer(period)
        if layer not in self._weights:
            self._weights[layer] = self._network.weights(np.arange(size), period)
        weights, marks = self._weights[layer], np.bincount(defaulted, minlength=size).astype(float)
        # Rounding keeps equal shares tied, whatever the order in which they were summed.
        return np.round(weights.count(marks) if self._kind == "count" else weights.lag(marks), 12).clip(0)


@dataclass(kw_only=True, eq=False, repr=False)
class NetNaiveFit(DefaultFit):
    model: NetNaive
    covariance: Array
    base_rate: float

    def _exposure(self, query: FirmQuery) -> Array:
        if (query.ahead < 0).any():
            raise InputError(
                "net_naive knows only the last period's defaults, so it cannot score earlier rows."
            )
        network = query.data.required_network()
        defaulted = network.positions(self.recent.row_ids[self.recent.outcome == 1])
        exposures, exposure = _Exposures(network, self.model.exposure), np.empty(len(query.data))
        for period, rows in query.data.period_rows():
            exposure[rows] = exposures.to(defaulted[defaulted >= 0], period)[query.data.nodes[rows]]
        return exposure[query.rows]

    def _probabilities(self, exposure: Array) -> Bernoulli:
        design = score_design(np.log1p(exposure))
        return with_bounds(design @ self.estimates["estimate"].to_numpy(), design, self.covariance)

    def needs_neighbours(self) -> bool:
        return True

    def predict(self, query: FirmQuery, rng: Seed = None) -> Bernoulli:
        return self._probabilities(self._exposure(query))

    def fitted(self, data: FirmData, rng: Seed = None) -> Bernoulli:
        exposure = self.model.past_exposure(data)[data.observed]
        known = self._probabilities(np.nan_to_num(exposure))
        # The first periods have no earlier defaults to go by.
        centre, lower, upper = (
            np.where(np.isnan(exposure), self.base_rate, part) for part in (known.mean(), *known.interval())
        )
        return Bernoulli(centre, (lower, upper))

    def forecast_columns(self, query: FirmQuery, predictive: Any) -> dict[str, Array]:
        exposure = self._exposure(query)
        return {"defaulted_neighbours": exposure, "alert": (exposure > 0).astype(int)}


@dataclass(frozen=True, kw_only=True)
class NetNaive(Model):
    """Ranks firms by their neighbours in default when last known.

        P(default) = logistic(a + b log(1 + N))

    N is the number of such neighbours, and a firm is flagged where N > 0. The curve, with b > 0 fitted on
    the training data, keeps that ranking and lets it be scored as a probability too.

    Parameters
    ----------
    exposure : {"count", "share"}
        Count the neighbours in default, or take their share of the firm's weights.
    lag : int
        In a panel, the periods between a training outcome and the neighbours' defaults that explain it.

    References
    ----------
    Berloco, Argiento and Montagna (2023), "Forecasting short-term defaults of firms in a commercial network
    via Bayesian spatial and spatio-temporal methods", equation 9.

    Examples
    --------
    >>> from riskdeck_spatial import NetNaive, SimulatedFirms
    >>> fit = NetNaive().fit(SimulatedFirms().load())
    >>> fit.estimates["estimate"].round(1).to_dict()
    {'intercept': -2.1, 'slope': 0.3}
    """

    name: ClassVar[str] = "net_naive"
    task: ClassVar[str] = "default"

    exposure: Literal["count", "share"] = "count"
    lag: int = 1

    def validate(self) -> None:
        self.require(self.lag >= 1, "lag", "at least 1")

    def unsuitable(self, data: FirmData) -> str | None:
        return NEEDS_NETWORK if data.network is None else None

    def past_exposure(self, data: FirmData) -> Array:
        """Each row's exposure ``lag`` periods before, or at the time where there is no such past at all."""
        exposures, exposure = _Exposures(data.required_network(), self.exposure), np.full(len(data), np.nan)
        periods = list(data.period_rows())
        lag = self.lag if data.last_observed >= self.lag else 0
        for (_, before), (period, rows) in zip(periods, periods[lag:], strict=False):
            defaulted = data.nodes[before[data.outcome[before] == 1]]
            exposure[rows] = exposures.to(defaulted, period)[data.nodes[rows]]
        return exposure

    def fit(self, data: DefaultData, rng: Seed = None) -> NetNaiveFit:
        self.require_suitable(DefaultData.checked(data))
        require_variation(data)
        exposure = self.past_exposure(data)
        used = data.observed & ~np.isnan(exposure)
        calibration = calibrate(np.log1p(exposure[used]), data.outcome[used])
        bound = ["Neighbours' defaults do not raise the risk here: the slope is at its bound."]
        return NetNaiveFit(
            model=self,
            recent=data,
            covariance=calibration.covariance,
            base_rate=float(np.nanmean(data.outcome)),
            estimates=calibration.estimates(),
            statistics={"nobs": int(used.sum())},
            warnings=bound if calibration.at_bound else [],
        )
