"""One sheet of an xlsx workbook as a grid."""

from __future__ import annotations

import datetime
import io
import re
import warnings
from decimal import Decimal
from typing import Any

import numpy as np

from riskdeck.errors import InputError, unknown_name
from riskdeck.limits import check_limit
from riskdeck.tables.reading.grid import Block, Grid
from riskdeck.tables.reading.kinds import is_value
from riskdeck.tables.reading.origin import Origin


def read_sheet(data: bytes, origin: Origin) -> Grid:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs declare the wrong size
            sheet = _choose(book.worksheets, origin)
            origin.facts["sheet"] = sheet.title
            return _grid(sheet, origin)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise origin.error(f"the workbook is damaged ({error}). Save it again") from error


def _choose(sheets: list[Any], origin: Origin) -> Any:
    if (wanted := origin.options.sheet) is not None:
        choices = {str(position): sheet for position, sheet in enumerate(sheets, start=1)}
        choices |= {sheet.title.strip().casefold(): sheet for sheet in sheets}
        if wanted.strip().casefold() not in choices:
            raise InputError(
                f"{origin.name}: {unknown_name('sheet', wanted, (sheet.title for sheet in sheets))}"
            )
        return choices[wanted.strip().casefold()]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(visible) == 1:
        return visible[0]
    contents = {sheet: _content(sheet) for sheet in visible}
    fullest = [sheet for sheet in visible if contents[sheet] == max(contents.values())]
    if len(fullest) > 1 and contents[fullest[0]]:
        titles = ", ".join(repr(sheet.title) for sheet in fullest)
        raise origin.error(
            f"several sheets hold a table: {titles}. Choose one with {origin.setting('sheet')}"
        )
    if sum(map(bool, contents.values())) > 1:
        origin.note(f"read the sheet {fullest[0].title!r}, the only one that holds a table")
    return fullest[0]


def _content(sheet: Any) -> int:
    """0 for an empty sheet, 1 for remarks, 2 for a table."""
    rows = [
        [cell for cell in row if cell is not None] for row in sheet.iter_rows(max_row=100, values_only=True)
    ]
    with_values = sum(any(is_value(str(cell)) for cell in row) for row in rows)
    return 2 if with_values > 2 or sum(len(row) > 1 for row in rows) > 15 else int(any(rows))


def _grid(sheet: Any, origin: Origin) -> Grid:
    rows, lines, stored = [], [], []
    for line, cells in enumerate(sheet.iter_rows(), start=1):
        if line % 1000 == 0:
            check_limit("rows", line - 1, origin.name)
        texts = [_text(cell) for cell in cells]
        while texts and not texts[-1]:
            texts.pop()
        rows.append(texts)
        lines.append(line)
        stored.append(
            [cell.value if type(cell.value) in (int, float) else np.nan for cell in cells[: len(texts)]]
        )
    check_limit("rows", len(rows) - 1, origin.name)
    if not any(rows):
        raise origin.error(f"the sheet {sheet.title!r} is empty")
    width = max(map(len, rows))
    numbers = np.full((len(rows), width), np.nan)
    for position, values in enumerate(stored):
        numbers[position, : len(values)] = values
    return Grid([Block.of([row + [""] * (width - len(row)) if row else row for row in rows], lines)], numbers)


def _text(cell: Any) -> str:
    """The cell much as Excel shows it, but with every digit."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ", timespec="seconds").removesuffix(" 00:00:00")
    if type(value) not in (int, float):
        return str(value)
    style = cell.number_format or ""
    if "%" in style and "%" in re.sub(r'"[^"]*"|[\\_*].', "", style):
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    if value == int(value):
        return str(int(value)).zfill(len(style) if set(style) == {"0"} else 0)
    return repr(value)
