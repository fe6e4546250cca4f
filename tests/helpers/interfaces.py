"""Describing the public interface as plain data, and finding what a later description has broken."""

import dataclasses
import inspect
import re

import yaml

_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_OPEN = ("VAR_POSITIONAL", "VAR_KEYWORD")
_REQUIRED = "required"


def describe(value):
    if inspect.isclass(value):
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        ours = [base for base in value.__mro__ if base.__module__.startswith("riskdeck")]
        names = {name for base in ours for name in vars(base)} | {field.name for field in fields}
        return {
            "parameters": _parameters(value),
            "members": {
                name: _routine_parameters(getattr(value, name, None))
                for name in sorted(names)
                if not name.startswith("_")
            },
            "abstract": sorted(getattr(value, "__abstractmethods__", ())),
        }
    return {"parameters": _routine_parameters(value)}


def _routine_parameters(value):
    return _parameters(value) if inspect.isroutine(value) and callable(value) else None


def _parameters(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return None
    return [[parameter.name, parameter.kind.name, _default(parameter.default)] for parameter in parameters]


def _default(value):
    if value is inspect.Parameter.empty:
        return _REQUIRED
    return repr(value) if isinstance(value, bool | int | float | str | tuple | None) else "an object"


def breaks(name, then, now):
    """What a caller or a subclass written against ``then`` would trip over in ``now``."""
    yield from _parameter_breaks(name, then["parameters"], now["parameters"])
    for member, parameters in then.get("members", {}).items():
        if member not in now.get("members", {}):
            yield f"{name}.{member} is gone"
        else:
            yield from _parameter_breaks(f"{name}.{member}", parameters, now["members"][member])
    for method in set(now.get("abstract", ())) - set(then.get("abstract", ())):
        yield f"{name}.{method} is a new required method"


def _parameter_breaks(name, then, now):
    if then is None:
        return
    now = now or []
    places = {parameter: (place, kind, default) for place, (parameter, kind, default) in enumerate(now)}
    for place, (parameter, kind, default) in enumerate(then):
        if kind in _OPEN:
            if not any(other == kind for _, other, _ in now):
                yield f"{name} lacks *{parameter}"
        elif parameter not in places:
            yield f"{name} lacks {parameter}"
        elif kind in _POSITIONAL and places[parameter][:2] != (place, kind):
            yield f"{name} takes {parameter} in another place"
        elif default not in (_REQUIRED, places[parameter][2]):
            yield f"{name} has {parameter}={places[parameter][2]} for {default}"
    known = {parameter for parameter, _, _ in then}
    for parameter, kind, default in now:
        if parameter not in known and default == _REQUIRED and kind not in _OPEN:
            yield f"{name} has the new required argument {parameter}"


def flags(help_text):
    """The options and the listed choices in a command's ``--help``."""
    options = re.findall(r"(?:^  |, )(--?[a-z][\w-]*)", help_text, re.MULTILINE)
    choices = [choice for listed in re.findall(r"\{([\w,-]+)\}", help_text) for choice in listed.split(",")]
    return sorted({*options, *choices})


def settings(printed_config):
    """What ``--cfg job`` prints, by dotted key."""

    def flat(node, prefix):
        for key, value in node.items():
            yield from flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]

    return dict(flat(yaml.safe_load(printed_config), ""))
