"""Quoting what users type, so that Hydra's grammar takes paths and column names as they are."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import OmegaConf

from riskdeck.errors import InputError
from riskdeck.runs.overrides import override_text

_SWEEP_FUNCTION = re.compile(r"(glob|choice|range|interval|tag|sort|shuffle|int|float|str|bool)\(.*\)")
_QUOTED = re.compile(r"""(['"])(\\.|(?!\1)[^\\])*\1""")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d*[1-9]|\.0)?")
_KEYWORDS = ("null", "true", "false")


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def quote_override(override: str) -> str:
    """``data.path=é [1].csv`` and ``data.target=2020_01`` become text. Sweeps and lists stay so."""
    key, equals, value = override.partition("=")
    if not equals and not key.startswith("~"):
        raise InputError(
            f"{override!r} is not of the form key=value. If it is part of a value with spaces, put the "
            "whole of key=value in quotes."
        )
    if not equals or key_of(key).startswith(("hydra.", "hydra/")):
        return override
    if (key == "name" or key.endswith("read.query")) and not _QUOTED.fullmatch(value) and value != "null":
        return f"{key}={override_text(value)}"
    return f"{key}={_quote_choices(value)}"


def _quote_choices(value: str) -> str:
    if _is_file(value):
        return _quote_item(value)
    return ",".join(map(_quote_item, _split(value)))


def _is_file(text: str) -> bool:
    return os.path.isfile(os.path.expanduser(text))  # noqa: PTH111, PTH113  (these never raise on odd text)


def _quote_item(item: str) -> str:
    if item.startswith("~/"):
        item = os.path.expanduser(item)  # noqa: PTH111
    if item.lower() in _KEYWORDS or _PLAIN_NUMBER.fullmatch(item):
        return item
    if _is_file(item):
        return override_text(item)
    if _QUOTED.fullmatch(item) or _SWEEP_FUNCTION.fullmatch(item) or (item[:1], item[-1:]) == ("{", "}"):
        return item
    if (item[:1], item[-1:]) == ("[", "]"):
        return "[" + ",".join(map(_quote_item, _split(item[1:-1]) if item[1:-1].strip() else [])) + "]"
    if re.search(r"\$\{.+\}", item) and '"' not in item:
        return f'"{item}"'
    return override_text(item)


def _split(value: str) -> list[str]:
    """At the commas that are outside brackets and quoted items."""
    items, start, depth, position = [], 0, 0, 0
    while position < len(value):
        mark = value[position]
        begins_item = value[:position].rstrip()[-1:] in ("", ",", "[", "(")
        if begins_item and (quoted := _QUOTED.match(value, position)):
            position = quoted.end()
            continue
        depth = max(0, depth + (mark in "[({") - (mark in "])}"))
        if mark == "," and depth == 0:
            items.append(value[start:position])
            start = position + 1
        position += 1
    return [item.strip() for item in (*items, value[start:])]


def nested_values(overrides: Sequence[str]) -> dict[str, Any]:
    """Overrides as a configuration, without composing one. ``group=x`` becomes the group's ``name``."""
    config: dict[str, Any] = {}
    for text in overrides:
        try:
            override = OverridesParser.create().parse_override(quote_override(text))
        except HydraException as error:
            raise InputError(f"Cannot read the override {text}: {error}") from error
        if override.is_sweep_override():
            raise InputError(f"{text} must be one value here, not a sweep.")
        group, *rest = override.key_or_group.split(".")
        *branches, leaf = [group, *(rest or ["name"])]
        node = config
        for branch in branches:
            node = node.setdefault(branch, {})
            if not isinstance(node, dict):
                raise InputError(f"{text} contradicts an earlier override.")
        node[leaf] = OmegaConf.to_container(OmegaConf.create([override.value()]), resolve=True)[0]  # type: ignore[index]
    return config
