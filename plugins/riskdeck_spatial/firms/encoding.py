"""How a table's columns become covariates, so that every model can take categories and missing values."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from riskdeck import Array, Storable

MISSING_LEVEL = "(missing)"


@dataclass(frozen=True, kw_only=True, eq=False)
class Encoding(Storable):
    """A number stays one covariate. A category gets a 0/1 covariate for each level but its first.

    Parameters
    ----------
    inputs : tuple of str
        The table's columns, in the order of their covariates.
    levels : dict
        Those of each category. An unseen level is NaN in all of the category's covariates.
    flagged : tuple of str
        The numbers that have a further covariate, after all the others, which is 1 where they are missing.
    """

    inputs: tuple[str, ...]
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    flagged: tuple[str, ...] = ()

    def _names_of(self, name: str) -> list[str]:
        return [f"{name}={level}" for level in self.levels[name][1:]] if name in self.levels else [name]

    @property
    def input_of(self) -> dict[str, str]:
        """By covariate, in order, the column that it comes from."""
        own = {covariate: name for name in self.inputs for covariate in self._names_of(name)}
        return own | {f"{name} missing": name for name in self.flagged}

    @property
    def spans(self) -> dict[str, slice]:
        """Each input's own covariates."""
        ends = np.cumsum([0, *(len(self._names_of(name)) for name in self.inputs)]).tolist()
        return dict(zip(self.inputs, map(slice, ends, ends[1:]), strict=False))

    @property
    def is_number(self) -> Array:
        """Which covariates are no indicators."""
        return np.array([name == source for name, source in self.input_of.items()], dtype=bool)

    def expanded(self, inputs: dict[str, Array]) -> dict[str, Array]:
        """The covariates, from numbers and from each category's positions among its levels."""
        covariates = {}
        for name in self.inputs:
            values = inputs[name]
            for code, covariate in enumerate(self._names_of(name), start=1):
                is_level = np.where(np.isnan(values), np.nan, values == code).astype(np.float32)
                covariates[covariate] = is_level if name in self.levels else values
        return covariates | {f"{name} missing": np.isnan(inputs[name]) for name in self.flagged}

    def compacted(self, covariates: Array) -> Array:
        """The inverse of ``expanded``: a column for each input."""
        if not self.levels:
            return covariates[:, : len(self.inputs)]
        inputs = np.empty((len(covariates), len(self.inputs)), order="F")
        for place, span in enumerate(self.spans.values()):
            inputs[:, place] = covariates[:, span] @ np.arange(1.0, span.stop - span.start + 1)
        return inputs
