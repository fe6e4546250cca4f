"""A model for the default task."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from riskdeck import Array, Bernoulli, Seed, estimate_table
from riskdeck_spatial import DefaultData, DefaultFit, FirmQuery, Preparation, PreparedModel


@dataclass(kw_only=True, eq=False, repr=False)
class MyModelFit(DefaultFit):
    """What was learnt. Its fields are saved as plain data, and the base class adds ``forecast``."""

    preparation: Preparation

    def predict(self, query: FirmQuery, rng: Seed = None) -> Bernoulli:
        # To use the network: query.data.weights.lag(query.data.covariates)[query.rows].
        design = self.preparation.design(query.covariates)
        return Bernoulli(scipy.special.expit(design @ self.estimates["estimate"].to_numpy()))


@dataclass(frozen=True, kw_only=True)
class MyModel(PreparedModel):
    """A logit whose slopes are shrunk towards zero.

        P(default) = logistic(β₀ + x'β)

    It maximises the log-likelihood less penalty · |β|² / 2.
    """

    name: ClassVar[str] = "my_model"
    task: ClassVar[str] = "default"

    # Each field is a setting, as in model.penalty=5. The base class has winsorize and woe_bins too.
    penalty: float = 1.0
    standardize: bool = True

    def validate(self) -> None:
        super().validate()
        self.require(self.penalty > 0, "penalty", "positive")

    def fit(self, data: DefaultData, rng: Seed = None) -> MyModelFit:
        # Rows whose outcome is held out, or unknown, are there only as neighbours.
        preparation, rows = self.prepare(data), data.observed
        design, defaults = preparation.design(data.covariates[rows]), data.outcome[rows]
        shrinkage = np.r_[0.0, np.full(len(preparation.names), self.penalty)]

        def cost(beta: Array) -> tuple[float, Array]:
            index = design @ beta
            value = (np.logaddexp(0, index) - defaults * index).sum() + shrinkage @ beta**2 / 2
            gradient = design.T @ (scipy.special.expit(index) - defaults) + shrinkage * beta
            return value / len(index), gradient / len(index)

        found = scipy.optimize.minimize(cost, np.zeros(design.shape[1]), jac=True)
        return MyModelFit(
            model=self,
            recent=data,
            preparation=preparation,
            estimates=estimate_table(preparation.parameter_names, found.x),
            converged=bool(found.success),
        )
