"""Checking values against their annotations with pydantic, which is imported at the first check."""

import dataclasses
import functools
import re
import reprlib
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np

from erm_gym.errors import InputError, check_names, flag, span, unknown

_KINDS = {"tuple_type": "a list", "list_type": "a list", "dict_type": "a table", "string_type": "text"}


@dataclass(frozen=True)
class Range:
    """Annotates an int or a float, which may not be given as text or as a flag. With `above`, `low` is refused."""

    low: float
    high: float
    above: bool = False
    unit: str = ""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        kind = ("a whole number" if source is int else "a number") + (self.unit and f" of {self.unit}")
        bounded = handler(source) | {"strict": True, "gt" if self.above else "ge": self.low, "le": self.high}
        return core_schema.no_info_before_validator_function(
            lambda value: value.item() if isinstance(value, np.generic) else value,
            _described(bounded, f"{kind} {span(self.low, self.high, self.above)}"),
        )


@dataclass(frozen=True)
class Length:
    """Annotates a list, a tuple or text."""

    low: int
    high: int

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return handler(source) | {"min_length": self.low, "max_length": self.high}


class OneOf:
    """Annotates text that must be one of `names`. Unlike `Literal`, it takes names that are computed."""

    def __init__(self, *names: str) -> None:
        self._names = names

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return handler(typing.Literal[self._names])


class _AsFlag:
    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return _described(_calling(functools.partial(flag, "")), "true or false")


Flag = Annotated[bool, _AsFlag()]
Latitude = Annotated[float, Range(-90, 90)]
Longitude = Annotated[float, Range(-180, 180)]


class Checked:
    """The base of a dataclass whose public fields are checked, and converted, by their annotations.

    A field whose default is None may be None. Inside another annotation, a mapping of the fields may stand for one.
    """

    def __post_init__(self) -> None:
        kind: type = type(self)
        given = {name: getattr(self, name) for name in _fields(kind)}
        vars(self).update(_validated(_table_of(kind), given, self._label))

    @staticmethod
    def _label(field: str) -> str:
        """What a message calls the field."""
        return field

    @classmethod
    def _converted(cls, value: Any) -> Self:
        if isinstance(value, cls):
            return value
        kind: type = cls
        fields = _fields(kind)
        if not isinstance(value, Mapping):
            raise InputError(f"Give a table with the keys {', '.join(fields)}, not {reprlib.repr(value)}.")
        check_names("key", value, fields)
        required = [name for name, each in fields.items() if each.default is each.default_factory]  # both are MISSING
        if missing := [name for name in required if name not in value]:
            raise InputError(f"It lacks {', '.join(missing)}.")
        return cls(**value)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        return _calling(cls._converted)


def checked(name: str, value: Any, annotation: Any) -> Any:
    """`value` as the annotation describes it, or an `InputError` that calls it `name`."""
    return _validated(annotation, value, str, name)


def _validated(annotation: Any, value: Any, label: Callable[[str], str], *outer: str) -> Any:
    from pydantic_core import ValidationError

    try:
        return _adapter(annotation).validate_python((value,))[0]
    except ValidationError as error:
        first = error.errors()[0]
    field, *inner = outer + first["loc"][1:]
    parts = [f"item {part + 1}" if isinstance(part, int) else repr(part) for part in reversed(inner)]
    raise InputError(_in_words(" of ".join([*parts, label(str(field))]), first))


def _in_words(name: str, error: Mapping[str, Any]) -> str:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "value_error":
        return f"In {name}: {context['error']}"
    if kind == "literal_error":
        return str(unknown(f"value for {name}:", given, re.findall("'(.*?)'", context["expected"])))
    if kind == "missing":
        return f"Add {name}, which {reprlib.repr(given)} lacks."
    if kind in ("too_short", "too_long"):
        bound = f"at least {context['min_length']:,}" if kind == "too_short" else f"at most {context['max_length']:,}"
        return f"The length of {name} must be {bound}."
    rule = f"be {_KINDS[kind]}" if kind in _KINDS else error["msg"].split(" should ", 1)[-1]
    return f"{name} must {rule}, not {reprlib.repr(given)}."


@functools.cache
def _fields(kind: Any) -> dict[str, dataclasses.Field]:
    return {field.name: field for field in dataclasses.fields(kind) if not field.name.startswith("_")}


@functools.cache
def _table_of(kind: type) -> Any:
    from typing_extensions import TypedDict  # pydantic refuses that of `typing` before Python 3.12

    hints = typing.get_type_hints(kind, include_extras=True)
    fields = {name: hints[name] | None if each.default is None else hints[name] for name, each in _fields(kind).items()}
    return TypedDict(kind.__name__, fields)  # type: ignore[operator]


@functools.cache
def _adapter(annotation: Any) -> Any:
    """Pydantic's checker for a tuple of one such value. Without the tuple, a dataclass would refuse the `config`."""
    from pydantic import TypeAdapter

    return TypeAdapter(tuple[annotation], config={"arbitrary_types_allowed": True, "coerce_numbers_to_str": True})


def _calling(function: Callable[[Any], Any]) -> Any:
    from pydantic_core import core_schema

    return core_schema.no_info_plain_validator_function(function)


def _described(schema: Any, description: str) -> Any:
    """The schema, with `description` as its only error message, whichever of its conditions fails."""
    from pydantic_core import core_schema

    return core_schema.custom_error_schema(schema, "described", custom_error_message=f"It should be {description}")
