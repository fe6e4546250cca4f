"""A file's bytes, decompressed, within the limit on size."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO

from riskdeck.limits import check_limit
from riskdeck.tables.reading.origin import Origin

_CHUNK_BYTES = 1 << 22
_COMPRESSORS = {"gzip": (rb"\x1f\x8b", gzip), "bzip2": (rb"BZh\d1AY&SY", bz2), "xz": (rb"\xfd7zXZ\x00", lzma)}
_FORMATS = {
    rb"PAR1\x15": "Parquet",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"\x00{12}\xc2\xea\x81\x60": "SAS",
    rb"HEADER RECORD\*{7}LIB": "SAS transport",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": "Stata",
    rb"\$FL[23]": "SPSS",
    rb"(RD[XA][23]\n)?(X\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d{6}\n)": "R",
    rb"(?i)(\xef\xbb\xbf)?\s*(%[^\n]*\n\s*)*@relation\s": "ARFF",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"|\xff\xfe(\[\x00(\s\x00)*)?\{\x00': "JSON",
}
WORKBOOKS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods", "": "xls"}
"""By the part of its archive that tells it."""
_FOREIGN_FORMATS = {
    rb"%PDF-": "a PDF document. Save the table as CSV, xlsx or Parquet",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": "a web page or XML. Save it as CSV",
    rb"SQLite format 3": "an SQLite database. Give it as sqlite:///FILE, with a query",
}


def unpack(path: Path, origin: Origin) -> tuple[str, bytes]:
    """The format and the content. The suffix plays a part only for GAL and GWT, which are plain numbers."""
    try:
        check_limit("file_bytes", size := path.stat().st_size, origin.name)
        with path.open("rb") as stream:
            # A pipe, or a file that grows, holds more than its size says.
            data = stream.read(size) + _read_within_limit(stream, origin.name, size)
    except OSError as error:
        where = "" if path.is_absolute() else f" (the working folder is {Path.cwd()})"
        raise origin.error(f"cannot be read: {error.strerror}{where}") from error
    try:
        data = _decompress(data, origin)
        workbook = _workbook_format(data, origin) if data.startswith(b"PK\x03\x04") else None
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise origin.error(f"cannot be unpacked ({error}). Download or save it again") from error
    for start, description in _FOREIGN_FORMATS.items():
        if re.match(start, data[:1000]):
            raise origin.error(f"this is {description}")
    weights = re.search(r"\.(gal|gwt)(\.\w{2,3})?$", path.name, re.IGNORECASE)
    known = (name for start, name in _FORMATS.items() if re.match(start, data[:100_000]))
    return workbook or next(known, weights[1].upper() if weights else "text"), data


def _read_within_limit(stream: IO[bytes] | io.BufferedIOBase, subject: str, before: int = 0) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        check_limit("file_bytes", before + content.tell() + len(chunk), subject)
        content.write(chunk)
    return content.getvalue()


def _decompress(data: bytes, origin: Origin) -> bytes:
    subject = f"{origin.name}, unpacked"
    for name, (start, module) in _COMPRESSORS.items():
        if re.match(start, data):
            origin.facts["compression"] = name
            with module.open(io.BytesIO(data)) as stream:
                return _read_within_limit(stream, subject)
    if not data.startswith(b"PK\x03\x04"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if len(names) != 1:
            return data
        origin.facts["compression"] = "zip"
        check_limit("file_bytes", archive.getinfo(names[0]).file_size, subject)
        return archive.read(names[0])


def _workbook_format(data: bytes, origin: Origin) -> str:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_limit(
            "file_bytes", sum(part.file_size for part in archive.infolist()), f"{origin.name}, unpacked"
        )
        if not (found := [name for part, name in WORKBOOKS.items() if part in archive.namelist()]):
            raise origin.error(
                "this is an archive of several files. Unpack it, and give the one with the table"
            )
    return found[0]
