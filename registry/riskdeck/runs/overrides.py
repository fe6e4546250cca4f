"""Settings as text: under dotted keys, as MLflow's parameters, and in Hydra's override grammar."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any

_BARE_WORD = re.compile(r"[A-Za-z_/][\w./-]*", re.ASCII)
_KEYWORDS = {"null", "true", "false", "inf", "nan"}


def flatten(config: Mapping[str, Any], names_as_groups: bool = True, prefix: str = "") -> dict[str, Any]:
    """Dotted keys. A group's ``name`` may go under the group's own key, as on the command line."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, names_as_groups, f"{prefix}{key}.")
        elif (
            names_as_groups
            and prefix.count(".") == 1
            and key == ("kind" if prefix == "backtest." else "name")
        ):
            flat[prefix[:-1]] = value
        else:
            flat[prefix + key] = value
    return flat


def param_text(value: Any) -> str:
    if isinstance(value, list):
        return "[" + ",".join(map(param_text, value)) + "]"
    return value if isinstance(value, str) else json.dumps(value)


def override_text(value: Any) -> str:
    """A value in Hydra's override grammar, such that text comes back as the same text."""
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(override_text, value)) + "]"
    if not isinstance(value, str):
        return json.dumps(value)
    if _BARE_WORD.fullmatch(value) and value.lower() not in _KEYWORDS:
        return value
    # Backslashes are literal, except in a run that leads up to a quote or to OmegaConf's "${".
    inert = re.sub(r"(\\*)\$\{", r"\1\1\\${", value)
    return '"' + re.sub(r'(\\*)("|\Z)', lambda m: m[1] * 2 + ("\\" + m[2] if m[2] else ""), inert) + '"'
