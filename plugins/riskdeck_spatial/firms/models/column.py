"""``model=column`` for firms: probabilities, scores or ratings made elsewhere."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from riskdeck import Array, Column, InputError, estimate_table
from riskdeck.metrics import rga
from riskdeck_spatial.default.models.logistic import calibrate
from riskdeck_spatial.firms.data import FirmData, FirmQuery
from riskdeck_spatial.firms.models.preparation import require_variation
from riskdeck_spatial.firms.models.scoring import ScoredFit, Scorer, scored_fit, training_query
from riskdeck_spatial.rating.data import RatingData

_SUREST = 1e-12
"""A probability of 0 or 1 would give one surprise an infinite log score."""
_CLEARLY_REVERSED = 0.4
"""Below this rank accuracy, numbers between 0 and 1 are a score, such as a chance of repayment."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ColumnScorer(Scorer):
    """intercept + slope · x, where x is the column or, for probabilities, its log odds."""

    column: str
    is_probability: bool = False
    intercept: float = 0.0
    slope: float = 1.0
    typical: float = np.nan
    """The x of a row without one."""

    def given(self, query: FirmQuery) -> Array:
        forecasts = query.data.forecasts or {}
        if self.column in forecasts:
            return forecasts[self.column][query.rows]
        return query.covariates[:, query.data.names.index(self.column)]

    def score(self, query: FirmQuery, known: FirmData) -> Array:
        values = self.given(query)
        if self.is_probability:
            if (outside := (values < 0) | (values > 1)).any():
                raise InputError(
                    f"{self.column!r} held probabilities in the training rows, but is "
                    f"{values[outside][0]:g} for "
                    f"{query.ids[outside][0]!r}. Mend it, or fit it as a score with model.calibrate=true."
                )
            values = scipy.special.logit(np.clip(values, _SUREST, 1 - _SUREST))
        return self.intercept + self.slope * np.where(np.isnan(values), self.typical, values)


def fit_column(model: Column, data: FirmData) -> ScoredFit:
    require_variation(data)
    query, outcome = training_query(data), data.outcome[data.observed]
    scorer, is_rating = ColumnScorer(column=model.column), isinstance(data, RatingData)
    given = scorer.given(query)
    if not (present := ~np.isnan(given)).any():
        raise InputError(f"{data.label}: {model.column!r} is empty in every training row.")
    accuracy, spread = rga(outcome[present], given[present]), np.ptp(outcome) / 2
    low, high = (outcome.min() - spread, outcome.max() + spread) if is_rating else (0, 1)
    reversed_ = model.direction == "down" or (model.direction == "auto" and accuracy < _CLEARLY_REVERSED)
    on_scale = bool(low <= given[present].min() and given[present].max() <= high) and not reversed_
    if is_rating and model.calibrate is None:
        on_scale &= bool(abs(np.mean((outcome - given)[present])) < outcome.std())
    if model.calibrate is False and not on_scale and not is_rating:
        raise InputError(f"{model.column!r} holds no default probabilities. Leave out model.calibrate=false.")
    as_given = on_scale if model.calibrate is None else not model.calibrate
    scorer = replace(scorer, is_probability=as_given and not is_rating)
    scorer = replace(scorer, typical=float(np.nanmedian(scorer.score(query, data))))
    warnings = [f"{(~present).sum():,} rows have no {model.column!r}, and get its median."] * (
        not present.all()
    )
    if not as_given:
        sign = -1 if model.direction == "down" or (model.direction == "auto" and accuracy < 0.5) else 1
        scores = sign * scorer.score(query, data)
        if is_rating:
            slope = max(np.cov(scores, outcome)[0, 1] / (scores.var(ddof=1) or np.inf), 0.0)
            intercept = outcome.mean() - slope * scores.mean()
        else:
            intercept, slope = calibrate(scores, outcome).coefficients
        scorer = replace(scorer, intercept=float(intercept), slope=float(sign * slope))
        meaning = "riskier" if sign > 0 else "safer"
        warnings.append(f"{model.column!r} is taken as a score on which higher is {meaning}, and calibrated.")
    return scored_fit(
        model,
        data,
        scorer,
        scorer.score(query, data),
        estimates=estimate_table(["intercept", "slope"], [scorer.intercept, scorer.slope]),
        warnings=warnings,
        odds_shift=0.0 if as_given else None,
    )
