"""From a path or a data frame to a ``Table``."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path

import numpy as np
import pandas as pd

from riskdeck.storage.credentials import is_database_url, without_password
from riskdeck.tables.reading.contents import Contents
from riskdeck.tables.reading.database import read_database
from riskdeck.tables.reading.decoding import to_utf8
from riskdeck.tables.reading.delimited import split_text
from riskdeck.tables.reading.formats import READERS, read_frame
from riskdeck.tables.reading.frames import frame_columns
from riskdeck.tables.reading.layout import lay_out
from riskdeck.tables.reading.options import ReadOptions
from riskdeck.tables.reading.origin import Origin
from riskdeck.tables.reading.table import Table
from riskdeck.tables.reading.unpacking import unpack
from riskdeck.tables.reading.workbook import read_sheet

READER: ContextVar[Callable[[Origin], Table]] = ContextVar(
    "reader", default=lambda origin: Table(read_file(origin))
)
"""Replaced while a source loads, so that any source, a stranger's too, gets only the selected rows."""


def read_table(
    source: str | Path | pd.DataFrame | Table,
    options: ReadOptions | None = None,
    *,
    prefix: str = ReadOptions.group,
) -> Table:
    """Read a file, or wrap a data frame so that it gets the same checks and messages.

    Parameters
    ----------
    source : path, DataFrame or Table
        The format of a file is seen from its content.
    options : ReadOptions, optional
        For what the file leaves in doubt, such as its decimal mark.
    prefix : str
        Where ``options`` sit on the command line, for the messages that name one of them.

    Examples
    --------
    >>> read_table(pd.DataFrame({"ratio": ["0.5", "2"]})).numbers("ratio").tolist()
    [0.5, 2.0]
    """
    if isinstance(source, Table):
        return source
    options = options or ReadOptions()
    if isinstance(source, pd.DataFrame):
        origin = Origin("the data frame", options, prefix)
        return Table(Contents(frame_columns(source, origin), np.arange(len(source)), origin))
    origin = Origin(without_password(str(source)), options, prefix)
    return READER.get()(origin)


def read_file(origin: Origin) -> Contents:
    if is_database_url(origin.name):
        origin.facts["format"] = "database"
        return _frame_contents(read_database(origin), origin)
    if origin.options.query is not None:
        raise origin.error(
            f"{origin.prefix}.query needs a database's URL as the path, such as sqlite:///FILE"
        )
    kind, data = unpack(Path(os.path.expanduser(origin.name)), origin)  # noqa: PTH111  (Path raises on ~$a.xlsx)
    origin.facts = {"format": kind} | origin.facts
    if kind in READERS:
        return _frame_contents(read_frame(kind, data, origin), origin)
    grid = split_text(to_utf8(data, origin), origin) if kind == "text" else read_sheet(kind, data, origin)
    del data  # as large as the columns that are about to be made
    return Contents(*lay_out(grid, origin), origin)


def _frame_contents(frame: pd.DataFrame, origin: Origin) -> Contents:
    if frame.empty:
        raise origin.error("there are no rows of data")
    return Contents(frame_columns(frame, origin), np.arange(1, len(frame) + 1), origin)
