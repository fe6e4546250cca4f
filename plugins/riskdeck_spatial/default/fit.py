"""The base of the default task's fits."""

from __future__ import annotations

from dataclasses import dataclass

from riskdeck_spatial.firms.fit import FirmFit


@dataclass(kw_only=True, eq=False, repr=False)
class DefaultFit(FirmFit):
    """A fit of the default task. ``predict`` returns a ``Bernoulli``, with bounds on the probability."""
