"""What the user says about a file, where the reader cannot tell."""

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from typer import Option

from erm_gym.errors import InputError, check_names
from erm_gym.records.periods import Period, read_period
from erm_gym.scenario.limits import MAX_PRIORITIES

POSITION = ("latitude", "longitude", "x", "y", "position")
STAGES = ("dispatched", "enroute", "arrived", "transport", "hospital", "cleared")  # in their order
LABELS = ("incident", "unit", "unit_type", "level", "destination", "priority")
BREAKS, BREAK_FIELDS = ("break", "break2", "break3"), ("", "_after", "_at", "_end")  # the first field is the length
_BREAK_ROLES = [stem + field for stem in BREAKS for field in BREAK_FIELDS]
ROLES = {
    "calls": ("time", *POSITION, *STAGES, "response", *LABELS),
    "depots": (*POSITION, "name", "units", "capacity"),
    "hospitals": (*POSITION, "name", "code", "bays", "handover", "closed", "open"),
    "districts": ("name",),
    "shifts": ("start", "end", "hours", "count", "days", "base", "unit_type", "interrupted_by", *_BREAK_ROLES),
    "unit_types": ("name", "recorded_as", "serves", "transports", "pace"),
    "district_demand": ("district", "factor"),
}
DATE_ORDERS = ("mdy", "dmy", "ymd")
CHECKED_TIME = "local_time"  # the time column of a file from `erm clean-calls` that is to be read as it stands

_COLUMN_HELP = (
    "Name a column: time=Received, time=Date+Clock, depots.units=Medics. "
    f"Roles of calls: {', '.join(ROLES['calls'])}. May be repeated."
)
_WHERE_HELP = "Keep only some rows: 'Type=Medical|Trauma', 'Priority!=5', depots.Kind=EMS. May be repeated."
_SHEET_HELP = "The sheet, layer or archived file to read: Calls, depots.Stations. May be repeated."
_LEAVE_OUT_HELP = (
    "Ignore the calls of 2024-03, 2024-03-31, or FIRST..LAST with either end open; or none, if the quiet periods are "
    "real. May be repeated."
)


class Filter(NamedTuple):
    text: str  # as given to --where
    column: str
    values: list[str]
    keep: bool


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The reader's flags as typed. A value is about the calls, unless it begins with a kind of file, as `depots.`."""

    column: Annotated[Sequence[str], Option(metavar="ROLE=NAME", help=_COLUMN_HELP)] = ()
    where: Annotated[Sequence[str], Option(metavar="NAME=VALUE", help=_WHERE_HELP)] = ()
    sheet: Annotated[Sequence[str], Option(metavar="NAME", help=_SHEET_HELP)] = ()
    crs: Annotated[str | None, Option(metavar="CODE", help="The coordinate system, as EPSG:2274.")] = None
    date_order: Annotated[str | None, Option(metavar="ORDER", help="mdy, dmy or ymd, if dates leave it open.")] = None
    local_times: Annotated[bool, Option("--local-times", help="The times are local, even if marked as UTC.")] = False
    utc_times: Annotated[bool, Option("--utc-times", help="Times without an offset are in UTC.")] = False
    leave_out: Annotated[Sequence[str], Option(metavar="PERIOD", help=_LEAVE_OUT_HELP)] = ()

    kind: str = "calls"  # of the file that is being read
    priorities: str | None = None
    reached_only: bool = False  # drop the calls at which no unit arrived
    kept_types: Sequence[str] = ()  # of units that count whatever their names say, and whether or not they transport
    remembered: "ReadOptions | None" = None  # for a later file: the options with which the city was built

    def __post_init__(self) -> None:
        if self.local_times and self.utc_times:
            raise InputError("Give only one of --local-times and --utc-times.")
        check_names("--date-order", filter(None, [self.date_order]), DATE_ORDERS)
        check_names(f"role in --column for the {self.kind}:", self.columns, ROLES.get(self.kind, ()))

    def about(self, kind: str) -> "ReadOptions":
        return dataclasses.replace(self, kind=kind)

    @property
    def columns(self) -> dict[str, str]:
        """The columns that the user named, by role. An empty name means that the file has none."""
        return dict(map(_assignment, self._own(self.column)))

    @property
    def filters(self) -> list[Filter]:
        return list(map(_filter, self._own(self.where)))

    @property
    def part(self) -> str | None:
        """The sheet, layer or archived file."""
        return next(reversed(self._own(self.sheet)), None)

    @property
    def clock(self) -> str | None:
        """Either "local" or "utc", if a flag says how to read the times, whatever their marks say."""
        return "local" if self.local_times else "utc" if self.utc_times else None

    @property
    def periods(self) -> list[Period]:
        return list(map(read_period, self.leave_out))

    @property
    def priority_values(self) -> dict[str, tuple[str, ...]]:
        """The export's values for each priority, the most urgent first."""
        return {} if self.priorities is None else _priorities(self.priorities)

    def flag(self, name: str, value: str) -> str:
        """The flag as it is written for this file."""
        return f"--{name} {'' if self.kind == 'calls' else f'{self.kind}.'}{value}"

    def _own(self, values: Sequence[str]) -> list[str]:
        split = (re.findall(rf"(?s)\A(?:({'|'.join(ROLES)})\.)?(.*)", value)[0] for value in values)
        return [rest for prefix, rest in split if (prefix or "calls") == self.kind]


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
    return Filter(text, column.removesuffix("!"), values.split("|"), keep=not column.endswith("!"))
