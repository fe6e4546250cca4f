"""``data=loans``: a file of loans."""

from dataclasses import dataclass, field
from typing import ClassVar

from riskdeck import ReadOptions, Source, read_table
from riskdeck_time_to_default.data import Loans


@dataclass(frozen=True, kw_only=True)
class LoanFile(Source):
    """A table with the columns id, duration and defaulted."""

    name: ClassVar[str] = "loans"
    task: ClassVar[str] = "time_to_default"

    path: str
    covariates: tuple[str, ...] = ()
    read: ReadOptions = field(default_factory=ReadOptions)

    def load(self) -> Loans:
        return Loans.from_table(read_table(self.path, self.read), self.covariates)
