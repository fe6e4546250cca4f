"""A task's validated data, and the sources that produce it."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from riskdeck.errors import InputError
from riskdeck.storage.hashing import content_hash
from riskdeck.storage.settings import Settings
from riskdeck.storage.storable import Storable
from riskdeck.tables.reading.roles import ColumnRole
from riskdeck.tables.reading.selection import Selection

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from riskdeck.tables.reading import Table


@dataclass(frozen=True, kw_only=True, eq=False)
class Data(Storable, ABC):
    """Validated observations in a canonical row order. Subclasses are frozen dataclasses."""

    label: str = field(default="data", compare=False)
    """A short name for people, such as the file and its target column."""
    notes: tuple[str, ...] = field(default=(), compare=False)
    """What reading did that the user should know: rows left out, links merged, units assumed."""

    newer_parts: ClassVar[tuple[str, ...]] = ()
    """The other configuration groups from which ``read_newer`` takes a source."""

    @classmethod
    def checked(cls, value: object) -> Self:
        """``value``, which a caller from Python passed as data, unless it is of another class."""
        if not isinstance(value, cls):
            way_out = f" See {cls.__name__}.from_frame." if hasattr(cls, "from_frame") else ""
            raise InputError(f"The data must be a {cls.__name__}, not a {type(value).__name__}.{way_out}")
        return value

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The observations as one long table."""

    def read_newer(self, table: Table, **parts: Source) -> Self:
        """Newer data from a table with the columns of this data's own. It may be as short as one row."""
        raise InputError(f"{self.label} is a {type(self).__name__}, which reads no newer data.")

    def continued_by(self, newer: Self) -> Self:
        """What a forecast starts from: ``newer``, after as much of this data as leads up to it."""
        return newer

    def example_input(self) -> pd.DataFrame:
        """A small table of text and float columns for ``read_newer``, with no real borrower's row."""
        raise InputError(f"{self.label} is a {type(self).__name__}, which has no example of newer data.")

    def forecast_columns(self) -> tuple[str, ...]:
        """The columns that ``model=column`` may take as forecasts made elsewhere."""
        return ()

    def cautions(self, model: Any) -> list[str]:
        """What a run of ``model`` on this data must warn of."""
        return []

    def summary(self) -> dict[str, Any]:
        """A few cheap facts (numbers and text) for the run's record and the report."""
        return {"rows": len(self.to_frame())}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Tables about the data itself, logged with each run."""
        return {}

    def plots(self) -> dict[str, Figure]:
        """Plots of the data itself, logged beside a run's plots."""
        return {}

    def content_hash(self) -> str:
        """The hash of every field that is not declared ``compare=False``."""
        return content_hash(self)


class Source(Settings, ABC):
    """The settings behind ``data=<name>``, which know how to load themselves.

    A field ``forecasts: tuple[str, ...]`` names columns of forecasts made elsewhere, for ``model=column``.

    A source with another ``group`` makes a new configuration group. The chosen member is handed, not yet
    loaded, to the field of the same name in the data source: ``network=edges`` fills ``data.network``.
    """

    group: ClassVar[str] = "data"
    name: ClassVar[str]
    task: ClassVar[str] = ""
    """The name of the task whose data this is. Empty outside the ``data`` group."""
    input_settings: ClassVar[tuple[str, ...]] = ("covariates",)
    """The settings that only choose what a model may use. Runs that differ in no other forecast the same
    outcomes, so a sweep scores them on the same rows."""
    column_roles: ClassVar[tuple[ColumnRole, ...]] = ()
    """The columns by which ``suggest`` knows a table of this data."""

    row_selection: ClassVar[Selection] = Selection()
    """The user's ``data.where`` and ``data.segment``. The core applies them inside ``read_table``."""

    def selecting(self, selection: Selection) -> Self:
        chosen = copy.copy(self)
        object.__setattr__(chosen, "row_selection", selection)
        return chosen

    def with_related(self, data: Any, others: Mapping[str, Any]) -> Data:
        """Under ``data.segment``: one group's data, given the other groups' by name, for models that pool.

        The task's ``splits`` must then cut the others off at each origin too.
        """
        return data

    @abstractmethod
    def load(self) -> Any:
        """Read or simulate, validate, and return the task's ``Data``. Bad input raises ``InputError``."""

    @classmethod
    def suggest(cls, table: Table) -> dict[str, Any] | None:
        """For ``riskdeck inspect``: the settings that would load ``table``, if it looks like this data.

        Keys are field names (``path`` is ``table.name``), or full keys (``network.path``, ``model.p``).
        """
        recognised = cls.column_roles and all(role.find(table) for role in cls.column_roles)
        return {"path": table.name} if recognised else None

    @classmethod
    def doubts(cls, table: Table, settings: dict[str, Any]) -> list[str]:
        """What else the suggested ``settings`` could be, each as a sentence that names the key."""
        return []

    @classmethod
    def nearest(cls, table: Table) -> dict[str, Any] | None:
        """Where no source recognises ``table``: settings, with capitals for what is left to fill in."""
        lacking = [role for role in cls.column_roles if not role.find(table)]
        if (
            len(lacking) > min(2, len(cls.column_roles) / 2)
            or not lacking
            or not all(r.setting for r in lacking)
        ):
            return None
        return {"path": table.name, **{str(role.setting): "COLUMN" for role in lacking}}
