"""Direct and indirect effects of covariates (LeSage and Pace, 2009)."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from riskdeck import Array
from riskdeck_spatial.firms.models.algebra import standard_errors

_STEP = 1e-6


def effects_table(
    effects: Callable[[Array], tuple[Array, Array]], point: Array, covariance: Array, names: Sequence[str]
) -> pd.DataFrame:
    """``effects(parameters)`` gives the direct and the total ones. Standard errors are the delta method's."""

    def stacked(parameters: Array) -> Array:
        direct, total = effects(parameters)
        return np.concatenate([direct, total - direct, total])

    centre, sizes = stacked(point), standard_errors(covariance)
    jacobian = np.zeros((len(centre), len(point)))
    for position in np.flatnonzero(sizes > 0):
        step = _STEP * min(sizes[position], 1.0)
        jacobian[:, position] = (stacked(point + step * np.eye(len(point))[position]) - centre) / step
    values, errors = centre.reshape(3, -1), standard_errors(jacobian @ covariance @ jacobian.T).reshape(3, -1)
    columns: dict[str, Array] = {}
    for kind, value, error in zip(("direct", "indirect", "total"), values, errors, strict=True):
        columns |= {kind: value, f"{kind}_se": error}
    return pd.DataFrame(columns, index=pd.Index(list(names), name="covariate", dtype=str))
