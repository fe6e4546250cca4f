"""A model of an option surface: the implied volatility is a polynomial in standardised moneyness."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskdeck import Array, Model, Normal, Seed, estimate_table
from riskdeck_volatility import OptionQuery, OptionSurface, SurfaceFit


def _design(options: OptionQuery, degree: int) -> Array:
    """A row for each option: the powers of its moneyness, then the log of its maturity."""
    moneyness = np.log(options.strike / options.forward) / np.sqrt(options.maturity)
    return np.column_stack([np.vander(moneyness, degree + 1, increasing=True), np.log(options.maturity)])


# The fields are saved as plain data. SurfaceFit adds prices, forecasts and the reading of newer quotes.
@dataclass(kw_only=True, eq=False, repr=False)
class MyModelFit(SurfaceFit):
    degree: int
    coefficients: Array
    error_sd: float

    def predict(self, query: OptionQuery, rng: Seed = None) -> Normal:
        """The distribution of each option's quoted implied volatility."""
        volatility = _design(query, self.degree) @ self.coefficients
        return Normal(np.maximum(volatility, 0.001), self.error_sd)


@dataclass(frozen=True, kw_only=True)
class MyModel(Model):
    """A polynomial smile, fitted by least squares.

        implied volatility = b₀ + b₁ m + b₂ m² + … + c log T,   m = log(K / F) / √T

    Nothing keeps its prices free of arbitrage.
    """

    name: ClassVar[str] = "my_model"
    task: ClassVar[str] = "option_surface"

    # Every field is a setting that can be swept: model.degree=1,2,3
    degree: int = 2

    def validate(self) -> None:
        self.require(0 <= self.degree <= 6, "degree", "from 0 to 6")

    def fit(self, data: OptionSurface, rng: Seed = None) -> MyModelFit:
        # In a backtest, `data` lacks the strikes or maturities that the fit will be scored on.
        design = _design(data.options, self.degree)
        coefficients = np.linalg.lstsq(design, data.implied_vol)[0]
        errors = data.implied_vol - design @ coefficients
        names = [*(f"b{power}" for power in range(self.degree + 1)), "c"]
        return MyModelFit(
            model=self,
            quotes=data,
            degree=self.degree,
            coefficients=coefficients,
            error_sd=max(float(errors.std()), 1e-6),
            estimates=estimate_table(names, coefficients),
        )
