"""Data simulated from known coefficients, which a fit should then recover."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from riskdeck import Timeline
from riskdeck_count.data import CountData
from riskdeck_count.models.intensity.equation import Equation
from riskdeck_count.models.intensity.estimation import Parameters
from riskdeck_count.models.intensity.paths import simulate

_PERIODS, _BURN_IN = 1500, 100


def simulated_case(
    equation_for: Callable[[CountData], Equation], negbin: bool, rng: np.random.Generator
) -> tuple[CountData, dict[str, float]]:
    length = _PERIODS + _BURN_IN
    data = CountData(
        label="simulated",
        target="defaults",
        timeline=Timeline(pd.Period("1800Q1")),
        counts=np.full(length, 10.0),
        contagion={"other": rng.negative_binomial(4, 0.4, length).astype(float)},
        covariates={"x": rng.standard_normal(length)},
    )
    equation = equation_for(data)
    coefficients = np.empty(equation.size)
    coefficients[equation.exogenous] = (0.3 if equation.log_link else 1.2) / max(len(equation.regressors), 1)
    coefficients[0] = 0.6 if equation.log_link else 3.0
    coefficients[equation.alpha] = 0.4 / max(len(equation.own_lags), 1)
    coefficients[equation.beta] = 0.3 / max(len(equation.feedback_lags), 1)
    parameters = Parameters(
        equation=equation,
        coefficients=coefficients,
        dispersion=0.1 * negbin,
        means=np.zeros(len(equation.regressors)),
    )
    futures = {name: values[1:-1, None] for name, values in data.regressors.items()}
    _, counts = simulate(parameters, data.rows(0, 1), futures, (length - 1, 1), rng)
    truth = dict(zip(equation.names, coefficients.tolist(), strict=True))
    simulated = replace(data, counts=np.append(data.counts[0], counts)).rows(_BURN_IN, length)
    return simulated, truth | ({"dispersion": parameters.dispersion} if negbin else {})
