"""A population simulated from a factor structure, whose parameters a fit should find again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from riskdeck import Array
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.models.factors.engine import Design, Structure
from riskdeck_mortality.models.factors.fit import drift_names
from riskdeck_mortality.simulated import SimulatedMortality


def factor_recovery_case(
    structure_of: Callable[[Array], Structure], rng: np.random.Generator
) -> tuple[MortalityData, dict[str, float]]:
    grid = SimulatedMortality(ages=(60, 79), years=(1950, 2009), births=1e8).load()
    structure = structure_of(grid.midpoints)
    beta = structure.loadings.copy()
    if structure.estimated_loading:
        beta[:, 0] = np.linspace(1.5, 0.5, len(beta)) / len(beta)
    size = np.abs(beta).max(axis=0)
    drift = np.where(np.arange(len(size)) == 0, -0.02, 0.002) / size
    kappa = rng.normal(drift, 0.006 / size, (len(grid.years), len(size))).cumsum(axis=0).T
    log_rates = 0.1 * (grid.ages[:, None] - 110) + beta @ kappa
    if structure.cohort_constraints:
        design = Design(structure, grid)
        rows = design.constraints()[-structure.cohort_constraints :, design.blocks["gamma"].span]
        gamma = rng.normal(0, 0.03, len(design.cohorts))
        gamma -= rows.T @ np.linalg.lstsq(rows.T, gamma)[0]
        log_rates[design.age, design.year] += gamma[design.cohort]
    deaths = rng.poisson(grid.exposure * np.exp(log_rates)).astype(float)
    return replace(grid, deaths=deaths), dict(zip(drift_names(len(drift)), drift.tolist(), strict=True))
