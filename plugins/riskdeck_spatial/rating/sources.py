"""``data=ratings``: a table of borrowers with a rating."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from riskdeck import Array, ColumnRole, Table
from riskdeck_spatial.firms.sources import FirmFile
from riskdeck_spatial.rating.data import RatingData
from riskdeck_spatial.rating.reading.grades import (
    DISTRESS,
    GRADES,
    filled_forward,
    grade_numbers,
    normalize_grade,
    read_grades,
)


@dataclass(frozen=True, kw_only=True)
class Ratings(FirmFile[RatingData]):
    """A table of borrowers with a letter grade, or a numeric rating on which higher is riskier."""

    name: ClassVar[str] = "ratings"
    task: ClassVar[str] = "rating"
    _kind = RatingData
    _target = ColumnRole("rating", "grade", setting="data.target")

    scale: tuple[str, ...] = ()
    """Your own grades, best first, in place of the 18 from AAA to D."""
    distress: float | str | None = None
    """The grade or number from which on a firm counts as in default. On the 18 grades, CCC."""
    fill: bool = False
    """In a panel, give a row with no rating the firm's latest earlier one, to be fitted but never scored."""

    input_settings = (*FirmFile.input_settings, "fill")
    _of_outcomes = ("scale",)

    def validate(self) -> None:
        self.require(
            len({normalize_grade(grade) for grade in self.scale}) == len(self.scale),
            "scale",
            "distinct grades",
        )
        if isinstance(self.distress, str):
            self.require(
                normalize_grade(self.distress) in grade_numbers(self.scale), "distress", "a grade or a number"
            )

    @classmethod
    def suggest(cls, table: Table) -> dict[str, Any] | None:
        settings = super().suggest(table)
        return settings and {key: value for key, value in settings.items() if key != "model.penalty"}

    def _in_letters(self, table: Table, column: str) -> bool:
        """The first rating decides, so that a slip further down is reported as what it is."""
        present = np.flatnonzero(~table.missing(column))[:1]
        cells = table.select(np.isin(np.arange(len(table)), present)).text(column)
        return bool(self.scale) or any(cell[:1].isalpha() for cell in cells)

    def _outcome(self, table: Table, column: str) -> Array:
        if self._in_letters(table, column):
            return read_grades(table, column, self.scale)
        return table.numbers(column, allow_missing=True)

    def _completed(self, data: RatingData, table: Table) -> RatingData:
        if self.fill and data.is_panel and not data.observed.all():
            filled = filled_forward(data.outcome, data.firm, data.period)
            if (carried := ~data.observed & ~np.isnan(filled)).any():
                table.notes.append(
                    f"Missing ratings, filled with the firm's latest earlier one: {int(carried.sum()):,}. "
                    "They are fitted, but not scored."
                )
                data = replace(data, outcome=filled, carried=carried)
        data = replace(data, distress=self._distress(data, table))
        if (events := data.events) is not None and len(np.unique(events[data.observed])) == 1:
            table.notes.append(
                f"{'Every' if np.nanmax(events) else 'No'} rating counts as a default, so there is no AUC. "
                "Check data.distress."
            )
        return data

    def _distress(self, data: RatingData, table: Table) -> float | None:
        if self.distress is not None:
            # On a scale whose grades are numerals, a number means that grade and not its place.
            grade = self.distress if isinstance(self.distress, str) else f"{self.distress:g}"
            return grade_numbers(self.scale).get(normalize_grade(grade)) or float(self.distress)
        ratings = data.outcome[data.observed]
        numbered = np.isin(ratings, np.arange(1, len(GRADES) + 1)).all() and (ratings >= DISTRESS).any()
        if not self.scale and (numbered or self._in_letters(table, data.target_column)):
            table.notes.append(
                f"Ratings from {DISTRESS:g} (CCC) on count as defaults; data.distress sets this."
            )
            return DISTRESS
        table.notes.append(
            "For the AUC and confusion figures, say which ratings are defaults: data.distress=..."
        )
        return None
