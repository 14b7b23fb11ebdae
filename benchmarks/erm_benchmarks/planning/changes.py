"""Changes to today's service, in words. Each verb has a function, which returns the scenario and what was done."""

import dataclasses
import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from erm_benchmarks.planning import crew_changes
from erm_benchmarks.planning.crews import Crews, roster_of
from erm_benchmarks.planning.trust import warn_of
from erm_gym import Duration, Hospital, InputError, Priority, Scenario, UnitType
from erm_gym.errors import number
from erm_gym.records import breaks, entries
from erm_gym.records.district_demand import read_district_demand
from erm_gym.records.hospitals import read_hospital_changes
from erm_gym.records.options import ReadOptions
from erm_gym.records.roster import read_roster
from erm_gym.records.unit_types import read_unit_types
from erm_gym.scenario.what_if import shifted

Changed = tuple[Scenario, str]

_EXAMPLES = (
    "add 2 day ambulances; remove 1 ambulance from 19:00 to 07:00; swap 2 advanced day ambulances for basic; "
    "close NAME; handover +10 min at NAME; refer 10% of routine calls; breaks 30 min after 4 h; grow NAME by 20%; "
    "roster FILE; hospitals FILE; unit types FILE; demand FILE"
)
_BETWEEN = r"(?i);(?!\s*\d)|(?:,? and|,) (?=(?:add|remove|swap|close|handover|refer|grow) )"  # "; 20 min" is a break
_BREAKS = "breaks?(?: of)?"
_ALL_BREAKS = "List them all in one change, as in: breaks 30 min after 4 h and 20 min after 8 h."
_PERCENT = r"([+-]?[\d.,]+) ?(?:%|percent|per cent)"


class Changes:
    """One alternative. Changes are separated by new lines or semicolons, and made in their order."""

    def __init__(self, text: str, options: ReadOptions, file: Path | None = None) -> None:
        self._options, self._file = options, file
        self.inputs = [file] if file else []  # and the sheets, once they are read
        self._verbs: dict[str, Callable[[str, Scenario], Changed]] = {
            f"add {_BREAKS}": self._first_breaks,
            _BREAKS: self._breaks,
            "add": crew_changes.add,
            "remove": crew_changes.remove,
            "swap": crew_changes.swap,
            "close": _close,
            "handovers?": _handover,
            "refer": _refer,
            "grow": _grow,
            "roster": self._roster,
            "hospitals": self._hospitals,
            "unit[ _]types": self._unit_types,
            "demand": self._demand,
        }
        self._lines = [
            (line, change)
            for line, whole in enumerate(text.splitlines(), 1)
            for part in re.split(_BETWEEN, re.sub(r"(^|\s)#(\s.*|$)|^\s*#.*", "", whole))
            if (change := " ".join(part.split()).removesuffix("."))
        ]
        if not self._lines:
            raise InputError(f"{file or 'An alternative'} has no change in it. Write one such as: add 2 day ambulances")

    def made(self, scenario: Scenario) -> tuple[Scenario, list[str]]:
        done: list[str] = []
        for line, text in self._lines:
            with entries.located(f"Line {line} of {self._file}" if self._file else f"In {text[:80]!r}"):
                verb = next((verb for verb in self._verbs if re.match(rf"(?i){verb}:? ", text)), None)
                if verb is None:
                    raise InputError(f"This is not a change that erm compare knows. Write changes such as: {_EXAMPLES}")
                if verb == _BREAKS and any(each.startswith("breaks of ") for each in done):
                    raise InputError(f"These breaks would replace those of an earlier change. {_ALL_BREAKS}")
                scenario, words = self._verbs[verb](re.sub(rf"(?i)^{verb}:? ", "", text), scenario)
            done.append(words)
        return scenario, done

    def _reader(self, kind: str, scenario: Scenario) -> ReadOptions:
        return dataclasses.replace(self._options, kind=kind, priorities=",".join(p.name for p in scenario.call_classes))

    def _sheet(self, text: str) -> Path:
        """A file of changes names its sheets from its own folder."""
        path = (self._file.parent if self._file else Path()) / text.strip("\"'")
        if not path.is_file():
            raise InputError(f"There is no file {path}. Give the path of a spreadsheet.")
        self.inputs.append(path)
        return path

    def _first_breaks(self, text: str, scenario: Scenario) -> Changed:
        if any(each.breaks for each in scenario.shifts):
            raise InputError(f"The crews have breaks already, which new ones would replace. {_ALL_BREAKS}")
        return self._breaks(text, scenario)

    def _breaks(self, text: str, scenario: Scenario) -> Changed:
        """In place of today's. Each shift gets those that fit in it."""
        words, by = [*re.split(r"(?i),? interrupted by ", text, maxsplit=1), "none"][:2]
        wanted, priorities = breaks.from_words(words), entries.priorities(by, self._reader("shifts", scenario))
        placed = functools.partial(breaks.placed, wanted, interrupted_by=priorities, strict=False)
        shifts = [dataclasses.replace(each, breaks=placed(each)) for each in roster_of(scenario)]
        if not all(any(breaks.placed([one], each, (), strict=False) for each in shifts) for one in wanted):
            raise InputError("No shift is long enough, or spans that time. Count the hours from a shift's start.")
        return scenario.replace(shifts=shifts), f"breaks of {text}"

    def _roster(self, text: str, scenario: Scenario) -> Changed:
        roster = read_roster(self._sheet(text), self._reader("shifts", scenario), scenario.city.depot_names)
        warn_of(roster.report)
        shifts = []
        for line, shift in zip(roster.lines, roster.shifts, strict=True):
            with entries.on_line(line, roster.report):
                name = shift.unit_type and crew_changes.unit_type_named(shift.unit_type, scenario)
            shifts.append(dataclasses.replace(shift, unit_type=name))
        completed = Crews(scenario, with_bases=False).completed(shifts)
        kept = ", and today's unit types or breaks where it gives none" * (completed != shifts)
        return scenario.replace(shifts=completed), f"the roster of {text}{kept}"

    def _hospitals(self, text: str, scenario: Scenario) -> Changed:
        options = self._reader("hospitals", scenario)
        changes, report = read_hospital_changes(self._sheet(text), options, scenario.city.hospital_labels)
        warn_of(report)
        for name, fields in changes.items():
            if "handover" in fields:  # it varies as much as today's, for its mean
                usual, mean_s = _handover_at(scenario, name), fields["handover"].mean_s
                fields["handover"] = Duration(mean_s, usual.sd_s * mean_s / (usual.mean_s or 1))
            scenario = _with_hospital(scenario, name, **fields)
        return scenario, f"the hospitals of {text}"

    def _unit_types(self, text: str, scenario: Scenario) -> Changed:
        """A row changes the type of its name, or adds one. Crews without a type are of the first."""
        sheet = read_unit_types(self._sheet(text), self._reader("unit_types", scenario))
        warn_of(sheet.report)
        types = {each.name.casefold(): each for each in scenario.unit_types}
        for row in sheet.rows:
            key = row.name.casefold()
            types[key] = dataclasses.replace(types.get(key, UnitType(row.name)), **row.given)
        shifts = roster_of(scenario) if len(types) > 1 else scenario.shifts
        return scenario.replace(unit_types=list(types.values()), shifts=shifts), f"the unit types of {text}"

    def _demand(self, text: str, scenario: Scenario) -> Changed:
        sheet = read_district_demand(self._sheet(text), self._reader("district_demand", scenario))
        warn_of(sheet.report)
        return _grown(scenario, sheet.on(scenario.city.district_names)), f"the demand of {text}"


def _close(text: str, scenario: Scenario) -> Changed:
    """A hospital or a depot. Where both have the name, it is the hospital unless the name follows "depot"."""
    hospitals, depots = scenario.city.hospital_labels, scenario.city.depot_names
    kind, _, rest = text.partition(" ")
    names = {"hospital": hospitals, "depot": depots}.get(kind.lower(), ())
    if not any(each.casefold() == rest.casefold() for each in names):
        names, rest = list(dict.fromkeys([*hospitals, *depots])), text
    name = entries.one_of("hospital or depot", rest, names)
    if name in hospitals and names is not depots:
        return _with_hospital(scenario, name, closed=True), f"{name} closed"
    return scenario.replace(posting=scenario.placement.tolist()).replace(closed=name), f"{name} closed"


def _handover(text: str, scenario: Scenario) -> Changed:
    if not (found := re.fullmatch(r"(?i)([+-]) ?(.+?)(?: at (.+))?", text)):
        raise InputError("Give the change with its sign, as in: handover +10 min, or handover -5 min at NAME.")
    by_s = entries.seconds(found[2], None)
    shift = f"{found[1]}{by_s:f}"
    words = f"handovers {by_s / 60:g} minutes {'longer' if found[1] == '+' else 'shorter'}"
    if not any(each.transport_share for each in scenario.call_classes):
        raise InputError("No patient of this service goes to a hospital. Build it with --hospitals.")
    if not found[3]:
        return scenario.replace(handover=shift), words
    name = entries.one_of("hospital", found[3], scenario.city.hospital_labels)
    handover = shifted("The handover", _handover_at(scenario, name), float(shift))
    return _with_hospital(scenario, name, handover=handover), f"{words} at {name}"


def _handover_at(scenario: Scenario, name: str) -> Duration:
    """The hospital's own, or one with the mean and the spread of all priorities' together."""
    durations = [each.handover for each in scenario.call_classes]
    if (own := _hospital(scenario, name).handover) or len(set(durations)) == 1:
        return own or durations[0]
    weights = [each.share * each.transport_share + 1e-12 for each in scenario.call_classes]
    mean_s, square = np.average([(d.mean_s, d.mean_s**2 + d.sd_s**2) for d in durations], axis=0, weights=weights)
    return Duration(mean_s, max(0, square - mean_s**2) ** 0.5)


def _hospital(scenario: Scenario, name: str) -> Hospital:
    return scenario.all_hospitals[scenario.city.hospital_index(name)]


def _with_hospital(scenario: Scenario, name: str, **fields: Any) -> Scenario:
    hospitals = {each.name: each for each in scenario.hospitals}
    hospitals[name] = dataclasses.replace(_hospital(scenario, name), **fields)
    return scenario.replace(hospitals=list(hospitals.values()))


def _refer(text: str, scenario: Scenario) -> Changed:
    """Of the calls that get an ambulance today."""
    if not (found := re.fullmatch(rf"(?i){_PERCENT}(?: of)?(?: (.+?))??(?: calls)?", text)):
        raise InputError("Give a percentage, as in: refer 10% of routine calls.")
    percent = number("The percentage", entries.number(found[1]), 0, 100, above=True)
    priorities = scenario.priorities or [Priority("all", 1)]
    name = entries.one_of("priority", found[2] or "all", list(dict.fromkeys([*(p.name for p in priorities), "all"])))
    referred = [
        dataclasses.replace(each, referred_share=1 - (1 - each.referred_share) * (1 - percent / 100))
        if name in (each.name, "all")
        else each
        for each in priorities
    ]
    return scenario.replace(priorities=referred), f"{percent:g}% of {name} calls settled by telephone"


def _grow(text: str, scenario: Scenario) -> Changed:
    if not (found := re.fullmatch(rf"(?i)(?:(.+?) )??(?:by )?{_PERCENT}", text)):
        raise InputError("Give a percentage, as in: grow demand by 10%, or grow NAME by 20% for a district.")
    percent = number("The percentage", entries.number(found[2]), -100, 1000)
    words = f"{abs(percent):g}% {'fewer' if percent < 0 else 'more'} calls"
    if (found[1] or "demand").lower() in ("demand", "calls"):
        return scenario.replace(demand=scenario.demand * (1 + percent / 100)), words
    name = entries.one_of("district", found[1], scenario.city.district_names)
    return _grown(scenario, {name: 1 + percent / 100}), f"{words} in {name}"


def _grown(scenario: Scenario, factors: dict[str, float]) -> Scenario:
    usual = scenario.district_demand or {}
    return scenario.replace(district_demand=usual | {name: usual.get(name, 1) * each for name, each in factors.items()})
