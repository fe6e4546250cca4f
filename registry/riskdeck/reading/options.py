"""The settings that settle what a file leaves open."""

from dataclasses import dataclass
from typing import ClassVar

from riskdeck.contracts.settings import Settings


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Settings):
    """Each is detected from the file unless set. A source holds them in a field called ``read``."""

    group: ClassVar[str] = "data.read"

    encoding: str | None = None
    separator: str | None = None
