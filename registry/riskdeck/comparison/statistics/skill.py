"""The sampling error of a mean of log loss ratios over data sets that may share shocks."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskdeck.comparison.statistics.clusters import CannotTell, Clusters
from riskdeck.comparison.statistics.estimates import Estimate, choose_method
from riskdeck.contracts.metric import Metric
from riskdeck.contracts.task import Dependence
from riskdeck.storage.arrays import Array

_UNBOUNDED = (-math.inf, math.inf)


def errors_by_period(metric: Metric, table: pd.DataFrame) -> pd.Series | None:
    """Each period's part in the sampling error of the score, where the score has such parts."""
    method = choose_method(metric, table)
    if "period" not in table or method == "bootstrap":
        return None
    if metric.influence is not None:
        errors = metric.influence(table)
    else:
        losses = table[metric.name].to_numpy(dtype=float)
        errors = (losses - np.nanmean(losses)) / np.count_nonzero(~np.isnan(losses))
        errors /= 2 * (metric.value(table) or math.inf) if method == "root_mean" else 1
    periods = table["period"]
    labels = periods.to_numpy() if periods.dtype.kind in "iuf" else periods.astype(str).to_numpy()
    return pd.Series(np.nan_to_num(errors, posinf=0, neginf=0)).groupby(labels).sum()


def skill_estimates(
    log_ratios: Array, errors: Sequence[Sequence[pd.Series | None]], overlap: int
) -> tuple[list[Estimate], str]:
    """For each column of the (data sets, runs) ratios, with ``errors[run][data set]`` by period.

    They are clustered both by period, which carries shocks that data sets share, and by data set. The text
    says why the first of these could not be done, if so.
    """
    count, means = len(log_ratios), log_ratios.mean(axis=0)
    by_dataset = (log_ratios - means) / math.sqrt(count * (count - 1))
    cells = pd.concat(
        [
            pd.concat({at: part for at, part in enumerate(own) if part is not None} or {0: pd.Series()})
            for own in errors
        ],
        axis=1,
    ).fillna(0.0)
    try:
        if cells.empty:
            raise CannotTell("the scores have no parts by period")
        periods = pd.DataFrame({"period": cells.index.get_level_values(1)})
        clusters = Clusters.of(periods, Dependence("period", serial=True, overlap=overlap))
        degrees_of_freedom = min(clusters.degrees_of_freedom(), count - 1)
    except CannotTell as reason:
        alone = zip(means, by_dataset.T, strict=True)
        return [Estimate(mean, parts, 0, count - 1, _UNBOUNDED) for mean, parts in alone], str(reason)
    return [
        Estimate(
            mean,
            clusters.totals(parts),
            clusters.overlap,
            degrees_of_freedom,
            _UNBOUNDED,
            across=(own, parts),
        )
        for mean, own, parts in zip(means, by_dataset.T, cells.to_numpy(dtype=float).T / count, strict=True)
    ], ""
