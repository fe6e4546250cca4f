"""The default task."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from riskdeck import Check, Evaluation, Findings, Monitored, Reference, Source, Table, Unseen
from riskdeck_spatial.default.data import DefaultData
from riskdeck_spatial.default.monitoring import default_checks, pds_in_use
from riskdeck_spatial.default.simulated import SimulatedFirms
from riskdeck_spatial.default.sources import Firms
from riskdeck_spatial.firms.data import FirmData
from riskdeck_spatial.firms.task import RANKING_METRICS, FirmTask
from riskdeck_spatial.firms.unseen import unseen_firms

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MONTHLY_GAP = 3


class DefaultTask(FirmTask):
    """Which firms default? Probabilities, ranked by the area under the ROC curve."""

    name = "default"
    data_type = DefaultData
    metrics = (*RANKING_METRICS, "brier", "log_score")
    primary_metric = "auc"
    monitored_metrics = ("rg_norm", "qrec_0.1")
    baseline = "base_rate"
    headline = ("test.qrec_0.1", "test.log_score", "train.auc")
    simulated_source = SimulatedFirms
    template_module = "riskdeck_spatial.default.template"

    def _default_gap(self, data: FirmData) -> int:
        """A default is 90 days past due, so monthly outcomes come late. Short panels cannot spare that."""
        monthly = isinstance(data.periods, pd.PeriodIndex) and data.periods.freqstr == "M"
        return _MONTHLY_GAP if monthly and data.last_observed >= 2 * _MONTHLY_GAP + 1 else 0

    def unseen_rows(
        self, fit: Any, table: Table, reference: Reference, settings: Mapping[str, Any], **parts: Source
    ) -> Unseen | None:
        return unseen_firms(fit, table, reference, settings, parts, Firms, pds_in_use, self._truth)

    def monitoring_checks(self, monitored: Monitored) -> Iterator[Check | Findings]:
        return default_checks(monitored)

    def example(self) -> DefaultData:
        return SimulatedFirms(firms=150, periods=6).load()

    def plots(self, evaluation: Evaluation) -> dict[str, Figure]:
        from riskdeck_spatial.firms.plots import calibration_plot, ranking_plots

        return ranking_plots(evaluation) | {"calibration": calibration_plot(evaluation, "default rate")}
