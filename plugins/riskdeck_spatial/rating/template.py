"""A model for the rating task."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskdeck import Array, Normal, Seed, estimate_table
from riskdeck_spatial import FirmData, FirmQuery, Preparation, PreparedModel, RatingData, RatingFit


def regressors(data: FirmData, preparation: Preparation) -> Array:
    """A constant, the firm's covariates and, given a network, its neighbours' mean covariates."""
    own = preparation.design(data.covariates)
    return own if data.network is None else np.column_stack([own, data.weights.lag(own[:, 1:])])


@dataclass(kw_only=True, eq=False, repr=False)
class MyModelFit(RatingFit):
    """What was learnt. Its fields are saved as plain data, and the base class adds ``forecast``."""

    preparation: Preparation
    coefficients: Array
    sigma: float

    def predict(self, query: FirmQuery, rng: Seed = None) -> Normal:
        # The query's data holds the neighbours too, and query.rows are the rows to answer for.
        return Normal(regressors(query.data, self.preparation)[query.rows] @ self.coefficients, self.sigma)


@dataclass(frozen=True, kw_only=True)
class MyModel(PreparedModel):
    """Ridge regression on a firm's own and its neighbours' covariates.

        y = β₀ + Xβ + WXθ + ε

    It minimises |ε|² + penalty · (|β|² + |θ|²).
    """

    name: ClassVar[str] = "my_model"
    task: ClassVar[str] = "rating"

    # Each field is a setting, as in model.penalty=5. The base class has winsorize and woe_bins too.
    penalty: float = 1.0
    standardize: bool = True

    def validate(self) -> None:
        super().validate()
        self.require(self.penalty > 0, "penalty", "positive")

    def fit(self, data: RatingData, rng: Seed = None) -> MyModelFit:
        # Rows whose rating is held out, or unknown, are there only as neighbours.
        preparation, rows = self.prepare(data), data.observed
        design, ratings = regressors(data, preparation)[rows], data.outcome[rows]
        shrinkage = np.diag(np.r_[0.0, np.full(design.shape[1] - 1, self.penalty)])
        coefficients = np.linalg.solve(design.T @ design + shrinkage, design.T @ ratings)
        names = preparation.parameter_names
        return MyModelFit(
            model=self,
            recent=data,
            preparation=preparation,
            coefficients=coefficients,
            sigma=float(np.std(ratings - design @ coefficients)),
            estimates=estimate_table(names, coefficients[: len(names)]),
        )
