"""The Python model behind every logged fit. Logged models import it from here, so it stays here."""

from __future__ import annotations

from typing import Any

import pandas as pd
from mlflow.pyfunc import PythonModel

from riskdeck.evaluation.forecasting import make_forecast
from riskdeck.tables.reading import read_table
from riskdeck.tracking.csv_requests import read_open_columns_as_text
from riskdeck.tracking.loading import load_fit


class ServedFit(PythonModel):
    """Forecasts from the rows it is given, or from the end of the training data if there are none."""

    # MLflow would otherwise derive a schema from the annotations, in place of the logged signature.
    _skip_type_hint_validation = True

    def load_context(self, context: Any) -> None:
        read_open_columns_as_text()
        self._fit = load_fit(context.artifacts["fit"])

    def predict(self, context: Any, model_input: Any, params: dict[str, Any] | None = None) -> Any:
        params = params or {}
        if len(model_input) == 1 and all(isinstance(cell, list) for cell in model_input.iloc[0]):
            # MLflow takes columns that hold only text, or nothing, for one row of lists.
            model_input = pd.DataFrame(model_input.iloc[0].to_dict())
        table = read_table(model_input) if len(model_input) else None
        forecast, _ = make_forecast(self._fit, table, params.get("horizon") or None, params.get("seed", 0))
        # pandas joins by index, so the answers to a sorted or filtered frame need that frame's.
        answers_rows = (self._fit.row_by_row or "id" in forecast) and len(forecast) == len(model_input)
        return forecast.set_axis(model_input.index) if answers_rows else forecast
