"""The analysis of the study ``car_simulation``: Tables 3 to 7 of Berloco, Argiento and Montagna."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskdeck import Evaluation, Findings
from riskdeck.metrics import auc, qrec, qrec_bound
from riskdeck_spatial.default.models.bayesian.scenarios import SimulatedCar

_SHARES = (0.03, 0.05, 0.1, 0.5)
_MEASURES = ("AUC", *(f"QREC {share:.0%}" for share in _SHARES))
_ESTIMATE_TABLES = {"space": "Table 3", "space_time": "Table 4", "trend": "Table 5"}


def findings(runs: Sequence[Evaluation], published: Mapping[str, Any]) -> Findings:
    result = Findings()
    scores: dict[str, dict[str, pd.DataFrame]] = {"in_sample": {}, "out_of_sample": {}}
    for label, group in _by_data(runs).items():
        scenario = _papers_scenario(group[0])
        shortest, tested = _one_a_model(group), _one_a_model([r for r in group if r.predictions is not None])
        title = f"{_ESTIMATE_TABLES[scenario]}: estimates" if scenario else "Estimates"
        result.tables[f"{title}, {label}"] = _estimates(shortest, published["estimates"].get(scenario, {}))
        inside = {name: _fitted_rows(run) for name, run in shortest.items() if run.fitted is not None}
        outside = {name: run.predictions for name, run in tested.items()}
        for kind, predictions in (("in_sample", inside), ("out_of_sample", outside)):
            if predictions:
                scores[kind][label] = _scores(predictions, published[kind].get(scenario, {}))
        stalled = dict.fromkeys(run.model.name for run in group if not run.fit.converged)
        result.notes += [f"{name} did not converge on {label}." for name in stalled]
    for kind, title in (("in_sample", "Table 6: in sample"), ("out_of_sample", "Table 7: out of sample")):
        if scores[kind]:
            result.tables[f"{title}, in percent"] = pd.concat(scores[kind], names=["data", "model"])
    if any(map(_papers_scenario, runs)):
        result.notes.append(
            "The paper's figures, in brackets in Tables 6 and 7, describe its own random draw of each "
            "scenario. car is fitted and scored in sample on the last period alone, so its intercept "
            "includes that period's effect."
        )
    else:
        result.notes.append("The paper's figures describe other data, so they are not shown.")
    return result


def _by_data(runs: Sequence[Evaluation]) -> dict[str, list[Evaluation]]:
    """Simulations that differ only in length are one history."""
    groups: dict[str, list[Evaluation]] = {}
    sources = [run.source.to_dict() for run in runs if isinstance(run.source, SimulatedCar)]
    varied = [key for key in SimulatedCar().to_dict() if len({str(each[key]) for each in sources}) > 1]
    for run in runs:
        label = run.data.label if run.data is not None else "data"
        if isinstance(run.source, SimulatedCar):
            more = [
                f"{key}={getattr(run.source, key)}" for key in varied if key not in ("scenario", "periods")
            ]
            label = " ".join([run.source.scenario, *more])
        groups.setdefault(label, []).append(run)
    return groups


def _papers_scenario(run: Evaluation) -> str:
    """The scenario's name if it is one of the paper's, as the paper sets it."""
    source = run.source
    if not isinstance(source, SimulatedCar) or source.scenario not in _ESTIMATE_TABLES:
        return ""
    return (
        source.scenario
        if replace(source, scenario="space", periods=18, seed=0) == SimulatedCar(scenario="space")
        else ""
    )


def _one_a_model(runs: Sequence[Evaluation]) -> dict[str, Evaluation]:
    """Each model's run on the fewest periods. Runs of one model with other settings are numbered."""
    chosen: dict[str, Evaluation] = {}
    for run in sorted(runs, key=lambda run: getattr(run.source, "periods", 0)):
        if all(run.model != other.model for other in chosen.values()):
            namesakes = sum(other.model.name == run.model.name for other in chosen.values())
            chosen[run.model.name + f" ({namesakes + 1})" * bool(namesakes)] = run
    return dict(sorted(chosen.items()))


def _estimates(runs: Mapping[str, Evaluation], published: Mapping[str, Any]) -> pd.DataFrame:
    rows = {}
    for name, run in runs.items():
        truth = run.source.parameters() if isinstance(run.source, SimulatedCar) else {}
        if run.model.name == "net_naive":
            continue  # Its coefficients only turn counts of neighbours into probabilities.
        for parameter, row in run.fit.estimates.iterrows():
            paper = published.get(name, {}).get(parameter)
            rows[name, parameter] = {
                "true": f"{truth[str(parameter)]:g}" if parameter in truth else "",
                "ours (95% interval)": _with_interval(row["estimate"], row["lower"], row["upper"]),
                "paper": _with_interval(*paper) if paper else "",
            }
    table = pd.DataFrame(
        list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=["model", "parameter"])
    )
    return table.loc[:, (table != "").any()]


def _with_interval(estimate: float, lower: float, upper: float) -> str:
    return f"{estimate:.3g} ({lower:.3g}, {upper:.3g})"


def _fitted_rows(run: Evaluation) -> Any:
    table: Any = run.fitted
    if run.model.name == "car" and "period" in table:
        return table[table["period"] == table["period"].max()]
    return table


def _scores(predictions: Mapping[str, Any], published: Mapping[str, Any]) -> pd.DataFrame:
    """Plain averages over periods, as in the paper. The leaderboard's AUC weights them by their defaults."""
    rows = {}
    for name, table in predictions.items():
        periods = [part for _, part in table.groupby("period")] if "period" in table else [table]
        pairs = [(p["observed"].to_numpy(), p["prediction"].to_numpy()) for p in periods]
        pairs = [(observed, predicted) for observed, predicted in pairs if np.ptp(observed) > 0]
        if pairs:
            rows[name] = np.mean([[auc(y, p), *(qrec(y, p, q) for q in _SHARES)] for y, p in pairs], axis=0)
            bound = np.mean([[1, *(qrec_bound(y, q) for q in _SHARES)] for y, _ in pairs], axis=0)
    cells = {
        name: [
            f"{100 * value:.2f}" + (f" [{published[name][i]:.2f}]" if name in published else "")
            for i, value in enumerate(values)
        ]
        for name, values in (rows | {"bound": bound} if rows else {}).items()
    }
    return pd.DataFrame.from_dict(cells, orient="index", columns=list(_MEASURES))
