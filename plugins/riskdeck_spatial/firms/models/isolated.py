"""Firms with no links, in models where the neighbours' term carries part of the level.

With a zero row of W such a firm lacks that part, so ρ would be confounded with the level of these
firms' risk, and a new borrower with no links would get a risk far from anyone's.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from riskdeck import Array, InputError
from riskdeck_spatial.firms.data import FirmData

Isolated = Literal["intercept", "zero"]

_LEAST = 5


class Treatment(NamedTuple):
    used: Array
    """The rows that the estimator fits."""
    estimated: bool
    """Whether isolated firms have an intercept of their own among the parameters."""
    averaged: bool
    """Whether, for want of enough of them, they get the linked firms' average neighbours' term."""
    notes: list[str]


def treat_isolated(data: FirmData, setting: Isolated, binary: bool) -> Treatment:
    observed, linked = data.observed, data.weights.linked
    if not (observed & linked).any():
        raise InputError(
            f"{data.label}: no firm with an outcome has a link. Check the links and their dates."
        )
    if setting == "zero":
        return Treatment(observed, False, False, [])
    outcomes = data.outcome[observed & ~linked]
    if (min(outcomes.sum(), (1 - outcomes).sum()) if binary else len(outcomes)) >= _LEAST:
        return Treatment(observed, True, False, [])
    notes = [
        f"Isolated firms have too few {'defaults or survivors' if binary else 'ratings'} for an intercept of "
        f"their own. Their rows ({len(outcomes):,}) are not fitted, and get average neighbours."
    ]
    return Treatment(observed & linked, False, True, notes if len(outcomes) else [])


def average_neighbours(neighbours: Array, response: Array, linked: Array) -> Array:
    """The shift s of isolated firms that equals the linked firms' mean neighbours' term.

    That term is ``neighbours`` + s · ``response``, because linked firms may depend on isolated ones.
    """
    return np.asarray(neighbours[linked].mean(axis=0) / (1 - response[linked].mean()))
