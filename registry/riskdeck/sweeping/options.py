"""The settings of a sweep as a whole. ``conf/config.yaml`` holds their defaults and meaning."""

from dataclasses import dataclass
from typing import Literal

from riskdeck.storage.settings import Settings

PLOT_EVERY_RUN_UP_TO = 30


@dataclass(frozen=True, kw_only=True)
class SweepOptions(Settings):
    name: str | None
    resume: bool
    dry_run: bool
    fail_fast: bool
    time_limit: float | None
    plots: Literal["auto", "all", "leaders", "none"]
    threads: int

    def validate(self) -> None:
        self.require(self.time_limit is None or self.time_limit > 0, "time_limit", "more than 0 seconds")
        self.require(self.threads >= 1, "threads", "at least 1")
        self.require(self.name is None or 0 < len(self.name.strip()) <= 250, "name", "1 to 250 characters")

    def plots_every_run(self, points: int) -> bool:
        return self.plots == "all" or (self.plots == "auto" and points <= PLOT_EVERY_RUN_UP_TO)
