"""Whether a run may replace the version that holds an alias."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from riskdeck.comparison.cells import p_text
from riskdeck.comparison.paired import PairedTest, paired_test
from riskdeck.contracts.evaluation import Evaluation
from riskdeck.contracts.fit import Fit
from riskdeck.lifecycle.rivals import Candidate, NotComparable, attempt
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs import records
from riskdeck.runs.records import RunRecord
from riskdeck.tracking import version_files
from riskdeck.tracking.model_registry import SCORE, RegisteredModel, Version
from riskdeck.tracking.store import Store

Figures = dict[str, str | float | None]

SIGNIFICANCE = 0.05
"""A lead is more than chance if its two-sided p-value is below this."""


@dataclass(frozen=True)
class Decision:
    objections: list[str]
    evidence: str = ""
    figures: Figures = field(default_factory=dict)

    def after(self, words: str) -> Decision:
        return replace(self, evidence=f"{words} {self.evidence}".strip())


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
        self.run, self.alias, self._require_lead, self._tell = run, alias, require_lead, tell
        self._candidate = Candidate(store, run, fit, changes)
        self._task = get_registry().tasks.find(run.task)
        self._metric = get_registry().metrics.find(self._task.primary_metric)
        self.key = f"test.{self._metric.name}"
        self._score = run.metrics.get(self.key)

    def decide(self, held: tuple[RegisteredModel, Version] | None) -> Decision:
        decision, fit = self._as_first() if held is None else self._against_holder(*held), self._candidate.fit
        if fit.converged:
            return decision
        unconverged = " ".join(["its fit did not converge.", *fit.warnings[:1]]).rstrip(".")
        return replace(decision, objections=[unconverged, *decision.objections])

    def _as_first(self) -> Decision:
        if self._require_lead:
            return self._against_baseline.after(f"There is no {self.alias} yet.")
        return self._alone([], f"The first {self.alias}, with {self._own_score()}.")

    def _against_holder(self, model: RegisteredModel, holder: Version) -> Decision:
        present = f"the {self.alias} (version {holder.number})"
        if (task := holder.tags.get(records.TASK, self.run.task)) != self.run.task:
            return self._alone([f"it is a {self.run.task} model and {present} a {task} model"], "")
        try:
            return self._on_same_test(model, holder, present) or self._refitted(model, holder, present)
        except NotComparable as reason:
            return self._against_baseline.after(f"Not compared with {present}: {reason}.")

    def _on_same_test(self, model: RegisteredModel, holder: Version, present: str) -> Decision | None:
        if self._score is None or not self.run.test_hash:
            return None
        if holder.tags.get(records.TEST_HASH) != self.run.test_hash:
            return None
        if (theirs := version_files.read_predictions(model, holder)) is not None:
            test = self._test(theirs)
        elif SCORE in holder.tags and not self._require_lead:
            scores = self._score, float(holder.tags[SCORE])
            untested = "the version keeps no backtest rows"
            test = PairedTest(scores, 0, math.isclose(*scores, abs_tol=1e-13), untested=untested)
        else:
            return None
        return self._judged(test, present, "on the same test", self._require_lead)

    def _refitted(self, model: RegisteredModel, holder: Version, present: str) -> Decision:
        fit = attempt(lambda: version_files.read_fit(model, holder))
        if fit.model.task != self.run.task:
            return self._alone([f"it is a {self.run.task} model and {present} a {fit.model.task} model"], "")
        if (record := attempt(lambda: version_files.read_record(model, holder))) is None:
            raise NotComparable("the record of its specification is gone")
        rival = self._candidate.with_specification_of(fit, record["config"])
        earlier = (
            f" Version {holder.number} scored {float(holder.tags.get(SCORE, 'nan')):.6g} on its own test."
        )
        if rival == self._candidate.spec:
            lead = [f"it cannot lead {present}, whose specification it has"] * self._require_lead
            words = f"The specification of {present}, fitted again, with {self._own_score()}."
            decision = self._alone(lead, words)
        else:
            self._require_backtest()
            self._tell(f"Backtesting the specification of {present} on this run's data and folds.")
            evaluation = self._candidate.backtest(rival)
            where = "with its specification backtested on this run's data and folds"
            decision = self._judged(self._test(evaluation.predictions), present, where, self._require_lead)
            if not decision.objections and not _converged(evaluation):
                # Beating a failed fit shows nothing.
                return self._against_baseline.after(f"{decision.evidence} But that refit did not converge.")
        evidence = decision.evidence + earlier * (SCORE in holder.tags)
        return replace(decision, evidence=evidence + ("" if decision.objections else self._skill_warning()))

    @cached_property
    def _against_baseline(self) -> Decision:
        try:
            self._require_backtest()
            rival = self._candidate.baseline()
            test = self._test(self._candidate.backtest(rival).predictions)
        except NotComparable as reason:
            return Decision(
                ["nothing shows that it has any skill"], f"Not compared with a no-skill baseline: {reason}."
            )
        return self._judged(test, f"the no-skill baseline {rival.model.name}", "on the same folds", True)

    def _skill_warning(self) -> str:
        """A broken file ruins the holder's specification too, so that comparison cannot show it."""
        if not (self._against_baseline.objections and (figures := self._against_baseline.figures)):
            return ""
        return (
            f" Warning: on this data it does not clearly beat {figures['against']}, which scores "
            f"{figures['against_score']:.6g}."
        )

    def _require_backtest(self) -> None:
        if self._score is None or self._candidate.predictions is None:
            raise NotComparable(f"the run has no {self.key} from a backtest")

    def _test(self, theirs: pd.DataFrame | None) -> PairedTest:
        self._require_backtest()
        assert self._candidate.predictions is not None and theirs is not None
        test = paired_test(self._task, self._metric, self._candidate.predictions, theirs)
        if math.isnan(sum(test.scores)):
            raise NotComparable(f"{self.key} is undefined on the {test.rows:,} rows that both were scored on")
        return test

    def _judged(self, test: PairedTest, rival: str, where: str, must_lead: bool) -> Decision:
        own, theirs = test.scores
        is_worse = not test.tied and self._shortfall(own) > self._shortfall(theirs)
        leads = not (is_worse or test.tied) and test.p_value is not None and test.p_value < SIGNIFICANCE
        if is_worse:
            standing, objections = "Worse than", [f"it scores worse than {rival}"]
        elif must_lead and not leads:
            standing, objections = "No worse than", [f"it does not lead {rival} by more than chance"]
        else:
            standing, objections = "Clearly better than" if must_lead else "No worse than", []
        if test.tied or test.p_value is None:
            tested = "They are tied" if test.tied else f"No test was made: {test.untested}"
        else:
            p = p_text(test.p_value)
            tested = f"p {p if p.startswith('<') else f'= {p}'} on {test.rows:,} rows ({test.method})"
        evidence = f"{standing} {rival} {where}: {self.key} = {own:.6g} against {theirs:.6g}. {tested}."
        figures: Figures = {"metric": self.key, "score": own, "p_value": test.p_value}
        figures.update(against=rival, against_score=theirs)
        return Decision(objections, evidence, figures)

    def _alone(self, objections: list[str], evidence: str) -> Decision:
        return Decision(objections, evidence, {"metric": self.key, "score": self._score})

    def _own_score(self) -> str:
        return "no backtest score" if self._score is None else f"{self.key} = {self._score:.6g}"

    def _shortfall(self, score: float) -> float:
        if isinstance(best := self._metric.best, int | float):
            return abs(score - best)
        return -score if best == "max" else score


def _converged(evaluation: Evaluation) -> bool:
    return not evaluation.metrics["test.unconverged_folds"]
