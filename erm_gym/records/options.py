"""What the user says about a file, where the reader cannot tell."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from erm_gym.errors import InputError, check_names

_POSITION = ("latitude", "longitude", "x", "y", "position")
STAGES = ("dispatched", "enroute", "arrived", "cleared")
ROLES = {
    "calls": ("time", *_POSITION, "incident", *STAGES, "response"),
    "depots": (*_POSITION, "name", "units", "capacity"),
    "hospitals": _POSITION,
}
DATE_ORDERS = ("mdy", "dmy", "ymd")


@dataclass(frozen=True)
class Filter:
    column: str
    values: tuple[str, ...]
    keep: bool


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    kind: str = "calls"
    columns: Mapping[str, str] = field(default_factory=dict)  # by role; an empty name means that there is none
    filters: Sequence[Filter] = ()
    sheet: str | None = None
    crs: str | None = None
    date_order: str | None = None

    def flag(self, name: str, value: str) -> str:
        """The flag as it is written for this file."""
        return f"--{name} {'' if self.kind == 'calls' else f'{self.kind}.'}{value}"


@dataclass(frozen=True, kw_only=True)
class ReaderFlags:
    """The flags as typed. A value is about the calls, unless it begins with `depots.` or `hospitals.`."""

    column: Sequence[str] = ()
    where: Sequence[str] = ()
    sheet: Sequence[str] = ()
    crs: str | None = None
    date_order: str | None = None

    def about(self, kind: str) -> ReadOptions:
        if self.date_order is not None:
            check_names("--date-order", [self.date_order], DATE_ORDERS)
        columns = dict(map(_assignment, _of(kind, self.column)))
        check_names(f"role in --column for the {kind}:", columns, ROLES[kind])
        filters = [_filter(text) for text in _of(kind, self.where)]
        sheet = next(reversed(_of(kind, self.sheet)), None)
        return ReadOptions(
            kind=kind, columns=columns, filters=filters, sheet=sheet, crs=self.crs, date_order=self.date_order
        )


def _of(kind: str, values: Sequence[str]) -> list[str]:
    split = (re.findall(r"(?s)\A(?:(calls|depots|hospitals)\.)?(.*)", value)[0] for value in values)
    return [rest for prefix, rest in split if (prefix or "calls") == kind]


def _assignment(text: str) -> tuple[str, str]:
    role, equals, name = text.partition("=")
    if not equals:
        raise InputError(f"Cannot read --column {text!r}. Write ROLE=NAME, as in time=Received or depots.units=Medics.")
    return role.strip().lower(), name.strip()


def _filter(text: str) -> Filter:
    column, equals, values = text.partition("=")
    if not equals:
        raise InputError(f"Cannot read --where {text!r}. Write NAME=VALUE, NAME=ONE|OTHER or NAME!=VALUE.")
    return Filter(column.removesuffix("!"), tuple(values.split("|")), keep=not column.endswith("!"))
