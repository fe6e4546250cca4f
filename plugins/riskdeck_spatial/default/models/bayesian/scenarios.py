"""The simulated scenarios of Berloco, Argiento and Montagna, section 4."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import scipy

from riskdeck import Array, Source, check_limit
from riskdeck_spatial.default.data import DefaultData
from riskdeck_spatial.default.models.bayesian.field import CarGraph
from riskdeck_spatial.networks.graphs import firm_ids, scale_free_graph
from riskdeck_spatial.networks.links import LinkNetwork

_FIELD, _NETWORK, _COVARIATES, _LEVELS, _OUTCOMES = range(5)


@dataclass(frozen=True, kw_only=True)
class SimulatedCar(Source):
    """Defaults with CAR firm effects, on a lattice or a scale-free network.

    logit P(default) = β₀ + x'β + φ with uniform covariates. The scenario ``space_time`` adds AR(1) period
    effects, and ``trend`` a linear trend too. ``dynamic`` is ``space_time`` with firm effects that follow an
    AR(1). Fewer ``periods`` give the first periods of the same history.
    """

    name: ClassVar[str] = "simulated_car"
    task: ClassVar[str] = "default"

    scenario: Literal["space", "space_time", "trend", "dynamic"] = "space_time"
    """``space_time`` adds χ to ``space``, ``trend`` also β₃t; ``dynamic`` has χ and AR(1) firm effects."""
    graph: Literal["lattice", "scale_free"] = "lattice"
    """A square grid, or a scale-free network."""
    firms: int = 2500
    periods: int = 18
    """One period makes a cross-section."""
    intercept: float = 1.0
    beta: tuple[float, ...] = (4.0, -6.0)
    alpha: float = 0.8
    tau: float = 0.1
    rho: float = 0.7
    sigma: float = 1.0
    trend: float = 0.1
    gamma: float = 0.8
    seed: int = 0

    def validate(self) -> None:
        for name, least in {"firms": 4, "periods": 1, "seed": 0}.items():
            self.require(getattr(self, name) >= least, name, f"at least {least}")
        for name in ("alpha", "gamma"):
            self.require(0 <= getattr(self, name) < 1, name, "at least 0 and below 1")
        for name in ("tau", "sigma"):
            self.require(0 < getattr(self, name) < math.inf, name, "positive")
        self.require(abs(self.rho) < 1, "rho", "between -1 and 1")
        check_limit("rows", self.firms * self.periods, "data.firms times data.periods")

    def parameters(self) -> dict[str, float]:
        """The true values of the parameters that the scenario uses, named as in a fit."""
        values = {"intercept": self.intercept} | {f"beta_x{j}": b for j, b in enumerate(self.beta, start=1)}
        values |= {"trend": self.trend} if self.scenario == "trend" else {}
        values |= {"alpha": self.alpha, "tau": self.tau}
        values |= {"gamma": self.gamma} if self.scenario == "dynamic" else {}
        return values | ({} if self.scenario == "space" else {"rho": self.rho, "sigma": self.sigma})

    def load(self) -> DefaultData:
        links = self._links()
        x = self._stream(_COVARIATES).random((self.periods, self.firms, len(self.beta)))
        predictor = (
            self.intercept + x @ self.beta + self._firm_effects(links) + self._period_effects()[:, None]
        )
        outcome = self._stream(_OUTCOMES).random(predictor.shape) < scipy.special.expit(predictor)
        ids = firm_ids(self.firms)
        return DefaultData.from_arrays(
            ids=np.tile(ids, self.periods),
            outcome=outcome.ravel(),
            covariates={f"x{j + 1}": x[:, :, j].ravel() for j in range(len(self.beta))},
            periods=np.arange(1, self.periods + 1).repeat(self.firms) if self.periods > 1 else None,
            network=LinkNetwork.from_adjacency(links, ids),
            label=f"{self.name} ({self.scenario}, {self.graph}, {self.periods} periods)",
            target_column="default",
        )

    def _stream(self, use: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, use])

    def _links(self) -> Any:
        if self.graph == "scale_free":
            return scale_free_graph(self.firms, 2, self._stream(_NETWORK))
        return lattice(self.firms)

    def _firm_effects(self, links: Any) -> Array:
        graph, rng = CarGraph(links), self._stream(_FIELD)
        count = self.periods if self.scenario == "dynamic" else 1
        shocks = [graph.draw(np.array([self.alpha]), np.array([self.tau]), rng)[0] for _ in range(count)]
        return _autoregression(np.array(shocks), self.gamma)

    def _period_effects(self) -> Array:
        if self.scenario == "space":
            return np.zeros(self.periods)
        unit = _autoregression(self._stream(_LEVELS).normal(size=self.periods), self.rho)
        slope = self.trend if self.scenario == "trend" else 0.0
        return unit * self.sigma / math.sqrt(1 - self.rho**2) + slope * np.arange(1, self.periods + 1)


def lattice(firms: int) -> Any:
    """Neighbours on a square grid, filled row by row."""
    side, nodes = math.isqrt(firms - 1) + 1, np.arange(firms)
    across, down = nodes[:-1][nodes[1:] % side > 0], nodes[:-side]
    ends = np.r_[across, down], np.r_[across + 1, down + side]
    one_way = scipy.sparse.csr_array((np.ones(len(ends[0])), ends), shape=(firms, firms))
    return (one_way + one_way.T).tocsr()


def _autoregression(shocks: Array, persistence: float) -> Array:
    """A stationary AR(1) along the first axis, with the variance of the shocks."""
    values = shocks.copy()
    for t in range(1, len(values)):
        values[t] = persistence * values[t - 1] + math.sqrt(1 - persistence**2) * shocks[t]
    return values
