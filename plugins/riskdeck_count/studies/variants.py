"""What both studies need to label their results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from riskdeck import Evaluation
from riskdeck_count.simulated import SimulatedCounts


def variant_labels(runs: Sequence[Evaluation], ignored: Sequence[str] = ()) -> list[str]:
    """For each run, `` (q=1)`` or the like: the model settings that the user swept."""
    settings = [run.model.to_dict() for run in runs]
    names = dict.fromkeys(name for chosen in settings for name in chosen if name not in ignored)
    swept = [name for name in names if len({str(chosen[name]) for chosen in settings if name in chosen}) > 1]
    labels = [", ".join(f"{name}={chosen[name]}" for name in swept if name in chosen) for chosen in settings]
    return [f" ({label})" if label else "" for label in labels]


def provenance(runs: Sequence[Evaluation], published: Mapping[str, Any]) -> str:
    simulated = any(isinstance(run.source, SimulatedCounts) for run in runs)
    ours = "simulated data" if simulated else "the data given"
    return (
        f"These results are for {ours}. The published figures ({published['source']}) describe other data, "
        "Italian bad loans of 1996 to 2018, and are shown for their pattern only."
    )
