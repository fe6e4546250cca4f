"""The history of a registered model's aliases, as its tags hold it."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from datetime import UTC, datetime

from riskdeck.storage.redaction import redact
from riskdeck.tracking.store import TAG_LENGTH, cut

MOVE = "riskdeck.move."
"""On the model, where it outlives a deleted version. A serial number follows."""
LOG = "riskdeck.log."
"""On the version, in words. The time follows. Release 0.1 wrote only this."""
_MOMENT = "%Y%m%dT%H%M%S.%f"


@dataclass(frozen=True)
class Move:
    """An alias was pointed at a version."""

    alias: str
    version: int
    action: str
    """promoted, rolled back, moved or migrated."""
    evidence: str
    reason: str = ""
    """In the user's words."""
    forced: bool = False
    user: str = ""
    commit: str = ""
    time: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="microseconds"))
    figures: dict[str, str | float | None] = field(default_factory=dict)
    """The evidence as numbers: ``metric``, ``score``, ``against``, ``against_score`` and ``p_value``."""

    def in_words(self) -> str:
        return f"{self.reason.rstrip('.')}. {self.evidence}" if self.reason else self.evidence

    def log_key(self) -> str:
        return LOG + datetime.fromisoformat(self.time).strftime(_MOMENT)

    def to_tag(self) -> str:
        length = TAG_LENGTH
        while True:
            texts = {name: cut(redact(getattr(self, name)), length) for name in ("reason", "evidence")}
            if len(text := json.dumps(asdict(self) | texts, ensure_ascii=False)) <= TAG_LENGTH:
                return text
            length = length * 9 // 10


def read_moves(model_tags: Mapping[str, str], version_tags: Mapping[int, Mapping[str, str]]) -> list[Move]:
    """Oldest first."""
    known = {one.name for one in fields(Move)}
    stored = (json.loads(model_tags[key]) for key in sorted(model_tags) if key.startswith(MOVE))
    moves = [Move(**{name: value for name, value in move.items() if name in known}) for move in stored]
    logged = {move.log_key() for move in moves}
    released = [
        _from_log(number, key, text)
        for number, tags in version_tags.items()
        for key, text in tags.items()
        if key.startswith(LOG) and key not in logged
    ]
    return [*sorted(released, key=lambda move: move.time), *moves]


def _from_log(number: int, key: str, text: str) -> Move:
    alias, _, words = text.partition(": ")
    openings = (
        "Forced, although",
        "Moved to version",
        "No worse than",
        "Not compared with",
        f"The first {alias},",
    )
    start = max(0, *(words.rfind(opening) for opening in openings))
    reason, evidence = words[:start].rstrip(". "), words[start:]
    time = datetime.strptime(key.removeprefix(LOG), _MOMENT).replace(tzinfo=UTC)
    action = "moved" if evidence.startswith("Moved") else "promoted"
    forced = evidence.startswith("Forced")
    return Move(alias, number, action, evidence, reason, forced, time=time.isoformat(timespec="microseconds"))
