"""MLflow's Model Registry: versions of a named model, and the aliases that point at them."""

from __future__ import annotations

import contextlib
import json
import re
from dataclasses import dataclass
from typing import Any

from riskdeck.errors import InputError, unknown_name
from riskdeck.runs.records import MODEL
from riskdeck.storage.redaction import redact
from riskdeck.tracking.history import MOVE, Move, read_moves
from riskdeck.tracking.location import is_server
from riskdeck.tracking.registry_lock import locked
from riskdeck.tracking.store import TAG_LENGTH, Store, all_pages

SCORE = "riskdeck.score"
FORCED = "riskdeck.forced"
SCORING_ONLY = "riskdeck.scoring_only"
OWN_COPY = "riskdeck.own_copy"
"""The id of the logged model that holds the version's files. Without it, they are those of a run."""
SUCCESSOR = "riskdeck.successor"
"""On a version whose files could not be moved: the number of the version that holds a copy of them."""
_HOLDERS = "riskdeck.holders."
"""Followed by an alias: the versions that have held it, oldest first."""
_NAME = re.compile(r"\w[\w .-]{0,200}")


@dataclass(frozen=True)
class Version:
    number: int
    run_id: str
    source: str
    tags: dict[str, str]

    @property
    def model(self) -> str:
        """The name of its run."""
        return self.tags.get(MODEL, "")

    @property
    def scoring_only(self) -> bool:
        return self.tags.get(SCORING_ONLY) == "true"


class RegisteredModel:
    """One name in the registry, which need not exist yet. ``store`` is the one that holds the registry."""

    def __init__(self, store: Store, name: str) -> None:
        self.store, self.name = store, check_name(name)

    def locked(self) -> contextlib.AbstractContextManager[None]:
        """For every change to versions and aliases, with the reads that it rests on."""
        return locked(self.store, self.name)

    def versions(self) -> dict[int, Version]:
        with self.store.guarded():
            found = list(all_pages(self.store.client.search_model_versions, f"name = '{self.name}'"))
        return {int(one.version): _version(one) for one in sorted(found, key=lambda one: int(one.version))}

    def aliases(self) -> dict[str, int]:
        entry = self._entry()
        return {alias: int(number) for alias, number in entry.aliases.items()} if entry else {}

    def holder(self, alias: str) -> Version | None:
        number = self.aliases().get(alias)
        return self.versions().get(number) if number else None

    def holders(self, alias: str) -> list[int]:
        """The versions that led up to the alias's present one, and that one. Some may have been deleted."""
        entry, present = self._entry(), self.aliases().get(alias)
        history = json.loads(entry.tags.get(_HOLDERS + alias, "[]")) if entry else []
        # The alias may have been moved in MLflow's own interface.
        return [*history, present] if present and history[-1:] != [present] else history

    def moves(self) -> list[Move]:
        entry = self._entry()
        return read_moves(entry.tags if entry else {}, {at: one.tags for at, one in self.versions().items()})

    def require(self) -> None:
        if self._entry() is None:
            raise unknown_name("registered model", self.name, model_names(self.store))

    def find(self, alias: str | None = None, number: str | None = None) -> Version:
        self.require()
        aliases, versions = self.aliases(), self.versions()
        if number == "latest" and versions:
            return versions[max(versions)]
        if number is not None and not (number.isdecimal() and int(number) in versions):
            raise unknown_name(f"version of {self.name}:", number, map(str, versions))
        if number is None and alias not in aliases:
            raise unknown_name(f"alias of {self.name}:", str(alias), aliases)
        version = versions[int(number or aliases[str(alias)])]
        return versions.get(int(version.tags.get(SUCCESSOR, 0)), version)

    def location(self, version: Version) -> str:
        """Where its files are. A version made in MLflow's interface has a source such as ``models:/m-1``."""
        with self.store.guarded():
            return self.store.client.get_model_version_download_uri(self.name, str(version.number))

    def add_version(self, source: str, run_id: str | None, tags: dict[str, str], description: str) -> Version:
        client = self.store.client
        # A server takes only a source within the logged model that the request names.
        model_id = tags[OWN_COPY] if is_server(self.store.uri) else None
        with self.store.guarded():
            if self._entry() is None:
                client.create_registered_model(self.name)
            created = client.create_model_version(
                self.name, source, run_id, tags, description=description[:TAG_LENGTH], model_id=model_id
            )
        return _version(created)

    def tag(self, version: Version, tags: dict[str, str]) -> None:
        with self.store.guarded():
            for key, value in tags.items():
                text = redact(value)[:TAG_LENGTH]
                self.store.client.set_model_version_tag(self.name, str(version.number), key, text)

    def move_alias(self, version: Version, move: Move, holders: list[int]) -> None:
        """Point the alias at ``version``, and write down who did it and why."""
        client, words = self.store.client, f"{move.alias}: {move.in_words()}"
        earlier = [int(key.removeprefix(MOVE)) for key in self._entry().tags if key.startswith(MOVE)]
        with self.store.guarded():
            client.set_registered_model_alias(self.name, move.alias, str(version.number))
            client.set_registered_model_tag(
                self.name, f"{MOVE}{max(earlier, default=0) + 1:05d}", move.to_tag()
            )
            client.set_registered_model_tag(self.name, _HOLDERS + move.alias, json.dumps(holders[-200:]))
        self.tag(version, dict.fromkeys(("riskdeck.reason", move.log_key()), words))

    def _entry(self) -> Any:
        with self.store.guarded("RESOURCE_DOES_NOT_EXIST"):
            return self.store.client.get_registered_model(self.name)
        return None


def _version(found: Any) -> Version:
    return Version(int(found.version), found.run_id or "", found.source, dict(found.tags))


def model_names(store: Store) -> list[str]:
    """All but the names that riskdeck could not have given, such as those of its locks."""
    with store.guarded():
        names = [model.name for model in all_pages(store.client.search_registered_models)]
    return sorted(filter(_NAME.fullmatch, names))


def check_name(name: str) -> str:
    # The name goes into URIs and into MLflow's search filters.
    if not _NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot name a model. Use letters, digits, spaces, dots, _ and -.")
    return name


def check_alias(alias: str) -> None:
    if not re.fullmatch(r"[\w-]{1,100}", alias, re.ASCII):
        raise InputError(f"{alias!r} cannot be an alias. Use letters, digits, _ and -.")
    if re.fullmatch(r"latest|v\d+", alias, re.IGNORECASE):
        raise InputError(f"MLflow reserves the alias {alias!r}. Choose another, such as champion.")
