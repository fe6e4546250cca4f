"""The settings that settle what a file leaves open."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from riskdeck.storage.settings import Settings

# Marks go by name because a bare comma on the command line means a sweep.
SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "whitespace": " "}

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["day_first", "month_first", "year_first"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Settings):
    """Each is detected from the file unless set. A source holds them in a field called ``read``."""

    group: ClassVar[str] = "data.read"

    encoding: str | None = None
    """Any of Python's names, such as ``cp1252``."""
    separator: str | None = None
    """``comma``, ``semicolon``, ``tab``, ``pipe``, ``whitespace``, or the character itself."""
    decimal: DecimalMark | None = None
    """The decimal mark."""
    dates: DateOrder | None = None
    """The order of day, month and year."""
    sheet: str | None = None
    """A worksheet's name (or a data frame's, in an R workspace), or its position counted from 1."""
    header_row: int | None = None
    """The line that holds the column names, counted from 1. With 0 they are ``column1``, ``column2``, ..."""
    last_row: int | None = None
    """The last line that holds data."""
    missing: tuple[str, ...] | None = None
    """The marks for a missing value, in place of the usual ones. An empty cell is always missing."""

    dash_is_zero: bool = False
    """Whether a dash among numbers is nil, as many statistics offices write it, and not a missing value."""
    query: str | None = None
    """The ``SELECT`` statement, where the path is a database's URL."""

    def validate(self) -> None:
        self.require(
            self.encoding is None or _is_text_encoding(self.encoding),
            "encoding",
            "the name of an encoding, such as utf-8, utf-16 or cp1252",
        )
        mark = SEPARATORS.get(self.separator or "", self.separator)
        self.require(
            mark is None or (len(mark) == 1 and mark not in '"\r\n'),
            "separator",
            f"one character or one of {', '.join(SEPARATORS)}",
        )
        self.require((self.header_row or 0) >= 0, "header_row", "a line number, or 0 for no header")
        self.require(
            self.last_row is None or self.last_row > (self.header_row or 0),
            "last_row",
            "a line number below the header",
        )


def _is_text_encoding(name: str) -> bool:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return False
    return True
