"""Which models' VaR survives a backtest."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from riskdeck import Evaluation, Findings
from riskdeck_volatility.history.metrics import breaches, overlap_of
from riskdeck_volatility.history.predictive import VAR_LEVELS


def coverage_tables(runs: Sequence[Evaluation], published: Mapping[str, Any]) -> Findings:
    findings, groups = Findings(), dict[str, list[Evaluation]]()
    for run in runs:
        if (table := run.predictions) is None:
            continue
        horizon, overlap = table["horizon"].iloc[0], overlap_of(table)
        first, last = (pd.Timestamp(table["period"].iloc[row]) for row in (0, -1))
        title = (
            f"VaR over {horizon} period(s), {len(table)} forecasts from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
        )
        if title not in groups and overlap > 1:
            findings.notes.append(
                f"The returns over {horizon} periods overlap: they hold only {len(table) // overlap} "
                "separate ones. The p-values allow for that, and so have little power."
            )
        groups.setdefault(title, []).append(run)
    for title, members in groups.items():
        members.sort(key=lambda run: run.metrics["test.quantile_loss"])
        findings.tables[title] = pd.DataFrame([_row(run, level) for level in VAR_LEVELS for run in members])
    findings.notes.append(
        "A p-value under 0.05 rejects the VaR: Kupiec's for the number of breaches, Christoffersen's for "
        "their number and clustering together. A shortfall ratio above 1 means that breaches were deeper "
        "than forecast."
        if groups
        else "No run has a backtest."
    )
    return findings


def _row(run: Evaluation, level: float) -> dict[str, Any]:
    assert run.predictions is not None
    hits = breaches(run.predictions, level)
    scores = ("kupiec_p", "christoffersen_p", "shortfall_ratio", "quantile_loss")
    counts = {
        "level": f"{100 * level:g}%",
        "model": run.model.name,
        "breaches": hits.sum(),
        "expected": level * len(hits),
    }
    return counts | {name: run.metrics.get(f"test.{name}_{level}", float("nan")) for name in scores}
