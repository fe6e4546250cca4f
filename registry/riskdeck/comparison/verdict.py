"""What a leaderboard means, in plain words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from riskdeck.comparison.cells import number_format, p_text
from riskdeck.comparison.leaderboard import Entry, Leaderboard
from riskdeck.plugins.discovery import get_registry
from riskdeck.runs.records import SEARCHED

Tone = Literal["clear", "open", "caution"]
_NAMED = 3
_LITTLE_FREEDOM = 10
"""Below it, a t-test needs a lead that is over an eighth larger than with plenty of data."""
_CLOSE = 0.3
"""The p-value of a run about one standard error behind. One that barely stays in the set is not close."""


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    lead: str
    details: tuple[str, ...] = ()
    figures: str = ""
    """The leaders' scores, for a reader who does not have the table in view."""

    def __str__(self) -> str:
        return " ".join([self.lead, *self.details])


def verdict_of(board: Leaderboard) -> Verdict:
    if not board.ranked:
        finished = any(run.finished for run in board.runs)
        return Verdict("caution", "No run has a score to rank by." if finished else "No run finished.")
    if board.shows_nothing:
        advice = "No run is ruled out. Test on more periods or rows, or pool this data with more like it."
        return Verdict("caution", f"The backtest shows nothing: {board.untested}.", (advice,))
    tone, lead, details = _standing(board)
    best = board.ranked[0]
    if best.convergence:
        tone, lead, details = "caution", _unconverged(best), [lead, *details, _best_converged(board)]
    if any(SEARCHED in entry.run.tags for entry in board.ranked):
        details.append(
            "A search chose settings on this same backtest, so the best score is optimistic: confirm it on "
            "data that the search has not seen."
        )
    if left_out := len(board.unranked):
        details.append(f"{left_out:,} of the {len(board.entries):,} runs could not be ranked.")
    details += _caveats(board)
    return Verdict(tone, lead, tuple(details), _figures(board))


def _caveats(board: Leaderboard) -> list[str]:
    models = (get_registry().models.get(entry.run.model) for entry in board.ranked)
    return list(dict.fromkeys(model.caveat for model in models if model is not None and model.caveat))


def _figures(board: Leaderboard) -> str:
    best, *others = board.ranked
    show = number_format([entry.score for entry in board.ranked])
    score = f"On {board.criterion} it scores {show(best.score)}"
    if best.interval:
        score += f" (95% interval {show(best.interval[0])} to {show(best.interval[1])})"
    if runner_up := next((entry for entry in others if entry.same_as is not best), None):
        score += f", against {show(runner_up.score)} for {runner_up.name}"
    return f"{score}."


def _standing(board: Leaderboard) -> tuple[Tone, str, list[str]]:
    assert board.criterion is not None
    best, *others = board.ranked
    if not others:
        return "open", f"{best.name} is the only run ranked, so nothing was compared.", []
    if board.criterion.in_sample:
        caveat = "That is a fit to data that the model has seen, and no test of how well it forecasts."
        return "open", f"{best.name} fits best in sample.", [caveat]
    if not board.criterion.from_backtest:
        return "open", f"{best.name} comes first, by a figure that is no test of forecasts.", []
    if best.in_set is None:
        reason = f"No test was made: {board.untested or 'only one run was read'}."
        return "open", f"{best.name} scores best, but there is no telling whether its lead is real.", [reason]
    return _tested_standing(board)


def _tested_standing(board: Leaderboard) -> tuple[Tone, str, list[str]]:
    best, *others = [entry for entry in board.ranked if entry.in_set is not None]
    twins = [entry for entry in others if entry.same_as is best]
    rivals = [entry for entry in others if entry.in_set and entry not in twins]
    beaten = [entry for entry in others if not entry.in_set]
    details = [f"It has the same losses as {_listed(twins)}."] if twins else []
    if not rivals and not beaten:
        return "open", f"The backtest cannot separate {best.name} from {_listed(twins)}.", details
    if not rivals:
        weakest = p_text(max(entry.p_value or 0 for entry in beaten))
        others_are = "Every other run tested is" if len(board.ranked) > 2 else "The other run is"
        evidence = f"p {weakest}" if weakest.startswith("<") else f"p {'≤' if beaten[1:] else '='} {weakest}"
        details.append(f"{others_are} outside the 95% model confidence set ({evidence} against the best).")
        return "clear", f"{best.name} is the best, by more than chance explains.", details
    if beaten:
        details.append(f"The backtest does rule out {_listed(beaten)}.")
    if board.freedom is not None and board.freedom < _LITTLE_FREEDOM:
        details.append("With so little independent data, only a large difference could show.")
    elif simpler := _simpler(best, rivals):
        details.append(f"If simplicity decides, {simpler.name} is close behind with fewer parameters.")
    if len(others) + 1 < len(board.ranked) and others[-1].in_set:
        details.append("Runs further down, which were not tested, may be as good.")
    return "open", f"{best.name} scores best, but its lead over {_listed(rivals)} could be chance.", details


def _simpler(best: Entry, rivals: Sequence[Entry]) -> Entry | None:
    sound = [best, *(entry for entry in rivals if not entry.convergence and (entry.p_pairwise or 0) > _CLOSE)]
    if not all("fit.npar" in entry.run.metrics for entry in sound):
        return None
    simplest = min(sound, key=lambda entry: entry.run.metrics["fit.npar"])
    return None if simplest is best else simplest


def _unconverged(best: Entry) -> str:
    if best.run.converged:
        return f"{best.name} comes first, but treat it with care: some of its backtest fits did not converge."
    return f"{best.name} comes first, but its fit did not converge: do not rely on it."


def _best_converged(board: Leaderboard) -> str:
    sound = next((entry for entry in board.ranked if not entry.convergence), None)
    if sound is None:
        return "No ranked run converged throughout."
    return f"The best run that converged throughout is {sound.name}, in place {sound.rank}."


def _listed(entries: Sequence[Entry]) -> str:
    """By name if that is short, else by place, else by number."""
    names = [entry.name for entry in entries]
    if len(names) == 1:
        return names[0]
    if len(names) <= _NAMED and sum(map(len, names)) <= 60:
        return f"{', '.join(names[:-1])} and {names[-1]}"
    if len(names) <= _NAMED:
        places = [f"#{entry.rank}" for entry in entries]
        return f"runs {', '.join(places[:-1])} and {places[-1]}"
    return f"{len(names):,} other runs"
