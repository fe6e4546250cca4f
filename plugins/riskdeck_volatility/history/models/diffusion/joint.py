"""The likelihood of an index and its implied volatilities together."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from riskdeck import Array
from riskdeck_volatility.history.data import IndexHistory
from riskdeck_volatility.history.models.diffusion.dynamics import Dynamics
from riskdeck_volatility.history.models.diffusion.quotes import (
    Inferred,
    Maturities,
    Quote,
    QuoteCurve,
    infer_variance,
)
from riskdeck_volatility.history.models.diffusion.transition import Density, log_transition
from riskdeck_volatility.pricing import HestonParameters

_LEAST_ERROR = 1e-5
FEWEST_QUOTES = 10


@dataclass(frozen=True, eq=False)
class Column:
    """The quotes of one column, and the rows that have them."""

    name: str
    rows: Array
    volatility: Array
    years: Array
    maturities: Maturities


class JointLikelihood:
    """The first column reveals the variance. The others are quoted with independent normal errors."""

    def __init__(self, history: IndexHistory, quote: Quote, density: Density) -> None:
        self._quote, self._density = quote, density
        self._step = history.step
        self._excess = history.returns - history.carry[:-1] * history.step
        self.columns = []
        for name, volatility, years in zip(
            history.quote_names, history.implied_vol.T, history.maturity.T, strict=True
        ):
            if len(rows := np.flatnonzero(~np.isnan(volatility))) >= FEWEST_QUOTES:
                self.columns.append(
                    Column(name, rows, volatility[rows], years[rows], Maturities(years[rows]))
                )
        # Parameters that act only under P leave the quotes as they are.
        self._of_quotes = lru_cache(maxsize=4)(self._quote_terms)

    def infer(self, model: HestonParameters) -> Inferred:
        return infer_variance(model, self._quote, self.columns[0].volatility, self.columns[0].maturities)

    def fitted(self, model: HestonParameters, variance: Array, column: Column) -> Array:
        return QuoteCurve(model, self._quote, column.maturities, variance.max()).volatility(
            variance[column.rows]
        )

    def of_states(self, dynamics: Dynamics, variance: Array) -> Array:
        return log_transition(dynamics, self._excess, variance[:-1], variance[1:], self._step, self._density)

    def terms(self, dynamics: Dynamics) -> Array:
        """The log density of each date's log price and implied volatilities, given the date before."""
        variance, quote_terms = self._of_quotes(dynamics.risk_neutral())
        return self.of_states(dynamics, variance) + quote_terms

    def _quote_terms(self, model: HestonParameters) -> tuple[Array, Array]:
        variance, terms, _ = self.infer(model)
        for column in self.columns[1:]:
            errors = column.volatility - self.fitted(model, variance, column)
            # The errors' variance is concentrated out of the likelihood.
            spread = np.mean(errors**2) + _LEAST_ERROR**2
            terms[column.rows] -= (errors**2 / spread + np.log(2 * np.pi * spread)) / 2
        return variance, terms[1:]

    def quote_errors(self, model: HestonParameters, variance: Array) -> Array:
        """Market less model implied volatility, for all quotes in turn."""
        return np.concatenate(
            [column.volatility - self.fitted(model, variance, column) for column in self.columns]
        )
