"""How well a network and a table of firms fit together."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from riskdeck import InputError

if TYPE_CHECKING:
    from riskdeck_spatial.firms.data import FirmData


def joining_notes(data: FirmData) -> list[str]:
    """Counts for the run's log. A network that links no two firms of the table is refused."""
    if (network := data.network) is None:
        return []
    inside = np.zeros(len(network.ids))
    inside[network.positions(data.ids)] = 1
    whole = network.weights(np.arange(len(inside)))
    within = whole.count(inside) * inside
    outside = network.ids[inside == 0]
    if not within.any():
        examples = (
            f" The table has ids such as {data.ids[0]!r}, the links {outside[0]!r}." if len(outside) else ""
        )
        raise InputError(
            f"{data.label}: no link joins two of its firms.{examples} Check data.id and the network."
        )
    notes = list(network.notes)
    if len(outside):
        links = int(whole.count(np.ones(len(inside))).sum() - within.sum())
        notes.append(
            f"Firms outside the table, such as {outside[0]!r}: {len(outside):,}. Their links: {links:,}. "
            "Models that need neighbours' covariates leave these out and rescale W."
        )
        if alike := {name.lstrip("0") for name in outside} & {name.lstrip("0") for name in data.ids}:
            notes.append(
                f"Ids are text. Outside ids that match the table's but for leading zeros: {len(alike):,}."
            )
    if isolated := int(((within == 0) & (inside == 1)).sum()):
        notes.append(f"Isolated firms, with no links of their own to a firm of the table: {isolated:,}.")
    if data.is_panel and not data.weights.linked.any():
        raise InputError(f"{data.label}: no link joins two firms in the same period. Check network.time.")
    return notes
