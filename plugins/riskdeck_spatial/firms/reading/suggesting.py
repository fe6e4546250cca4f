"""The inputs and model settings that ``riskdeck inspect`` suggests for a table of firms."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from riskdeck import Table
from riskdeck_spatial.firms.reading.covariates import FEW_LEVELS, why_no_category

_CURRENT_MODEL = re.compile(r"(.*[ _.])?(pd|prob(ability)?[ _]?(of)?[ _]?default)([ _.].*)?", re.IGNORECASE)
_CODE = re.compile(r"(.*[ _.])?(code|branch|region|sector|industry|sic|nace)", re.IGNORECASE)
_ID = re.compile(r"(.*[ _.])(id|no|nr|number)\.?|unnamed: 0|index", re.IGNORECASE)
_LISTED = 12
"""More covariates than this are easier to read as what is left out, and call for a penalty."""
_OUTLIER = 50
"""A value this many interquartile ranges from the median would dominate a regression."""


def suggested_inputs(table: Table, taken: set[str | None], unwanted: list[str]) -> dict[str, Any] | None:
    """``None`` if no covariate is left. ``unwanted`` are columns that must not become one."""
    others = [name for name in table.columns if name not in taken]
    numbers = {
        name: table.numbers(name, allow_missing=True) for name in table.numeric_columns() if name in others
    }
    distinct = {name: len(np.unique(values)) for name, values in numbers.items()}
    excluded = [n for n in others if n in unwanted or (_ID.fullmatch(n) and distinct.get(n) == len(table))]
    current = next((name for name in numbers if _CURRENT_MODEL.fullmatch(name) and distinct[name] > 2), None)
    covariates = [name for name in numbers if name not in (*excluded, current)]
    text = [name for name in others if name not in (*numbers, *excluded) and not why_no_category(table, name)]
    if not covariates and not current:
        return None
    codes = [name for name in covariates if _CODE.fullmatch(name) and 2 < distinct[name] <= FEW_LEVELS]
    settings: dict[str, Any] = {"covariates": covariates}
    if wide := bool(text or len(covariates) > _LISTED):
        settings = {"categories": bool(text) or None, "exclude": excluded or None}
    gaps = any(np.isnan(numbers[name]).any() for name in (*covariates, *filter(None, [current])))
    wild = any(_has_outliers(numbers[name]) for name in covariates)
    return settings | {
        "categorical": codes or None,
        "missing": "indicator" if gaps else None,
        "model.column": current,
        "model.winsorize": 0.01 if wide and wild else None,
        "model.penalty": "ridge" if wide else None,
    }


def _has_outliers(values: Any) -> bool:
    values = values[~np.isnan(values)]
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75]) if len(values) else (0, 0, 0)
    return bool(high > low and np.abs(values - middle).max() > _OUTLIER * (high - low))
