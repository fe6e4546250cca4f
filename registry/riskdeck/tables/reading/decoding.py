"""From bytes in any encoding to UTF-8 whose lines end in LF or CR LF.

A file does not say which code page it is in. It is read in the likeliest one, and the letters on which the
likely ones disagree are recorded, so that only a value that is used and holds such a letter stops the run.
"""

from __future__ import annotations

import codecs
import re
from collections import Counter

import numpy as np

from riskdeck.tables.reading.origin import Origin

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 1 << 16
_SCAN_BYTES = 1 << 18
_HIGH_BYTES = bytes(range(128, 256))
# Another Latin code page is likely if its letters fit one language and include one that the language needs.
_ALPHABETS = (
    ("cp1250", "čěřšž", "áďéíňóťúůýäľô"),  # Czech, Slovak
    ("cp1250", "ąęłśż", "ćńóź"),  # Polish
    ("cp1250", "őű", "áéíóöúü"),  # Hungarian
    ("cp1250", "ăşţ", "âî"),  # Romanian
    ("cp1250", "čćđ", "šž"),  # Croatian, Slovene
    ("cp1254", "ğışİ", "çöüâî"),  # Turkish
    ("cp1257", "šž", "ąčęėįųūāēģīķļņäöõü"),  # Baltic languages
)
_NON_LATIN_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]


def to_utf8(data: bytes, origin: Origin) -> bytes:
    encoding = origin.options.encoding or _wide_encoding(data)
    if encoding is not None:
        origin.facts["encoding"] = encoding
        data = _decode(data, encoding, origin).encode(errors="replace")
    elif re.search(rb"[\x00-\x08].{0,40}[\x01-\x08].{0,40}[\x01-\x08]", data[:_SAMPLE_BYTES], re.DOTALL):
        raise origin.error("this is not a text file. Save the table as CSV, xlsx or Parquet")
    elif _is_utf8(data):
        origin.facts["encoding"] = "utf-8"
    else:
        data = _from_code_page(data.removeprefix(codecs.BOM_UTF8), origin).encode()
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")
    if b"\r" not in data or not _has_lone_return(data):
        return data
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _has_lone_return(data: bytes) -> bool:
    codes = np.frombuffer(data, np.uint8)
    parts = (codes[start : start + _SCAN_BYTES + 1] for start in range(0, len(codes), _SCAN_BYTES))
    return data.endswith(b"\r") or any(
        np.any((part[:-1] == ord("\r")) & (part[1:] != ord("\n"))) for part in parts
    )


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, from a byte-order mark or from the zero byte beside each ASCII character."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if abs(even - odd) > len(data[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _decode(data: bytes, encoding: str, origin: Origin) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].decode(encoding, "replace").count("\n") + 1
        problem = f"this is not {encoding} text. Name its encoding with {origin.setting('encoding')}"
        raise origin.error(problem, line) from error


def _from_code_page(data: bytes, origin: Origin) -> str:
    first = re.search(rb"[\x80-\xff]", data)
    start = data.rfind(b"\n", 0, first.start()) + 1 if first else 0
    lines = data[start : start + 16 * _SAMPLE_BYTES].splitlines()
    sample = b"\n".join(line for line in lines if not line.isascii())[:_SAMPLE_BYTES]
    as_utf8 = sample.decode(errors="surrogateescape")
    if len(re.findall("[\x80-\ud7ff\ue000-\uffff]", as_utf8)) >= len(re.findall("[\udc80-\udcff]", as_utf8)):
        return _mend_stray_bytes(data, origin)
    in_runs = sum(map(len, re.findall(rb"[\xa1-\xff\x81-\x9f]{3,}", sample)))
    if in_runs > 0.3 * len(re.findall(rb"[\x80-\xff]", sample)):
        # Whole words of such bytes are another script, and then no letter can be trusted.
        pages = ("cp1252", *_other_scripts(sample))
        doubtful = _HIGH_BYTES.decode("cp1252", "replace").replace("\xa0", "")
    else:
        pages = _latin_pages(sample)
        readings = zip(*(_HIGH_BYTES.decode(page, "replace") for page in pages), strict=True)
        doubtful = "".join(letters[0] for letters in readings if len(set(letters)) > 1) + "\ufffd"
    origin.doubtful_letters, origin.rival_encodings = doubtful, pages
    origin.facts["encoding"] = pages[0] + (f" (or {', '.join(pages[1:])})" if pages[1:] else "")
    origin.note(f"not UTF-8, so read as {pages[0]}; {origin.setting('encoding')} changes that")
    return data.decode(pages[0], "replace")


def _mend_stray_bytes(data: bytes, origin: Origin) -> str:
    """UTF-8 into which a few bytes of a code page were pasted."""
    origin.facts["encoding"] = "utf-8, with stray bytes"
    origin.doubtful_letters = "\ufffd"
    return data.decode(errors="replace")


def _latin_pages(sample: bytes) -> tuple[str, ...]:
    """The code pages that make words of ``sample``, likeliest first."""
    pages = []
    for page, typical, others in _ALPHABETS:
        letters = Counter(
            letter for letter in sample.decode(page, "replace") if letter > "\x7f" and letter.isalpha()
        )
        alphabet = typical + others + (typical + others).upper()
        fitting = sum(letters[letter] for letter in set(alphabet) if letter > "\x7f")
        if fitting >= 0.9 * letters.total() and any(letters[letter] for letter in typical + typical.upper()):
            pages.append(page)
    western = sample.decode("cp1252", "replace")
    if pages and re.search("[a-zA-Z][\ufffd³¹¿¾£¯][a-z]", western):
        return tuple(dict.fromkeys(pages))
    # In the Mac and DOS code pages, accented letters sit where Windows has punctuation.
    if re.search("[a-zA-Z][\ufffd‚ƒ„†‡ˆ‰‹”›Ÿ¤¢¿¾][a-z]|[a-z][ŠŽŒ]", western):
        pages += ["cp850", "mac_roman"]
    return tuple(dict.fromkeys(["cp1252", *pages]))


def _other_scripts(sample: bytes) -> list[str]:
    from charset_normalizer import from_bytes

    return [match.encoding for match in from_bytes(sample, cp_isolation=_NON_LATIN_PAGES)][:3]


def encoding_doubt(cell: str, origin: Origin) -> str:
    """What to say of a cell that holds a doubtful letter."""
    pages = origin.rival_encodings
    if not pages or "\ufffd" in cell:
        return (
            f"holds a byte that is not valid text. Retype it, or set {origin.setting('encoding', *pages[1:])}"
        )
    raw = cell.encode(pages[0], "replace")
    readings = ", ".join(f"{raw.decode(page, 'replace')!r} in {page}" for page in pages)
    return (
        f"depends on the file's code page: it is {readings}. "
        f"Save the file as UTF-8, or name the right one, as in {origin.setting('encoding', pages[0])}"
    )
