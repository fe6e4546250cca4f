"""The rating task."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from riskdeck import Array, Evaluation
from riskdeck_spatial.firms.data import FirmData
from riskdeck_spatial.firms.task import RANKING_METRICS, FirmTask
from riskdeck_spatial.rating.data import RatingData
from riskdeck_spatial.rating.simulated import SimulatedRatings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RatingTask(FirmTask):
    """What rating does a firm get? Distributions on the rating scale, ranked by their squared error."""

    name = "rating"
    data_type = RatingData
    metrics = ("rmse", "mae", "r2", "crps", "log_score", "coverage_90", *RANKING_METRICS)
    primary_metric = "rmse"
    baseline = "mean_rating"
    headline = ("test.auc", "test.r2", "train.r2")
    simulated_source = SimulatedRatings
    template_module = "riskdeck_spatial.rating.template"

    def _truth(self, data: FirmData, rows: Array, **more: Array) -> pd.DataFrame:
        events = data.events
        return super()._truth(data, rows, **more, **({} if events is None else {"event": events[rows]}))

    def example(self) -> RatingData:
        return SimulatedRatings(firms=150, periods=6).load()

    def plots(self, evaluation: Evaluation) -> dict[str, Figure]:
        from riskdeck_spatial.firms.plots import calibration_plot, ranking_plots

        return ranking_plots(evaluation) | {"calibration": calibration_plot(evaluation, "rating")}
