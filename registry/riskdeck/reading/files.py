"""From a path or a data frame to a ``Table``."""

from __future__ import annotations

import io
from pathlib import Path

import pandas as pd

from riskdeck.errors import InputError
from riskdeck.reading.options import ReadOptions
from riskdeck.reading.table import Table


def read_table(source: str | Path | pd.DataFrame | Table, options: ReadOptions | None = None) -> Table:
    """Read a file, or wrap a data frame so that it gets the same checks and messages."""
    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index(drop=source.index.names == [None] and source.index.dtype.kind in "iu")
        return Table(frame.rename(columns=str), "the data frame", first_line=0)
    options = options or ReadOptions()
    try:
        lines = Path(source).read_text(encoding=options.encoding or "utf-8-sig").splitlines()
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from error
    titles = 2 if len(lines) > 2 and not lines[1].strip() else 0
    separator = options.separator or next((mark for mark in "\t;," if mark in lines[titles]), r"\s+")
    text = io.StringIO("\n".join(lines[titles:]))
    frame = pd.read_csv(text, sep=separator, dtype=str, na_values=[".", ""], keep_default_na=False)
    return Table(frame, str(source), first_line=titles + 2)
