"""What the user says about a file, where the reader cannot tell."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from erm_gym.errors import InputError, check_names
from erm_gym.records.periods import Period, read_period
from erm_gym.scenario.limits import MAX_PRIORITIES

POSITION = ("latitude", "longitude", "x", "y", "position")
STAGES = ("dispatched", "enroute", "arrived", "transport", "hospital", "cleared")  # in their order
ROLES = {
    "calls": ("time", *POSITION, "incident", *STAGES, "response", "unit", "unit_type", "priority"),
    "depots": (*POSITION, "name", "units", "capacity"),
    "hospitals": POSITION,
    "districts": ("name",),
    "shifts": ("start", "end", "hours", "count", "days", "base", "unit_type"),
}
DATE_ORDERS = ("mdy", "dmy", "ymd")
CHECKED_TIME = "local_time"  # the time column of a file from `erm clean-calls` that is to be read as it stands


@dataclass(frozen=True)
class Filter:
    column: str
    values: tuple[str, ...]
    keep: bool

    def __str__(self) -> str:
        return "--where " + repr(f"{self.column}{'=' if self.keep else '!='}{'|'.join(self.values)}")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    kind: str = "calls"
    columns: Mapping[str, str] = field(default_factory=dict)  # by role; an empty name means that there is none
    filters: Sequence[Filter] = ()
    sheet: str | None = None
    crs: str | None = None
    date_order: str | None = None
    clock: str | None = None  # "local" or "utc", whatever the times say
    leave_out: tuple[Period, ...] = ()
    priorities: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # values by name, the most urgent first
    reached_only: bool = False  # drop the calls at which no unit arrived
    usual: "ReadOptions | None" = None  # for a later file: those with which the city was built

    def flag(self, name: str, value: str) -> str:
        """The flag as it is written for this file."""
        return f"--{name} {'' if self.kind == 'calls' else f'{self.kind}.'}{value}"


@dataclass(frozen=True, kw_only=True)
class ReaderFlags:
    """The flags as typed. A value is about the calls, unless it begins with another kind of file, as `depots.`."""

    column: Sequence[str] = ()
    where: Sequence[str] = ()
    sheet: Sequence[str] = ()
    crs: str | None = None
    date_order: str | None = None
    clock: str | None = None
    leave_out: Sequence[str] = ()
    priorities: str | None = None
    reached_only: bool = False

    def about(self, kind: str) -> ReadOptions:
        if self.date_order is not None:
            check_names("--date-order", [self.date_order], DATE_ORDERS)
        columns = dict(map(_assignment, _of(kind, self.column)))
        check_names(f"role in --column for the {kind}:", columns, ROLES[kind])
        filters = [_filter(text) for text in _of(kind, self.where)]
        sheet = next(reversed(_of(kind, self.sheet)), None)
        return ReadOptions(
            kind=kind,
            columns=columns,
            filters=filters,
            sheet=sheet,
            crs=self.crs,
            date_order=self.date_order,
            clock=self.clock,
            leave_out=tuple(map(read_period, self.leave_out)),
            priorities={} if self.priorities is None else _priorities(self.priorities),
            reached_only=self.reached_only,
        )


def _of(kind: str, values: Sequence[str]) -> list[str]:
    split = (re.findall(rf"(?s)\A(?:({'|'.join(ROLES)})\.)?(.*)", value)[0] for value in values)
    return [rest for prefix, rest in split if (prefix or "calls") == kind]


def _assignment(text: str) -> tuple[str, str]:
    role, equals, name = text.partition("=")
    if not equals:
        raise InputError(f"Cannot read --column {text!r}. Write ROLE=NAME, as in time=Received or depots.units=Medics.")
    return role.strip().lower(), name.strip()


def _priorities(text: str) -> dict[str, tuple[str, ...]]:
    items = [item.rpartition("=") for item in text.split(",")]
    groups = {(name or values).strip(): tuple(map(str.strip, values.split("|"))) for name, _, values in items}
    every = [value.lower() for values in groups.values() for value in values]
    if len(groups) < len(items) or len(set(every)) < len(every) or not all(every) or len(groups) > MAX_PRIORITIES:
        raise InputError(
            f"Cannot read --priorities {text[:200]!r}. List at most {MAX_PRIORITIES}, the most urgent first, and each "
            "value once: '3,2', 'E|D,C|B|A', or with names, 'urgent=3,routine=2'."
        )
    return groups


def _filter(text: str) -> Filter:
    column, equals, values = text.partition("=")
    if not equals:
        raise InputError(f"Cannot read --where {text!r}. Write NAME=VALUE, NAME=ONE|OTHER or NAME!=VALUE.")
    return Filter(column.removesuffix("!"), tuple(values.split("|")), keep=not column.endswith("!"))
