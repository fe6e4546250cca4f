"""The thresholds: riskdeck's own, under a team's file, under those of one call."""

from __future__ import annotations

import functools
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from riskdeck.errors import InputError, unknown_name
from riskdeck.plugins.bundled import bundled_folder

FILE = "monitoring.yaml"
_OF_ANY_TEST = {"amber": 0.0, "red": 0.0, "amber_size": 0.0, "red_size": 0.0, "counted": True}
_SHARES = ("amber", "red", "correlation", "level")


def read_thresholds(path: str | Path) -> dict[str, Any]:
    import yaml

    try:
        values = yaml.safe_load(Path(path).read_text(encoding="utf-8")) or {}
    except (OSError, ValueError, yaml.YAMLError) as error:
        raise InputError(f"Cannot read the thresholds in {path}: {' '.join(str(error).split())}") from None
    if not isinstance(values, dict):
        raise InputError(f"{path} must hold keys and values, as riskdeck's conf/{FILE} does.")
    return values


@functools.cache
def _defaults() -> dict[str, Any]:
    return read_thresholds(bundled_folder("conf") / FILE)


def thresholds(*changes: Mapping[str, Any]) -> dict[str, Any]:
    team = Path("conf", FILE)
    settings = _defaults()
    for change in [*([read_thresholds(team)] if team.is_file() else []), *changes]:
        settings = _merged(settings, change, "monitor")
    for name, own in {"": {}, "overall": settings["overall"], **settings["tests"]}.items():
        levels = settings | own
        if levels["red"] > levels["amber"]:
            raise InputError(
                f"The p-value for red ({levels['red']}) must not exceed that for amber ({levels['amber']})"
                f"{f' in the thresholds of {name}' * bool(name)}."
            )
    return settings


def unused_thresholds(settings: Mapping[str, Any], names: Collection[str]) -> list[str]:
    """Thresholds for a test that neither riskdeck nor this monitoring has may be a slip of the pen."""
    unknown = [name for name in settings["tests"] if name not in _defaults()["tests"] and name not in names]
    return [f"There are thresholds for {name!r}, but no test of that name ran." for name in unknown]


def _merged(base: Mapping[str, Any], change: Any, key: str) -> dict[str, Any]:
    if not isinstance(change, Mapping):
        raise InputError(f"{key} must hold keys and values, not {change!r}.")
    is_test, merged = key.startswith("monitor.tests."), dict(base)
    known = _OF_ANY_TEST | merged if is_test else base
    for name, value in change.items():
        if key == "monitor.tests" or isinstance(known.get(name), Mapping):
            merged[name] = _merged(base.get(name, {}), value, f"{key}.{name}")
        elif key == "monitor.questions":
            merged[name] = str(value)
        elif name in known:
            merged[name] = _checked(value, known[name], f"{key}.{name}")
        elif is_test and key.removeprefix("monitor.tests.") not in _defaults()["tests"]:
            merged[name] = value
        else:
            raise unknown_name("threshold", f"{key}.{name}", [f"{key}.{other}" for other in known])
    return merged


def _checked(value: Any, usual: Any, key: str) -> Any:
    name = key.rpartition(".")[2]
    if usual is None or isinstance(usual, str):
        return None if value is None else str(value)
    if isinstance(usual, bool):
        if not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {value!r}.")
        return value
    if isinstance(usual, list):
        if not isinstance(value, list | tuple):
            raise InputError(f"{key} must be a list of numbers, not {value!r}.")
        return [_checked(item, 0.0, key) for item in value]
    try:
        # YAML reads 1e-3 as text.
        number = float("nan" if isinstance(value, bool) else value)
    except (TypeError, ValueError):
        number = float("nan")
    if not 0 <= number <= (1 if name in _SHARES else 1e12):
        raise InputError(
            f"{key} must be a number from 0{' to 1' if name in _SHARES else ' up'}, not {value!r}."
        )
    if name in ("quantiles", "band", "most_fits", "age"):
        if number < 1 or number % 1:
            raise InputError(f"{key} must be a whole number, at least 1, not {value!r}.")
        return int(number)
    return number
