"""The spatial autoregressive logit (Agosto, Giudici and Leach, 2019)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
import scipy

from riskdeck import Array, Bernoulli, Seed, estimate_table
from riskdeck_spatial.default.data import DefaultData
from riskdeck_spatial.default.fit import DefaultFit
from riskdeck_spatial.default.models.gmm import Estimate, Moments, SpatialIndex, inverse_root
from riskdeck_spatial.default.models.logistic import maximize_likelihood, separation, with_bounds
from riskdeck_spatial.default.simulated import SimulatedFirms
from riskdeck_spatial.firms.data import NEEDS_NETWORK, FirmData, FirmQuery
from riskdeck_spatial.firms.fit import Transmission
from riskdeck_spatial.firms.models.algebra import independent_columns, standard_errors, standardizing_matrix
from riskdeck_spatial.firms.models.effects import effects_table
from riskdeck_spatial.firms.models.identification import unidentified, weak_identification_warnings
from riskdeck_spatial.firms.models.isolated import Isolated, average_neighbours, treat_isolated
from riskdeck_spatial.firms.models.preparation import (
    Preparation,
    PreparedModel,
    require_covariate,
    require_full_rank,
    require_variation,
)


@dataclass(kw_only=True, eq=False, repr=False)
class SpatialLogitFit(DefaultFit):
    model: SpatialLogit
    preparation: Preparation
    parameters: Array
    """The intercept, the slopes, the shift of isolated firms, and ρ."""
    covariance: Array

    def _index(self, data: FirmData) -> SpatialIndex:
        design = np.column_stack([self.preparation.design(data.covariates), ~data.weights.linked])
        return SpatialIndex(data.weights, design, self.model.heteroskedastic)

    def needs_neighbours(self) -> bool:
        return True

    def predict(self, query: FirmQuery, rng: Seed = None) -> Bernoulli:
        index = self._index(query.data)
        value = index.value(self.parameters)
        return with_bounds(
            value[query.rows], index.gradient(self.parameters, value)[query.rows], self.covariance
        )

    def fitted_points(self, data: FirmData) -> Array:
        return scipy.special.expit(self._index(data).value(self.parameters)[data.observed])

    def forecast_columns(self, query: FirmQuery, predictive: Any) -> dict[str, Array]:
        return {"isolated": (~query.data.weights.linked[query.rows]).astype(int)}

    def transmission(self, data: FirmData) -> Transmission:
        rho = float(self.parameters[-1])
        return Transmission(rho, data.weights, self._index(data).scale(rho))

    def effects(self) -> pd.DataFrame:
        """The mean change in default probability per unit of each prepared covariate, in the latest period.

        The direct effect is that of a firm's own covariate, and the indirect one that of all the others'.
        """
        index = self._index(self.recent)

        @cache
        def multipliers(rho: float) -> Array:
            own = index.weights.each_firm(lambda block: block.inverse_diagonal(rho))
            return np.array([own, index.weights.solve(rho, np.ones(len(own)))]) / index.scale(rho)

        def effects(point: Array) -> tuple[Array, Array]:
            probability = scipy.special.expit(index.value(point))
            direct, total = (multipliers(point[-1]) * probability * (1 - probability)).mean(axis=1)
            return direct * point[1:-2], total * point[1:-2]

        return effects_table(effects, self.parameters, self.covariance, self.preparation.names)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"effects": self.effects(), **self.preparation.tables()}


@dataclass(frozen=True, kw_only=True)
class SpatialLogit(PreparedModel):
    """A logit in which a firm's latent risk depends on its neighbours', by two-step GMM.

        Y* = ρWY* + Xβ + ε, with default where Y* > 0
        p = logistic((I − ρW)⁻¹Xβ / σ)

    The moments are Z'(y − p) / n, with the instruments Z = [X, WX]. On a panel, W links the firms within
    each period.

    Parameters
    ----------
    heteroskedastic : bool
        Take σ² from the diagonal of (I − ρW)⁻¹(I − ρW)⁻ᵀ, in place of σ = 1.
    first_step : {"2sls", "identity"}
        The first step's weights: (Z'Z / n)⁻¹, or the paper's identity, which depends on the units.
    isolated : {"intercept", "zero"}
        Firms with no links get an intercept of their own for the neighbours' term, or just a zero row of W.

    References
    ----------
    Agosto, Giudici and Leach (2019), for the model.

    Pinkse and Slade (1998), and Klier and McMillen (2008), for the estimator.

    Examples
    --------
    >>> from riskdeck_spatial import SimulatedFirms, SpatialLogit
    >>> fit = SpatialLogit().fit(SimulatedFirms().load())
    >>> fit.estimates.loc[["rho"], "estimate"].round(1).to_dict()
    {'rho': 0.6}
    """

    name: ClassVar[str] = "spatial_logit"
    task: ClassVar[str] = "default"

    heteroskedastic: bool = False
    first_step: Literal["2sls", "identity"] = "2sls"
    isolated: Isolated = "intercept"

    def unsuitable(self, data: FirmData) -> str | None:
        if data.network is None:
            return NEEDS_NETWORK
        return super().unsuitable(data) if data.names else "it needs a covariate"

    def fit(self, data: DefaultData, rng: Seed = None) -> SpatialLogitFit:
        self.require_suitable(DefaultData.checked(data))
        preparation, weights = self.prepare(data), data.weights
        require_covariate(preparation, data)
        used, estimated, averaged, notes = treat_isolated(data, self.isolated, binary=True)
        names, design = preparation.parameter_names, preparation.design(data.covariates)
        lagged = weights.lag(design[:, 1:])
        if estimated:
            names, design = [*names, "isolated"], np.column_stack([design, ~weights.linked])
        if estimated or notes:
            require_variation(data.select(used))
            require_full_rank(design[used, 1:], names[1:], data.label)
        transform, events = standardizing_matrix(design[used]), data.outcome[used]
        balanced = design @ transform
        instruments, first_root = self._instruments(design[used], lagged[used], data)
        plain = maximize_likelihood(balanced[used], events)
        problems = separation(balanced[used], events, plain, names)
        index = SpatialIndex(weights, balanced, self.heteroskedastic)
        rows = slice(None) if used.all() else np.flatnonzero(used)
        moments = Moments(index, np.asfortranarray(instruments), events, rows, data.firm[used])
        # Identity weights make a long narrow valley, and under separation there is nothing to find.
        evaluations = 10 if problems else 3000 if self.first_step == "identity" else 300
        estimate = moments.two_step(plain, first_root, evaluations)
        problems = problems or _problems(estimate)
        unscaling = scipy.linalg.block_diag(transform, 1.0)
        point, covariance = unscaling @ estimate.second.point, unscaling @ estimate.covariance @ unscaling.T
        estimates = estimate_table([*names, "rho"], point, standard_errors(covariance))
        if not estimated:
            point, covariance = _with_shift(SpatialIndex(weights, design, False), point, covariance, averaged)
        statistics = _statistics(estimate, len(events), instruments.shape[1])
        if not problems:
            notes += _identification_warnings(estimates.loc["rho", "se"], statistics)
        if self.heteroskedastic and not all(block.is_exact for block, _ in weights.blocks):
            notes.append("On a sparse network of this size, each σ is estimated from random probes.")
        path = [(1, *row) for row in estimate.first.path] + [(2, *row) for row in estimate.second.path]
        return SpatialLogitFit(
            model=self,
            recent=data,
            preparation=preparation,
            parameters=point,
            covariance=covariance,
            estimates=estimates,
            statistics=statistics,
            converged=not problems,
            warnings=problems + notes,
            iterations=pd.DataFrame(path, columns=["gmm_step", "objective", "rho"]),
        )

    def _instruments(self, design: Array, lagged: Array, data: FirmData) -> tuple[Array, Array]:
        """The independent columns of [X, WX], balanced, and the root of the first step's weights."""
        raw = np.column_stack([design, lagged])
        raw = raw[:, independent_columns(raw.T @ raw)]
        if raw.shape[1] <= design.shape[1]:
            raise unidentified(data)
        transform = standardizing_matrix(raw)
        instruments = raw @ transform
        if self.first_step == "identity":
            return instruments, np.linalg.inv(transform).T
        return instruments, inverse_root(instruments, len(raw))

    def recovery_case(self, rng: np.random.Generator) -> tuple[DefaultData, dict[str, float]] | None:
        if self.heteroskedastic:
            return None
        source = SimulatedFirms(firms=1000, periods=4, seed=int(rng.integers(2**31)))
        return source.load(), source.coefficients() | {"rho": source.rho}


def _with_shift(index: SpatialIndex, point: Array, covariance: Array, averaged: bool) -> tuple[Array, Array]:
    """The parameters with the shift of isolated firms put in before ρ, where it was not estimated."""
    shift, slopes = 0.0, np.zeros(len(point))
    if averaged:
        value, linked = index.value(point), index.weights.linked
        gradient = index.gradient(point, value)
        gradient[:, :-1] -= index.design
        response = index.weights.solve(point[-1], (~linked).astype(float))
        shift = float(average_neighbours(value - index.design @ point[:-1], response, linked))
        slopes = average_neighbours(gradient, response, linked)
    jacobian = np.insert(np.eye(len(point)), -1, slopes, axis=0)
    return np.insert(point, -1, shift), jacobian @ covariance @ jacobian.T


def _problems(estimate: Estimate) -> list[str]:
    if estimate.second.at_bound:
        return [
            f"ρ is at its bound of {estimate.second.point[-1]:.3f}: the moments ask for a value at which the "
            "model does not exist, so the estimates and their standard errors cannot be relied on."
        ]
    steps = {"first": estimate.first, "second": estimate.second}
    return [f"The {name} GMM step found no minimum." for name, step in steps.items() if not step.converged]


def _statistics(estimate: Estimate, rows: int, instruments: int) -> dict[str, float]:
    spare = instruments - len(estimate.second.point)
    statistics = {"nobs": float(rows), "npar": float(len(estimate.second.point))}
    if spare:
        p_value = float(scipy.special.chdtrc(spare, estimate.j_statistic))
        statistics |= {"j_statistic": estimate.j_statistic, "j_df": spare, "j_p_value": p_value}
    return statistics


def _identification_warnings(rho_se: float, statistics: dict[str, float]) -> list[str]:
    doubts = weak_identification_warnings("ρ", rho_se)
    if statistics.get("j_p_value", 1.0) < 0.01:
        doubts.append(
            f"The J test rejects the model's moment conditions (p = {statistics['j_p_value']:.2g})."
        )
    return doubts
