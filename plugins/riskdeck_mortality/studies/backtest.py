"""The study ``mortality_backtest``: Tables 2.5 to 2.9 of Novokreshchenova's thesis."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from riskdeck import Evaluation, Findings, Source
from riskdeck_mortality.data import MortalityData
from riskdeck_mortality.plots import population_errors
from riskdeck_mortality.sources import HMD

_COUNTRIES = {
    "UK": r"GBR_NP|(?<![A-Z])UK(?![A-Z])|United Kingdom",
    "Australia": r"(?<![A-Z])AUS(?![A-Z])|Australia",
}
_SHORT_NAMES = {"wills_sherris": "ws", "lee_carter": "lc"}
_DETAILED_POPULATION = "UK female"
_PROTOCOL = {"ages": "50 to 99", "years": "1970 to 2009", "scored_cohorts": "1910 to 1928"}
_TESTED_CELLS, _BASE_YEAR = 190, 1970
_AGE_IN_BASE_YEAR = f"age in {_BASE_YEAR}"
_DETAILS = {
    "error_by_cohort": ("Table 2.5: mean absolute relative error by cohort", _AGE_IN_BASE_YEAR, "mare"),
    "error_by_year": ("Table 2.6: mean absolute relative error by year", "year", "mare"),
    "coverage_by_cohort": (
        "Table 2.7: coverage of the 90% interval by cohort",
        _AGE_IN_BASE_YEAR,
        "coverage_90",
    ),
}
_OVERVIEWS = {
    "error": ("Table 2.8: mean absolute relative error", "mare"),
    "coverage": ("Table 2.9: coverage of the 90% interval", "coverage_90"),
}


def both_sexes(source: Source) -> list[Source]:
    if isinstance(source, HMD) and source.sex is None:
        return [replace(source, sex="female"), replace(source, sex="male")]
    return [source]


def backtest_tables(runs: Sequence[Evaluation], published: Mapping[str, Any]) -> Findings:
    tested = [run for run in runs if run.predictions is not None]
    if not tested:
        return Findings(notes=["No run has a backtest, so there is nothing to tabulate."])
    cells = pd.concat(_labelled_cells(run, tested) for run in tested)
    populations = list(cells["population"].unique())
    detailed = _DETAILED_POPULATION if _DETAILED_POPULATION in populations else populations[0]
    findings = Findings(plots={"errors": population_errors(cells)})
    for key, (title, by, score) in _DETAILS.items():
        ours = _means(cells[cells["population"] == detailed], by, score)
        theirs = published[key] if detailed == _DETAILED_POPULATION else {}
        table = _side_by_side(ours, theirs, published["models"]).sort_index()
        table.loc["mean"] = table.mean()
        findings.tables[f"{title}, {detailed}"] = table.rename(index=str).round(4)
    for key, (title, score) in _OVERVIEWS.items():
        ours = _means(cells, "population", score)
        findings.tables[title] = _side_by_side(ours, published[key], published["models"]).round(4)
    if others := [name for name in populations if name not in published["error"]]:
        findings.notes.append(
            f"The thesis's figures describe other data than {', '.join(others)}: the UK and Australia (HMD "
            "files GBR_NP and AUS), ages 50 to 99, fitted on 1970 to 1999 and scored on the cohorts of 1910 "
            "to 1928 in 2000 to 2009. Add data=hmd data.deaths=FILE data.exposures=FILE to use yours."
        )
    findings.notes.append(
        "The database has been revised since the thesis, so even on its populations the figures differ. Its "
        "Table 2.9 swaps ou and feller for UK females; they are shown as in its Table 2.7."
    )
    return findings


def _population(run: Evaluation) -> str:
    """The thesis's name for the population, if the data and the backtest are the thesis's too."""
    data, source = run.data, run.source
    assert isinstance(data, MortalityData) and run.predictions is not None
    as_published = (
        _PROTOCOL.items() <= data.summary().items()
        and len(run.predictions) == _TESTED_CELLS
        and run.predictions["horizon"].max() == 10
    )
    if as_published and isinstance(source, HMD):
        for country, pattern in _COUNTRIES.items():
            if re.search(pattern, " ".join([data.label, *data.notes])):
                return f"{country} {source.sex or 'total'}"
    return data.label


def _model_label(run: Evaluation, runs: Sequence[Evaluation]) -> str:
    """The model's name, and the settings that differ between its runs."""
    namesakes = [other.model.to_dict() for other in runs if other.model.name == run.model.name]
    varied = [
        f"{key}={value}"
        for key, value in run.model.to_dict().items()
        if any(settings[key] != value for settings in namesakes)
    ]
    return " ".join([run.model.name, *varied])


def _labelled_cells(run: Evaluation, runs: Sequence[Evaluation]) -> pd.DataFrame:
    assert run.predictions is not None
    cells = run.predictions.rename(columns={"period": "year"})
    cells[_AGE_IN_BASE_YEAR] = _BASE_YEAR - cells["cohort"]
    return cells.assign(population=_population(run), model=_model_label(run, runs))


def _means(cells: pd.DataFrame, by: str, score: str) -> pd.DataFrame:
    return cells.pivot_table(score, index=by, columns="model", sort=False)


def _side_by_side(
    ours: pd.DataFrame, rows: Mapping[Any, Sequence[float]], models: Sequence[str]
) -> pd.DataFrame:
    """Each of our columns, followed by the thesis's for that model."""
    theirs = pd.DataFrame.from_dict(dict(rows), orient="index", columns=list(models), dtype=float)
    table = pd.DataFrame(index=pd.Index(list(dict.fromkeys([*ours.index, *rows])), name=ours.index.name))
    for label in ours:
        table[label] = ours[label]
        if rows and (model := label.split()[0]) in theirs:
            table[f"{_SHORT_NAMES.get(model, model)} thesis"] = theirs[model]
    return table
