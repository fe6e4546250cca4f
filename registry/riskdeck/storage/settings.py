"""Dataclasses of settings that check their own types and double as configuration schemas."""

from __future__ import annotations

import dataclasses
import functools
import math
import numbers
import os
import types
import typing
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self, Union

import numpy as np

from riskdeck.errors import InputError, unknown_name
from riskdeck.storage.storable import Storable


class Settings(Storable):
    """Base of a dataclass whose fields are settings.

    Fields are ``bool``, ``int``, ``float``, ``str``, ``Literal[...]``, ``tuple[X, ...]``, ``tuple[X, Y]``,
    ``list[X]``, another ``Settings``, or unions of these and ``None``. Values are converted to the declared
    type on construction, and then ``validate`` runs.
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]
    group: ClassVar[str] = ""
    """The configuration group, and so the prefix of these settings on the command line."""

    def __post_init__(self) -> None:
        for name, annotation in field_types(type(self)).items():
            object.__setattr__(self, name, _convert(getattr(self, name), annotation, self.key(name)))
        self.validate()

    def validate(self) -> None:
        """Refuse values of the right type that make no sense, for instance through ``require``."""

    def require(self, condition: bool, name: str, expectation: str) -> None:
        """Unless ``condition`` holds, raise ``<group>.<name> must be <expectation>, not <value>``."""
        if not condition:
            raise InputError(f"{self.key(name)} must be {expectation}, not {getattr(self, name)!r}.")

    @classmethod
    def key(cls, name: str) -> str:
        """The command-line key of a field."""
        return f"{cls.group}.{name}" if cls.group else name

    def to_dict(self) -> dict[str, Any]:
        """The settings as JSON-like data, which ``from_dict`` turns back."""
        return {name: plain(getattr(self, name)) for name in field_types(type(self))}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        known = field_types(cls)
        for name in values:
            if name not in known:
                raise unknown_name("setting", cls.key(name), map(cls.key, known))
        absent = [name for name in known if name not in values and name not in default_values(cls)]
        if absent:
            raise InputError(f"Missing setting: add {' '.join(f'{cls.key(name)}=...' for name in absent)}")
        return cls(**values)


@functools.cache
def _field_types(cls: type) -> dict[str, Any]:
    hints = typing.get_type_hints(cls)
    return {field.name: hints[field.name] for field in dataclasses.fields(cls) if field.init}


def field_types(cls: type[Settings]) -> dict[str, Any]:
    return _field_types(typing.cast(type, cls))


def default_values(cls: type[Settings]) -> dict[str, Any]:
    """The fields that have a default, as JSON-like data."""
    defaults = {}
    for field in dataclasses.fields(cls):
        if field.init and field.default is not dataclasses.MISSING:
            defaults[field.name] = plain(field.default)
        elif field.init and field.default_factory is not dataclasses.MISSING:
            defaults[field.name] = plain(field.default_factory())
    return defaults


def plain(value: Any) -> Any:
    if isinstance(value, Settings):
        return value.to_dict()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


class _MismatchError(Exception):
    pass


def _convert(value: Any, annotation: Any, key: str) -> Any:
    # An exact match goes first, so that `str | int` keeps 3 a number and "3" text.
    for lenient in (False, True):
        try:
            return _as_type(value, annotation, lenient)
        except _MismatchError:
            continue
    raise InputError(f"{key} must be {describe_type(annotation)}, not {value!r}.")


def _as_type(value: Any, annotation: Any, lenient: bool) -> Any:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if isinstance(value, np.generic):
        value = value.item()
    if origin in (Union, types.UnionType):
        for option in arguments:
            try:
                return _as_type(value, option, lenient)
            except _MismatchError:
                continue
    elif origin is Literal:
        for choice in arguments:
            if (type(choice), choice) == (type(value), value) or (lenient and str(choice) == str(value)):
                return choice
    elif origin in (tuple, list):
        return _as_sequence(value, origin, arguments, lenient)
    elif annotation in (bool, int, float, str):
        return _as_scalar(value, annotation, lenient)
    elif annotation is Any or isinstance(value, origin or annotation):
        return value
    elif isinstance(value, Mapping) and issubclass(origin or annotation, Settings):
        return annotation.from_dict(value)
    raise _MismatchError


def _as_sequence(value: Any, container: type, arguments: tuple[Any, ...], lenient: bool) -> Any:
    if isinstance(value, list | tuple | range | np.ndarray):
        items = list(value)
    elif lenient and value is not None:
        items = [value]
    else:
        raise _MismatchError
    kinds = arguments[:1] * len(items) if container is list or arguments[-1] is ... else arguments
    if len(kinds) != len(items):
        raise _MismatchError
    return container(_as_type(item, kind, lenient) for item, kind in zip(items, kinds, strict=True))


def _as_scalar(value: Any, kind: type, lenient: bool) -> Any:
    if type(value) is kind and not (isinstance(value, float) and math.isnan(value)):
        return value
    if lenient and kind in (int, float) and isinstance(value, str):
        # The command line quotes a number with an unusual spelling, in case it is a column's name.
        try:
            value = float(value)
        except ValueError:
            raise _MismatchError from None
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    if kind is float and is_number:
        return float(value)
    if lenient and kind is int and is_number and float(value).is_integer():
        return int(value)
    if lenient and kind is str and isinstance(value, os.PathLike):
        return os.fspath(value)
    if lenient and kind is str and (type(value) in (int, float) or isinstance(value, str)):
        return str(value)
    raise _MismatchError


def describe_type(annotation: Any) -> str:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (Union, types.UnionType):
        return " or ".join(map(describe_type, arguments))
    if origin is Literal:
        return "one of " + ", ".join(map(str, arguments))
    if origin in (tuple, list):
        size = "" if origin is list or arguments[-1] is ... else f" of {len(arguments)}"
        if size and len(set(arguments)) > 1:
            return f"a list{size} ({', then '.join(map(describe_type, arguments))})"
        return f"a list{size} (each {describe_type(arguments[0])})"
    words = {bool: "true or false", int: "a whole number", float: "a number", str: "text", type(None): "null"}
    return words.get(annotation, f"a {getattr(annotation, '__name__', annotation)}")
