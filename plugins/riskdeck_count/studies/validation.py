"""The study parx_validation: what contagion and covariates add to an autoregression."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import pandas as pd

from riskdeck import Evaluation, Findings
from riskdeck_count.models.intensity.fit import IntensityFit
from riskdeck_count.studies.variants import provenance, variant_labels

_SPECIFICATIONS = ("PAR", "Contagion PARX", "Full contagion PARX")
_COLUMNS = (
    "train.rmse",
    "fit.aic",
    "fit.bic",
    "train.rg",
    "train.rg_norm",
    "test.rmse",
    "test.rg",
    "test.crps",
)


def analyse(runs: Sequence[Evaluation], published: Mapping[str, Any]) -> Findings:
    fitted = [(run, run.fit) for run in runs if isinstance(run.fit, IntensityFit)]
    if not fitted:
        return Findings(notes=["No autoregression was fitted, so there is nothing to compare."])
    runs = [run for run, _ in fitted]
    several_series = len({fit.history.label for _, fit in fitted}) > 1
    variants = variant_labels(runs, ignored=("covariate_lags", "presample"))
    groups: dict[str, dict[str, tuple[Evaluation, IntensityFit]]] = {}
    for (run, fit), variant in sorted(zip(fitted, variants, strict=True), key=lambda item: _rank(item[0][1])):
        title = (f" of {fit.history.label}" if several_series else "") + variant
        groups.setdefault(title, {})[_SPECIFICATIONS[_rank(fit)]] = (run, fit)

    findings = Findings(notes=[provenance(runs, published)])
    for title, group in groups.items():
        measures = pd.DataFrame.from_dict(
            {name: run.metrics for name, (run, _) in group.items()}, orient="index"
        )
        measures = measures[[key for key in _COLUMNS if key in measures]].rename_axis("specification")
        name, (_, largest) = list(group.items())[-1]
        findings.tables[f"Validation measures{title}"] = measures
        findings.tables[f"Estimates, {name}{title}"] = largest.standard_errors()
        findings.tables[f"Tests of dropping terms, {name}{title}"] = largest.tests()
        findings.notes += [_gain(measures, before, after, title) for before, after in pairwise(group)]
    table = pd.DataFrame.from_dict(published["table_3"], orient="index")
    findings.tables["Published (Table 3)"] = table.rename_axis("specification")
    if not any(_SPECIFICATIONS[2] in group for group in groups.values()):
        findings.notes.append("The full specification needs a covariate: add data.covariates=[...].")
    findings.notes.append(
        "The published AIC and BIC leave out log y!, so only their differences compare with ours. Under "
        "overdispersion, trust the Wald test and not the Poisson likelihood ratio, AIC or BIC."
    )
    return findings


def _rank(fit: IntensityFit) -> int:
    return 2 if fit.history.covariates else 1 if fit.history.contagion else 0


def _gain(measures: pd.DataFrame, before: str, after: str, title: str) -> str:
    change = measures.loc[after] / measures.loc[before] - 1
    places = {"train.rmse": "in sample", "test.rmse": "in the backtest"}
    changes = " and ".join(f"{change[key]:+.1%} {place}" for key, place in places.items() if key in change)
    return f"From {before} to {after}{title}, RMSE changes by {changes}."
