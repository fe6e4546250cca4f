"""Where a table comes from, and the record of how it was understood."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from riskdeck.errors import InputError
from riskdeck.tables.reading.options import ReadOptions


@dataclass
class Origin:
    """Every stage of reading takes its settings from here and leaves its findings here."""

    name: str
    options: ReadOptions
    prefix: str
    notes: list[str] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    """Format, encoding, separator and so on, as ``riskdeck inspect`` shows them."""
    titles: list[str] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)
    """Those of a workbook that hold a table."""
    separator: str | None = None
    doubtful_letters: str = ""
    """The characters that another likely code page would read differently."""
    rival_encodings: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return Path(self.name.partition("?")[0] if "://" in self.name else self.name).name

    def setting(self, name: str, *choices: object) -> str:
        """``data.read.<name>=<choice>`` for each choice, joined by "or"."""
        return " or ".join(f"{self.prefix}.{name}={choice}" for choice in choices or ("...",))

    def note(self, text: str) -> None:
        if (line := f"{self.label}: {text}.") not in self.notes:
            self.notes.append(line)

    def several(self, what: str, names: list[str]) -> InputError:
        listed = ", ".join(map(repr, names))
        error = SeveralTables(
            f"{self.name}: several {what}: {listed}. Choose one with {self.setting('sheet')}"
        )
        error.sheets = names
        return error

    def error(self, problem: str, line: int | None = None) -> InputError:
        place = self.name if line is None else f"{self.name}, row {line}"
        return InputError(f"{place}: {problem}.")


class SeveralTables(InputError):
    """A file holds more than one table, and none was chosen."""

    sheets: Sequence[str] = ()


def excerpt(text: str, length: int = 60) -> str:
    """Text from the file, quoted and cut to fit in a message."""
    return repr(text if len(text) <= length else text[: length - 3] + "...")
