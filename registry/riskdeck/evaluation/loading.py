"""Loading a source with the rows that its selection keeps."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from riskdeck.contracts.data import Data, Source
from riskdeck.errors import InputError
from riskdeck.evaluation.segments import Segments
from riskdeck.storage.arrays import Array
from riskdeck.tables.reading import Table
from riskdeck.tables.reading.files import READER, read_file
from riskdeck.tables.reading.origin import Origin
from riskdeck.tables.reading.selection import groups_of

_WHOLE = ""


@dataclass
class _File:
    table: Table
    notes: list[str]
    groups: dict[str, Array]


class _Listed(BaseException):
    """Stops a source at its first file. Its own ``except Exception`` must not catch that."""


@dataclass
class Loader:
    """Keeps the latest source's files, so that a file of many groups is read once."""

    _key: str = ""
    _files: dict[str, _File] = field(default_factory=dict)
    _loaded: dict[str, Data | InputError] = field(default_factory=dict)

    def load(self, source: Source) -> Data:
        """One group's data, or ``Segments`` where several are picked."""
        if not source.row_selection:
            return source.load()
        if not source.row_selection.segment:
            self._keep_only(source)
            return self._alone(source, _WHOLE)
        members = {name: self._with_related(source, name) for name in self.groups(source)}
        first, *others = members.values()
        if not others:
            return first
        label = f"{next(iter(self._files.values())).table.label}: {len(members)} segments"
        return Segments(label=label, columns=source.row_selection.segment, members=members)

    def groups(self, source: Source) -> list[str]:
        """The names of those that the source's selection picks."""
        return source.row_selection.picked(self._all_groups(source))

    def _keep_only(self, source: Source) -> None:
        selection = source.row_selection
        key = json.dumps([source.name, source.to_dict(), selection.where, selection.segment], default=repr)
        if key != self._key:
            self._key, self._files, self._loaded = key, {}, {}

    def _all_groups(self, source: Source) -> list[str]:
        self._keep_only(source)

        def stop(file: _File) -> Table:
            raise _Listed

        if not self._files:
            with contextlib.suppress(_Listed), self._reading(source, stop):
                source.load()
        return list(next(iter(self._files.values())).groups)

    @contextlib.contextmanager
    def _reading(self, source: Source, take: Callable[[_File], Table]) -> Iterator[None]:
        selection, path = source.row_selection, getattr(source, "path", None)

        def read(origin: Origin) -> Table:
            # Other files, such as a network's, have other columns.
            if path is not None and origin.name != path:
                return Table(read_file(origin))
            if origin.name not in self._files:
                table = Table(read_file(origin)).where(*selection.where or ())
                groups = groups_of(table, selection.segment) if selection.segment else {}
                self._files[origin.name] = _File(
                    table.hiding(*selection.segment or ()), list(table.notes), groups
                )
            return take(self._files[origin.name])

        token = READER.set(read)
        try:
            yield
        finally:
            READER.reset(token)
        if not self._files:
            raise InputError(f"data={source.name} reads no file with read_table, so rows cannot be selected.")

    def _alone(self, source: Source, group: str) -> Data:
        def take(file: _File) -> Table:
            file.table.notes[:] = file.notes
            if group != _WHOLE and group not in file.groups:
                raise file.table.error(f"has no rows of the group {group!r}")
            return file.table if group == _WHOLE else file.table.select(file.groups[group])

        if group not in self._loaded:
            try:
                with self._reading(source, take):
                    data = source.load()
                which = ", ".join(filter(None, [*(source.row_selection.where or ()), group]))
                self._loaded[group] = replace(
                    data, label=f"{data.label}{', ' if ': ' in data.label else ': '}{which}"
                )
            except InputError as error:
                self._loaded[group] = error
        if isinstance(loaded := self._loaded[group], InputError):
            raise loaded
        return loaded

    def _with_related(self, source: Source, group: str) -> Data:
        data = self._alone(source, group)
        others: dict[str, Data] = {}
        if type(source).with_related is Source.with_related:
            return data
        for name in self._all_groups(source):
            # A group that cannot be read is listed when its own turn comes.
            with contextlib.suppress(InputError):
                others |= {} if name == group else {name: self._alone(source, name)}
        return source.with_related(data, others)
