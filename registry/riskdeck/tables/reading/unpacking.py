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
_FOREIGN_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook",
    rb"%PDF-": "a PDF document",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": "a web page or an XML document",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "a JSON document",
}
_WAY_OUT = "Save the table as CSV, xlsx or Parquet"


def unpack(path: Path, origin: Origin) -> tuple[str, bytes]:
    """The format (``text``, ``xlsx`` or ``Parquet``) and the content. The file's suffix plays no part."""
    try:
        check_limit("file_bytes", path.stat().st_size, origin.name)
        with path.open("rb") as stream:
            data = _read_within_limit(stream, origin.name)
    except OSError as error:
        where = "" if path.is_absolute() else f" (the working folder is {Path.cwd()})"
        raise origin.error(f"cannot be read: {error.strerror}{where}") from error
    try:
        data = _decompress(data, origin)
        is_workbook = data.startswith(b"PK\x03\x04") and _is_workbook(data, origin)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise origin.error(f"cannot be unpacked ({error}). Download or save it again") from error
    for start, description in _FOREIGN_FORMATS.items():
        if re.match(start, data[:1000]):
            raise origin.error(f"this is {description}. {_WAY_OUT}")
    is_parquet = data.startswith(b"PAR1\x15")
    return "xlsx" if is_workbook else "Parquet" if is_parquet else "text", data


def _read_within_limit(stream: IO[bytes] | io.BufferedIOBase, subject: str) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        check_limit("file_bytes", content.tell() + len(chunk), subject)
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


def _is_workbook(data: bytes, origin: Origin) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_limit(
            "file_bytes", sum(part.file_size for part in archive.infolist()), f"{origin.name}, unpacked"
        )
        if "xl/workbook.xml" not in archive.namelist():
            raise origin.error(
                f"this is an archive of several files, or a workbook other than xlsx. {_WAY_OUT}"
            )
    return True
