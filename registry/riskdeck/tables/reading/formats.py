"""The files of statistical packages, JSON and spatial weights, each through its own library."""

from __future__ import annotations

import contextlib
import io
import json
import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskdeck.errors import InputError, unknown_name
from riskdeck.limits import check_limit
from riskdeck.tables.reading.decoding import to_utf8
from riskdeck.tables.reading.frames import read_parquet
from riskdeck.tables.reading.origin import Origin


def _statistical(reader: str) -> Callable[[bytes, Origin], pd.DataFrame]:
    def read(data: bytes, origin: Origin) -> pd.DataFrame:
        import pyreadstat

        function, options = getattr(pyreadstat, reader), {"encoding": origin.options.encoding}
        _, about = function(io.BytesIO(data), metadataonly=True, **options)
        row_bytes = sum(max(8, width or 8) for width in about.variable_storage_width.values())
        check_limit("rows", about.number_rows or 0, origin.name)
        check_limit("file_bytes", (about.number_rows or 0) * row_bytes, f"{origin.name}, unpacked")
        frame, about = function(io.BytesIO(data), **options)
        labels = dict(about.variable_value_labels)
        if reader == "read_sas7bdat" and (catalog := _catalog_beside(Path(origin.name))):
            formats = pyreadstat.read_sas7bcat(str(catalog), encoding=origin.options.encoding)[1].value_labels
            labels |= {
                name: formats[form] for name, form in about.variable_to_label.items() if form in formats
            }
        for name, words in labels.items():
            if frame[name].dropna().isin(list(words)).all():
                frame[name] = frame[name].map(words)
            else:
                origin.note(
                    f"only some values of {name!r} have labels, such as {next(iter(words.items()))}, "
                    "so it stays numbers"
                )
        return frame

    return read


def _catalog_beside(path: Path) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    places = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    return next((place for place in places if place.is_file()), None)


def _read_r(data: bytes, origin: Origin) -> pd.DataFrame:
    import rdata

    def times(unit: Any) -> Callable[[Any, Any], Any]:
        return lambda values, attributes: pd.to_datetime(
            np.ma.filled(values.astype(float), np.nan), unit=unit
        )

    def local_times(values: Any, attributes: Any) -> Any:
        zone = str(next(iter(attributes.get("tzone", ())), "")) or "UTC"
        return times("s")(values, attributes).tz_localize("UTC").tz_convert(zone).tz_localize(None)

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": times("D"), "POSIXct": local_times}
    is_workspace = data.startswith(b"RD")
    parsed = rdata.parser.parse_data(data, extension=".rda" if is_workspace else ".rds")
    found = rdata.conversion.convert(parsed, classes, default_encoding=origin.options.encoding or "utf-8")
    objects = found if isinstance(found, dict) else {"": found}
    frames = {str(name): value for name, value in objects.items() if isinstance(value, pd.DataFrame)}
    if (wanted := origin.options.sheet) is not None and wanted not in frames:
        raise InputError(f"{origin.name}: {unknown_name('data frame', wanted, frames)}")
    if not frames:
        raise origin.error("it holds no data frame. Save as.data.frame(...) of it")
    if wanted is None and len(frames) > 1:
        raise origin.several("data frames", list(frames))
    frame = frames[wanted or next(iter(frames))].rename(columns=str)
    return frame.reset_index(drop=True) if pd.api.types.is_numeric_dtype(frame.index) else frame


def _text(data: bytes, origin: Origin) -> str:
    return to_utf8(data, origin).replace(b"\r", b"").decode("utf-8-sig")


def _read_arff(data: bytes, origin: Origin) -> pd.DataFrame:
    import arff

    # The library has no dates, and the table reader knows them from their text.
    text = re.sub(
        r"""(?im)^(@attribute\s+(?:'[^']*'|"[^"]*"|\S+)\s+)date\b.*$""", r"\1string", _text(data, origin)
    )
    content = arff.loads(text, return_type=arff.DENSE_GEN)
    names, rows = [name for name, _ in content["attributes"]], []
    for row in content["data"]:
        rows.append(row)
        if len(rows) % 1000 == 0:
            check_limit("file_bytes", 8 * len(rows) * len(names), f"{origin.name}, unpacked")
    return pd.DataFrame(rows, columns=names)


def _read_json(data: bytes, origin: Origin) -> pd.DataFrame:
    text = _text(data, origin)
    try:
        records = _records(json.loads(text), origin)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise origin.error(f"this is not valid JSON: {error.msg}", error.lineno) from None
        records = [
            _json_line(line, at, origin) for at, line in enumerate(text.split("\n"), 1) if line.strip()
        ]
    check_limit("rows", len(records), origin.name)
    check_limit("file_bytes", 8 * len(records) * len({key for row in records for key in row}), origin.name)
    return pd.DataFrame([_flat(record) for record in records], dtype=object)


def _json_line(line: str, number: int, origin: Origin) -> dict[str, Any]:
    try:
        record = json.loads(line)
    except json.JSONDecodeError as error:
        raise origin.error(f"this is not valid JSON: {error.msg}", number) from None
    if not isinstance(record, dict):
        raise origin.error("a line of JSON Lines must be one record, as {...}", number)
    return record


def _records(document: Any, origin: Origin) -> list[dict[str, Any]]:
    """The list of records, which a web service may have put beside some facts about it."""

    def are_records(value: Any) -> bool:
        return isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)

    if are_records(document):
        return document
    parts = dict(enumerate(document)) if isinstance(document, list) else document
    lists = {str(key): value for key, value in parts.items() if are_records(value)}
    if (wanted := origin.options.sheet or next(iter(lists), None)) not in lists:
        if isinstance(document, dict) and not any(isinstance(value, list | dict) for value in parts.values()):
            return [document]
        raise origin.error('this JSON holds no list of records, such as [{"a": 1}, {"a": 2}]')
    if len(lists) > 1 and origin.options.sheet is None:
        raise origin.several("lists of records", list(lists))
    origin.note(f"read the records under {wanted!r}")
    return lists[str(wanted)]


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _weights(suffix: str) -> Callable[[bytes, Origin], pd.DataFrame]:
    def read(data: bytes, origin: Origin) -> pd.DataFrame:
        import libpysal

        # In a GAL file, an empty line is the list of a firm that has no neighbours.
        lines = [line for line in _text(data, origin).splitlines(True) if suffix == "gal" or line.strip()]
        if not lines:
            raise origin.error("the file is empty")
        with tempfile.TemporaryDirectory(prefix="riskdeck-") as folder:
            (file := Path(folder, f"weights.{suffix}")).write_text("".join(lines), encoding="utf-8")
            with (
                contextlib.redirect_stdout(io.StringIO()),
                contextlib.closing(libpysal.io.open(str(file))) as opened,
            ):
                graph = opened.read()
        links = [
            (a, b, w)
            for a, others in graph.neighbors.items()
            for b, w in zip(others, graph.weights[a], strict=True)
        ]
        frame = pd.DataFrame(links, columns=["source", "target", "weight"])
        if suffix == "gwt":
            origin.note(
                "the third number of each line is taken as the link's weight, although GeoDa writes "
                "distances there"
            )
        return frame if suffix == "gwt" else frame.drop(columns="weight")

    return read


READERS = {
    "Parquet": read_parquet,
    "SAS": _statistical("read_sas7bdat"),
    "SAS transport": _statistical("read_xport"),
    "Stata": _statistical("read_dta"),
    "SPSS": _statistical("read_sav"),
    "R": _read_r,
    "ARFF": _read_arff,
    "JSON": _read_json,
    "GAL": _weights("gal"),
    "GWT": _weights("gwt"),
}


def read_frame(kind: str, data: bytes, origin: Origin) -> pd.DataFrame:
    try:
        with warnings.catch_warnings(action="ignore"):
            return READERS[kind](data, origin)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The libraries have no common error class for a damaged file.
        problem = (
            f"the {kind} file cannot be read ({error}). Save it again, or set {origin.setting('encoding')}"
        )
        raise origin.error(problem) from error
