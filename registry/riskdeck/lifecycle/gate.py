"""Whether a run may replace the version that holds an alias."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from riskdeck.contracts.fit import Fit
from riskdeck.discovery import get_registry
from riskdeck.tracking import records
from riskdeck.tracking.model_registry import SCORE, RegisteredModel, Version
from riskdeck.tracking.records import RunRecord
from riskdeck.tracking.store import Store


@dataclass(frozen=True)
class Decision:
    objections: list[str]
    evidence: str = ""
    figures: dict[str, str | float | None] = field(default_factory=dict)


class Gate:
    def __init__(
        self,
        store: Store,
        run: RunRecord,
        fit: Fit,
        alias: str,
        require_lead: bool,
        changes: Mapping[str, Any],
        tell: Callable[[str], object],
    ) -> None:
        self.run, self.fit, self.alias = run, fit, alias
        self.metric = get_registry().metrics.find(get_registry().tasks.find(run.task).primary_metric)
        self.key = f"test.{self.metric.name}"

    def decide(self, held: tuple[RegisteredModel, Version] | None) -> Decision:
        objections, basis = _against_holder(
            self.run, held[1] if held else None, self.alias, self.key, self.metric.best
        )
        if not self.fit.converged:
            objections.insert(0, " ".join(["its fit did not converge.", *self.fit.warnings[:1]]).rstrip("."))
        return Decision(objections, basis)


def _against_holder(
    run: RunRecord, holder: Version | None, alias: str, key: str, best: str | float | None
) -> tuple[list[str], str]:
    """The objections to replacing ``holder``, and what can be said if there are none."""
    score = run.metrics.get(key)
    own = "no backtest score" if score is None else f"{key} = {score:.6g}"
    if holder is None:
        return [], f"The first {alias}, with {own}."
    present = f"the {alias} (version {holder.number})"
    if holder.tags.get(records.TASK, run.task) != run.task:
        return [f"it is a {run.task} model and {present} a {holder.tags[records.TASK]} model"], ""
    if not run.test_hash or holder.tags.get(records.TEST_HASH) != run.test_hash or SCORE not in holder.tags:
        return [], f"Not compared with {present}, which was not scored on the same test. It has {own}."
    standing = float(holder.tags[SCORE])
    if score is None or _shortfall(score, best) > _shortfall(standing, best):
        return [f"it scores worse than {present} on the same test: {own} against {standing:.6g}"], ""
    return [], f"No worse than {present} on the same test: {own} against {standing:.6g}."


def _shortfall(score: float, best: str | float | None) -> float:
    if isinstance(best, int | float):
        return abs(score - best)
    return -score if best == "max" else score
