"""Where a table comes from, and the record of how it was understood."""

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
    separator: str | None = None
    doubtful_letters: str = ""
    """The characters that another likely code page would read differently."""
    rival_encodings: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return Path(self.name).name

    def setting(self, name: str, *choices: object) -> str:
        """``data.read.<name>=<choice>`` for each choice, joined by "or"."""
        return " or ".join(f"{self.prefix}.{name}={choice}" for choice in choices or ("...",))

    def note(self, text: str) -> None:
        if (line := f"{self.label}: {text}.") not in self.notes:
            self.notes.append(line)

    def error(self, problem: str, line: int | None = None) -> InputError:
        place = self.name if line is None else f"{self.name}, row {line}"
        return InputError(f"{place}: {problem}.")


def excerpt(text: str, length: int = 60) -> str:
    """Text from the file, quoted and cut to fit in a message."""
    return repr(text if len(text) <= length else text[: length - 3] + "...")
