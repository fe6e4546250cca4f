"""The rating task."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from riskdeck import Array, Check, Evaluation, Findings, Monitored, Reference, Source, Table, Unseen
from riskdeck_spatial.firms.data import FirmData
from riskdeck_spatial.firms.task import RANKING_METRICS, FirmTask
from riskdeck_spatial.firms.unseen import unseen_firms
from riskdeck_spatial.rating.data import RatingData
from riskdeck_spatial.rating.monitoring import rating_checks, ratings_in_use
from riskdeck_spatial.rating.simulated import SimulatedRatings
from riskdeck_spatial.rating.sources import Ratings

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

    def unseen_rows(
        self, fit: Any, table: Table, reference: Reference, settings: Mapping[str, Any], **parts: Source
    ) -> Unseen | None:
        return unseen_firms(fit, table, reference, settings, parts, Ratings, ratings_in_use, self._truth)

    def monitoring_checks(self, monitored: Monitored) -> Iterator[Check | Findings]:
        return rating_checks(monitored)

    def example(self) -> RatingData:
        return SimulatedRatings(firms=150, periods=6).load()

    def plots(self, evaluation: Evaluation) -> dict[str, Figure]:
        from riskdeck_spatial.firms.plots import calibration_plot, ranking_plots

        return ranking_plots(evaluation) | {"calibration": calibration_plot(evaluation, "rating")}
