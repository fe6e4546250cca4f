"""The outcome of one monitoring."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from riskdeck.contracts.evaluation import Findings
from riskdeck.contracts.monitoring import Light
from riskdeck.monitoring.lights import SEVERITY
from riskdeck.tables.writing import printable, to_text

COLUMNS = ["name", "scope", "statistic", "p_value", "light"]


@dataclass(kw_only=True, eq=False, repr=False)
class Monitoring:
    """The lights of a fit on newer data. Grey means that there was too little to tell."""

    light: Light
    tests: pd.DataFrame
    """``name``, ``scope``, ``statistic``, ``p_value``, ``light``, ``adjusted_p``, ``detail`` and more."""
    forecasts: pd.DataFrame
    """As a backtest's table of predictions. ``observed`` is NaN where it is not in yet."""
    model: str
    task: str
    data: str
    data_hash: str
    """Of the unseen rows, whatever the file's name."""
    settings: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    evidence: Findings = field(default_factory=Findings)

    @property
    def outcomes(self) -> int:
        return int(self.forecasts["observed"].notna().sum()) if "observed" in self.forecasts else 0

    def reaches(self, light: str) -> bool:
        """Whether the overall light is this one or worse."""
        return SEVERITY[self.light] >= SEVERITY[light]

    def flagged(self) -> pd.DataFrame:
        """The amber and red tests, those that weigh most first."""
        rows = self.tests[self.tests["light"].isin(["amber", "red"])]
        return rows.sort_values(["weight", "light", "whole", "p_value"], ascending=[False] * 3 + [True])

    def verdict(self) -> str:
        counts = self.tests["light"].value_counts()
        tally = ", ".join(f"{counts[light]} {light}" for light in reversed(SEVERITY) if light in counts)
        if self.light == "grey":
            reason = "Too few outcomes are in" if self.outcomes else "No outcomes are in yet"
            return f"{reason}, so whether the model holds cannot be told. Tests: {tally}."
        if self.light == "green":
            allowed = " Those that are not green do not count, or could be chance among so many."
            return f"The model holds. Tests: {tally}." + allowed * bool(len(self.flagged()))
        worst = self.flagged().query("weight == weight.max()")
        verb = "fails" if self.light == "red" else "is in doubt"
        return f"The model {verb} on {', '.join(worst['name'].unique())}. Tests: {tally}."

    def actions(self) -> list[str]:
        """What to do about the tests behind the overall light, and about rivals that did better."""
        flagged = self.flagged()
        pressing = flagged[(flagged["weight"] > 0) | flagged["name"].isin(["challenger", "refit"])]
        advice = [text for text in pressing["advice"].unique() if text]
        refits = self.tests.loc[self.tests["name"] == "refit", "light"]
        if self.reaches("amber") and set(refits) == {"green"}:
            advice.append("Fresh fits did not do significantly better, so review the specification as well.")
        if self.light == "grey":
            advice.append("Monitor again when more outcomes are in.")
        return advice

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, with ``None`` for a number that is undefined."""
        tests = [
            {key: None if isinstance(x, float) and not math.isfinite(x) else x for key, x in row.items()}
            for row in self.tests[COLUMNS].to_dict("records")
        ]
        return {"light": self.light, "tests": tests}

    def __repr__(self) -> str:
        lines = [f"{self.light.upper()}. {self.verdict()}", *(f"- {action}" for action in self.actions())]
        wrapped = [textwrap.fill(printable(line), 100, subsequent_indent="  ") for line in lines]
        shown = self.tests[[*COLUMNS, "detail"]].assign(p_value=self.tests["p_value"].map(p_text))
        return "\n".join([to_text(shown), *wrapped])


def p_text(p_value: float) -> str:
    return "" if math.isnan(p_value) else "<0.0001" if p_value < 1e-4 else f"{p_value:.4f}"
