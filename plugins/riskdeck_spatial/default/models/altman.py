"""Altman's (1968) Z-score."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from riskdeck import Array, Bernoulli, Model, Seed
from riskdeck_spatial.default.data import DefaultData
from riskdeck_spatial.default.fit import DefaultFit
from riskdeck_spatial.default.models.logistic import calibrate, score_design, with_bounds
from riskdeck_spatial.firms.data import FirmData, FirmQuery
from riskdeck_spatial.firms.models.preparation import Preparation, require_variation

_COEFFICIENTS = np.array([1.2, 1.4, 3.3, 0.6, 0.999])
_RATIOS = {
    "working capital / total assets": ("x1", "workingcapital", "wcta"),
    "retained earnings / total assets": ("x2", "retainedearnings", "reta"),
    "EBIT / total assets": ("x3", "ebit", "ebitta"),
    "equity / total liabilities": ("x4", "equity", "mvetl", "bvetl", "eqtl"),
    "sales / total assets": ("x5", "sales", "sta", "salesta"),
}
_ZONES = np.array(["distress", "grey", "safe"], dtype=object)


def _normalized_name(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


@dataclass(kw_only=True, eq=False, repr=False)
class AltmanZFit(DefaultFit):
    model: AltmanZ
    preparation: Preparation
    """Of the five ratios, in Altman's order."""
    covariance: Array
    zones: pd.DataFrame

    def _z_scores(self, query: FirmQuery) -> Array:
        return self.model.z_scores(self.preparation, query.data)[query.rows]

    def needs_neighbours(self) -> bool:
        return False

    def predict(self, query: FirmQuery, rng: Seed = None) -> Bernoulli:
        design = score_design(-self._z_scores(query))
        return with_bounds(design @ self.estimates["estimate"].to_numpy(), design, self.covariance)

    def forecast_columns(self, query: FirmQuery, predictive: Any) -> dict[str, Array]:
        scores = self._z_scores(query)
        return {"z_score": scores, "zone": _ZONES[self.model.zone_numbers(scores)]}

    def tables(self) -> dict[str, pd.DataFrame]:
        ratios = {
            "ratio": list(_RATIOS),
            "column": self.preparation.names,
            "coefficient": self.model.coefficients,
        }
        return {"zones": self.zones, "ratios": pd.DataFrame(ratios)}


@dataclass(frozen=True, kw_only=True)
class AltmanZ(Model):
    """Altman's Z-score, with its classical coefficients and zones.

        Z = 1.2 X₁ + 1.4 X₂ + 3.3 X₃ + 0.6 X₄ + 0.999 X₅
        P(default) = logistic(a − bZ)

    X₁, X₂, X₃ and X₅ are working capital, retained earnings, EBIT and sales over total assets, and X₄ is
    equity over total liabilities. Only a and b > 0 are fitted, so that the ranking is also a probability.

    Parameters
    ----------
    ratios : tuple of str
        The covariates that hold X₁ to X₅. By default they are found by name, or are the only five.
    percent : bool
        Whether X₁ to X₄ are in percent.
    zones : (float, float)
        Below the first is distress, and above the second is safe.

    References
    ----------
    Altman (1968).

    Examples
    --------
    >>> from riskdeck_spatial import AltmanZ, SimulatedFirms
    >>> fit = AltmanZ().fit(SimulatedFirms().load())
    >>> fit.estimates["estimate"].round(1).to_dict()
    {'intercept': 1.0, 'slope': 1.4}
    """

    name: ClassVar[str] = "altman_z"
    task: ClassVar[str] = "default"

    ratios: tuple[str, ...] = ()
    percent: bool = False
    zones: tuple[float, float] = (1.8, 2.99)

    def validate(self) -> None:
        distinct = len(set(self.ratios)) == len(self.ratios)
        self.require(distinct and len(self.ratios) in (0, 5), "ratios", "five different covariates")
        self.require(self.zones[0] <= self.zones[1], "zones", "in rising order")

    @property
    def coefficients(self) -> Array:
        return _COEFFICIENTS / ([100, 100, 100, 100, 1] if self.percent else 1)

    def _named(self, data: FirmData) -> list[str]:
        """Those of the five ratios that the settings or their names point out."""
        if self.ratios:
            spelled = {name.casefold(): name for name in data.names}
            return [spelled[name.casefold()] for name in self.ratios if name.casefold() in spelled]
        spelled = {_normalized_name(name): name for name in data.names}
        found = ([spelled[name] for name in usual if name in spelled] for usual in _RATIOS.values())
        return [names[0] for names in found if names]

    def unsuitable(self, data: FirmData) -> str | None:
        named = self._named(data)
        # Five covariates are taken in order, unless a name shows that one is in the wrong place.
        in_order = len(data.names) == 5 and all(
            _normalized_name(name) in usual or name not in named
            for name, usual in zip(data.names, _RATIOS.values(), strict=True)
        )
        if len(named) == 5 or (in_order and not self.ratios):
            return None
        return "it needs Altman's five ratios among the covariates: name them with model.ratios=[...]"

    def z_scores(self, preparation: Preparation, data: FirmData) -> Array:
        columns = [data.names.index(name) for name in preparation.names]
        return preparation.apply(data.covariates[:, columns]) @ self.coefficients

    def zone_numbers(self, scores: Array) -> Array:
        return (scores >= self.zones[0]).astype(int) + (scores > self.zones[1])

    def fit(self, data: DefaultData, rng: Seed = None) -> AltmanZFit:
        self.require_suitable(DefaultData.checked(data))
        require_variation(data)
        warnings, names = [], self._named(data)
        if len(names) < 5:
            names = list(data.names)
            pairs = "; ".join(f"{name} as {ratio}" for name, ratio in zip(names, _RATIOS, strict=True))
            warnings.append(f"The covariates were taken in order: {pairs}. model.ratios sets this.")
        preparation = Preparation.imputing(data, tuple(names))
        if not self.percent and np.abs(preparation.medians[:3]).max() > 2:
            warnings.append(
                "The ratios are too large to be shares of assets. For percent, set model.percent=true."
            )
        scores, events = self.z_scores(preparation, data)[data.observed], data.outcome[data.observed]
        calibration = calibrate(-scores, events)
        if calibration.at_bound:
            warnings.append("A low Z-score does not raise the risk here: the slope is at its bound.")
        zones = pd.Series(events).groupby(self.zone_numbers(scores)).agg(rows="size", default_rate="mean")
        return AltmanZFit(
            model=self,
            recent=data,
            preparation=preparation,
            covariance=calibration.covariance,
            zones=zones.set_axis(pd.Index(_ZONES[zones.index], name="zone", dtype=str)),
            estimates=calibration.estimates(),
            statistics={"nobs": len(events)},
            warnings=warnings,
        )
