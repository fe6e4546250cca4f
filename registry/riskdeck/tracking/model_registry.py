"""MLflow's Model Registry: versions of a named model, and the aliases that point at them."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from mlflow.exceptions import MlflowException

from riskdeck.contracts.fit import Fit
from riskdeck.errors import InputError, unknown_name
from riskdeck.redaction import redact
from riskdeck.saved_fits import load_fit_folder
from riskdeck.tracking.files import FIT_IN_MODEL, MODEL_FOLDER
from riskdeck.tracking.records import RunRecord
from riskdeck.tracking.store import Store

_MODEL_URI = re.compile(r"models:/+(?P<name>[^@/]+)(?:@(?P<alias>[^/]+)|/(?P<version>[^/]+))?/?")
_HOLDERS = "riskdeck.holders."
"""Followed by an alias: the versions that have held it, oldest first."""


@dataclass(frozen=True)
class Version:
    number: int
    run_id: str
    source: str
    tags: dict[str, str]


class RegisteredModel:
    """One name in the registry, which need not exist yet."""

    def __init__(self, store: Store, name: str) -> None:
        # The name goes into URIs and into MLflow's search filters.
        if not re.fullmatch(r"\w[\w .-]{0,200}", name):
            raise InputError(f"{name!r} cannot name a model. Use letters, digits, spaces, dots, _ and -.")
        self._store, self.name = store, name

    def versions(self) -> dict[int, Version]:
        with self._store.guarded():
            found = self._store.client.search_model_versions(f"name = '{self.name}'", max_results=10_000)
        ordered = sorted(found, key=lambda version: int(version.version))
        return {int(v.version): Version(int(v.version), v.run_id, v.source, dict(v.tags)) for v in ordered}

    def holder(self, alias: str) -> Version | None:
        entry = self._entry()
        number = entry and entry.aliases.get(alias)
        return self.versions()[int(number)] if number else None

    def holders(self, alias: str) -> list[int]:
        """The versions that led up to the alias's present one, and that one."""
        entry, present = self._entry(), self.holder(alias)
        history = json.loads(entry.tags.get(_HOLDERS + alias, "[]")) if entry else []
        # The alias may have been moved in MLflow's own interface.
        moved_elsewhere = present is not None and history[-1:] != [present.number]
        return [*history, present.number] if present and moved_elsewhere else history

    def find(self, alias: str | None = None, number: str | None = None) -> Version:
        if (entry := self._entry()) is None:
            with self._store.guarded():
                known = [
                    model.name for model in self._store.client.search_registered_models(max_results=1000)
                ]
            raise unknown_name("registered model", self.name, known)
        versions = self.versions()
        if number == "latest" and versions:
            return versions[max(versions)]
        if number is not None and not (number.isdecimal() and int(number) in versions):
            raise unknown_name(f"version of {self.name}:", number, map(str, versions))
        if number is None and alias not in entry.aliases:
            raise unknown_name(f"alias of {self.name}:", str(alias), entry.aliases)
        return versions[int(number or entry.aliases[alias])]

    def register(self, run: RunRecord, tags: dict[str, str]) -> Version:
        """The run's version: a new one, unless the run has been registered before."""
        for version in self.versions().values():
            if version.run_id == run.run_id:
                return version
        source = f"{run.artifact_uri}/{MODEL_FOLDER}"
        with self._store.guarded():
            if self._entry() is None:
                self._store.client.create_registered_model(self.name)
            created = self._store.client.create_model_version(self.name, source, run.run_id, tags)
        return Version(int(created.version), run.run_id, source, tags)

    def move_alias(self, alias: str, version: Version, reason: str, holders: list[int]) -> None:
        """Point ``alias`` at ``version``, and write down why. Earlier reasons stay."""
        client, number = self._store.client, str(version.number)
        moment = datetime.now(UTC).strftime("%Y%m%dT%H%M%S.%f")
        with self._store.guarded():
            for key in ("riskdeck.reason", f"riskdeck.log.{moment}"):
                client.set_model_version_tag(self.name, number, key, redact(f"{alias}: {reason}")[:5000])
            client.set_registered_model_alias(self.name, alias, number)
            client.set_registered_model_tag(self.name, _HOLDERS + alias, json.dumps(holders[-200:]))

    def _entry(self) -> Any:
        with self._store.guarded():
            try:
                return self._store.client.get_registered_model(self.name)
            except MlflowException as error:
                if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                    raise
        return None


def check_alias(alias: str) -> None:
    if not re.fullmatch(r"[\w-]{1,100}", alias, re.ASCII):
        raise InputError(f"{alias!r} cannot be an alias. Use letters, digits, _ and -.")
    if re.fullmatch(r"latest|v\d+", alias, re.IGNORECASE):
        raise InputError(f"MLflow reserves the alias {alias!r}. Choose another, such as champion.")


def load_registered_fit(uri: str) -> Fit:
    """``models:/NAME@ALIAS`` or ``models:/NAME/VERSION``. The name alone means its champion."""
    if (match := _MODEL_URI.fullmatch(uri)) is None:
        raise InputError(f"{uri!r} is neither models:/NAME@ALIAS nor models:/NAME/VERSION.")
    store = Store()
    version = RegisteredModel(store, match["name"]).find(match["alias"] or "champion", match["version"])
    with store.local_copy(version.source, FIT_IN_MODEL) as folder:
        if folder is None:
            raise InputError(
                f"{uri} holds no riskdeck fit: nothing is at {redact(version.source)}/{FIT_IN_MODEL}."
            )
        return load_fit_folder(folder)
