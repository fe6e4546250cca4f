"""One sheet of a workbook as a grid."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from riskdeck.errors import InputError, unknown_name
from riskdeck.limits import check_limit
from riskdeck.tables.reading.grid import Block, Grid
from riskdeck.tables.reading.kinds import is_value
from riskdeck.tables.reading.origin import Origin

_DENSE_CELLS = 100_000_000
"""calamine holds a sheet's whole rectangle, however few of its cells are filled."""


class _Sheet(NamedTuple):
    title: str
    visible: bool
    rows: Callable[[], Iterable[list[tuple[Any, str]]]]
    """Each cell's value and number format."""


def read_sheet(kind: str, data: bytes, origin: Origin) -> Grid:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            sheets = _by_openpyxl(data) if kind == "xlsx" and _needs_openpyxl(data) else _by_calamine(data)
            sheet = _choose(list(sheets), origin)
            origin.facts["sheet"] = sheet.title
            return _grid(sheet, origin)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The libraries have no error class of their own for a damaged file.
        problem = f"the workbook is damaged, or a password-protected Excel file ({error}). Save it again"
        raise origin.error(problem) from error


def _needs_openpyxl(data: bytes) -> bool:
    """calamine is many times faster, but hides percent formats, zero-padding and errors such as #DIV/0!."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            if name.endswith("styles.xml"):
                styles = archive.read(name)
                used = styles.partition(b"cellXfs")[2].partition(b"cellXfs")[0]
                if re.search(rb'numFmtId="(9|10)"', used) or re.search(rb'formatCode="([^"]*%|00+")', styles):
                    return True
            elif re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                cells = archive.read(name)
                last = re.match(rb'row r="(\d+)', cells[max(cells.rfind(b'row r="'), 0) :][:20])
                wide = re.search(rb' r="(?:[B-Z][A-Z]|[A-Z]{3})\d', cells)
                if b' t="e"' in cells or (last and int(last[1]) * (16_384 if wide else 52) > _DENSE_CELLS):
                    return True
    return False


def _by_calamine(data: bytes) -> Iterator[_Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for sheet in book.sheets_metadata:

        def rows(name: str = sheet.name) -> Iterator[list[tuple[Any, str]]]:
            values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            return ([(value, "") for value in row] for row in values)

        if sheet.typ == SheetTypeEnum.WorkSheet:
            yield _Sheet(sheet.name, sheet.visible == SheetVisibleEnum.Visible, rows)


def _by_openpyxl(data: bytes) -> Iterator[_Sheet]:
    import openpyxl

    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some programs declare the wrong size

        def rows(sheet: Any = sheet) -> Iterator[list[tuple[Any, str]]]:
            return ([(cell.value, cell.number_format or "") for cell in row] for row in sheet.iter_rows())

        yield _Sheet(sheet.title, sheet.sheet_state == "visible", rows)


def _choose(sheets: list[_Sheet], origin: Origin) -> _Sheet:
    visible = [sheet for sheet in sheets if sheet.visible] or sheets
    if (wanted := origin.options.sheet) is not None:
        origin.sheets = [sheet.title for sheet in visible]
        choices = {str(position): sheet for position, sheet in enumerate(sheets, start=1)}
        choices |= {sheet.title.strip().casefold(): sheet for sheet in sheets}
        if wanted.strip().casefold() not in choices:
            raise InputError(
                f"{origin.name}: {unknown_name('sheet', wanted, (sheet.title for sheet in sheets))}"
            )
        return choices[wanted.strip().casefold()]
    if len(visible) == 1:
        return visible[0]
    contents = {sheet: _content(sheet) for sheet in visible}
    fullest = [sheet for sheet in visible if contents[sheet] == max(contents.values())]
    if len(fullest) > 1 and contents[fullest[0]]:
        raise origin.several("sheets hold a table", [sheet.title for sheet in fullest])
    if sum(map(bool, contents.values())) > 1:
        origin.note(f"read the sheet {fullest[0].title!r}, the only one that holds a table")
    return fullest[0]


def _content(sheet: _Sheet) -> int:
    """0 for an empty sheet, 1 for remarks, 2 for a table."""
    rows = [[value for value, _ in row if value not in (None, "")] for row in islice(sheet.rows(), 100)]
    with_values = sum(any(is_value(str(cell)) for cell in row) for row in rows)
    return 2 if with_values > 2 or sum(len(row) > 1 for row in rows) > 15 else int(any(rows))


def _grid(sheet: _Sheet, origin: Origin) -> Grid:
    rows, lines, stored = [], [], []
    for line, cells in enumerate(sheet.rows(), start=1):
        if line % 1000 == 0:
            check_limit("rows", line - 1, origin.name)
        texts = [value if type(value) is str else _text(value, style) for value, style in cells]
        while texts and not texts[-1]:
            texts.pop()
        rows.append(texts)
        lines.append(line)
        stored.append([value if type(value) in (int, float) else np.nan for value, _ in cells[: len(texts)]])
    check_limit("rows", len(rows) - 1, origin.name)
    if not any(rows):
        raise origin.error(f"the sheet {sheet.title!r} is empty")
    width = max(map(len, rows))
    numbers = np.full((len(rows), width), np.nan)
    for position, values in enumerate(stored):
        numbers[position, : len(values)] = values
    return Grid([Block.of([row + [""] * (width - len(row)) if row else row for row in rows], lines)], numbers)


def _text(value: Any, style: str) -> str:
    """The cell much as Excel shows it, but with every digit."""
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ", timespec="seconds").removesuffix(" 00:00:00")
    if type(value) not in (int, float):
        return str(value)
    if "%" in style and "%" in re.sub(r'"[^"]*"|[\\_*].', "", style):
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    if value == int(value):
        return str(int(value)).zfill(len(style) if style and set(style) == {"0"} else 0)
    return repr(value)
