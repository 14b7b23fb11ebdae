"""Changes to a roster, in words such as `add 2 basic ambulances from 07:00 to 19:00 on weekdays at Station 9`."""

import dataclasses
import re

from erm_benchmarks.planning.crews import Crews, roster_of, typed_roster
from erm_gym import InputError, Scenario, Shift
from erm_gym.errors import whole_number
from erm_gym.records import entries
from erm_gym.records.roster import read_days
from erm_gym.scenario.limits import MAX_RESPONDERS
from erm_gym.scenario.spike import DAYS

_COUNTS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_NUMBERS = {"a": 1, "an": 1} | {word: count for count, word in enumerate(_COUNTS, 1)}
_PERIODS = {"day": (7.0, 12.0), "night": (19.0, 12.0), "24-hour": (7.0, 24.0)}  # the start and the hours
_SYNONYMS = {
    "daytime|(?:during the|in the|by) day": "day",
    "night-?time|overnight|(?:during the|in the|at|by) night": "night",
    "24 ?h(?:ours?)?|24/7|a?round the clock": "24-hour",
    "at (?:the )?weekends?": "on weekends",
    "(?:ambulance|crew)s?(?: shifts?)?": "",
}
_TIME = r"\d[\d:.]*(?:\ ?[ap]\.?m\.?)?"
_CREWS = re.compile(
    rf"""(?xi) (?P<count>\d{{1,9}}|{"|".join(_NUMBERS)}) (?:\ more|\ extra)? (?P<kind>(?:\ .+?)??)
    (?:\ (?:unit|shift)s?)?
    (?:,?\ (?:from\ )?(?P<start>{_TIME})\ ?(?:to|until|-|\u2013)\ ?(?P<end>{_TIME}))?
    (?:,?\ on\ (?P<days>.+?))? (?:,?\ at\ (?P<base>.+))?"""
)


def add(text: str, scenario: Scenario) -> tuple[Scenario, str]:
    """New crews get breaks like today's."""
    shift = _read(text, scenario)
    words = _in_words(shift, "more")
    if shift.base and not scenario.city.depot_capacity[scenario.city.depot_index(shift.base)]:
        raise InputError(f"{shift.base} is closed. Name another depot, or none.")
    if not scenario.shifts and _is_constant(shift):
        return scenario.replace(responders=scenario.responders + shift.count), words
    return scenario.replace(add_shifts=Crews(scenario).with_breaks([shift])), words


def remove(text: str, scenario: Scenario) -> tuple[Scenario, str]:
    shift = _read(text, scenario)
    if not scenario.shifts and _is_constant(shift) and shift.count < scenario.responders:
        return scenario.replace(responders=scenario.responders - shift.count), _in_words(shift, "fewer")
    kept, taken = _split(scenario, shift)
    if not kept:
        raise InputError("That leaves nobody on duty. Remove fewer.")
    return scenario.replace(shifts=kept), _in_words(dataclasses.replace(shift, start=taken[0].start), "fewer")


def swap(text: str, scenario: Scenario) -> tuple[Scenario, str]:
    if not (found := re.fullmatch(r"(?i)(.+) (?:for|to) (?:(\d{1,9}) )?(\D.*?)(?: ambulances?| ones?)?", text)):
        raise InputError("Name the new type, as in: swap 2 advanced day ambulances for basic.")
    shift, name = _read(found[1], scenario), unit_type_named(found[3], scenario)
    if found[2] and int(found[2]) != shift.count:
        raise InputError("A swap keeps the number of crews. To change that too, remove some and add others.")
    kept, taken = _split(scenario, shift, name)
    shifts = [*kept, *(dataclasses.replace(each, unit_type=name) for each in taken)]
    words = _in_words(dataclasses.replace(shift, start=taken[0].start))
    return scenario.replace(shifts=shifts), f"{words} swapped for {name}"


def _is_constant(shift: Shift) -> bool:
    return shift == Shift(shift.start, 24, shift.count)


def _read(text: str, scenario: Scenario) -> Shift:
    """The crews, whose unit type and base are None unless they are named."""
    for pattern, usual in _SYNONYMS.items():  # but not in the name of a depot, which comes last
        head, *depot = re.split(r"(?i)( at (?!night|(?:the )?weekend).*)", text, maxsplit=1)
        text = " ".join((re.sub(rf"(?i)(?<= )(?:{pattern})\b", usual, head) + "".join(depot)).split())
    found = _CREWS.fullmatch(text.replace(" ,", ","))
    kind = found["kind"].split() if found else []
    periods = [word for word in kind if word.lower() in _PERIODS]
    if not found or len(periods) > 1 or not (periods or found["start"]):
        raise InputError(
            "Say how many ambulances, and when: '2 day ambulances' (07:00 to 19:00), '1 night ambulance', "
            "'1 24-hour ambulance' or '2 ambulances from 10:00 to 22:00 on mon-fri'."
        )
    count = whole_number("The number", int(_NUMBERS.get(found["count"].lower(), found["count"])), 1, MAX_RESPONDERS)
    period = "".join(periods).lower()
    if found["start"]:
        start = entries.hour(found["start"]) % 24
        hours = (entries.hour(found["end"]) - start) % 24 or 24
        if _may_be_afternoon(found["start"], found["end"]) and not _is_likely(start, hours, period):
            raise InputError(
                f"That would be {hours:g} hours, {_hours(Shift(start, hours, 1))}. Write both times in full, such as "
                "09:00 to 17:00."
            )
    else:
        start, hours = _PERIODS[period]
    name = " ".join(word for word in kind if word not in periods)
    base = found["base"] and entries.one_of("depot", found["base"], scenario.city.depot_names)
    days = read_days(re.sub(r"(?i)\band\b|(?<=day)s\b", "", found["days"] or "all"))
    return Shift(start, hours, count, days, base, unit_type_named(name, scenario) if name else None)


def _in_words(shift: Shift, more: str = "") -> str:
    noun, base = "ambulance" + "s" * (shift.count > 1), shift.base and f"at {shift.base}"
    return " ".join(filter(None, [str(shift.count), more, shift.unit_type, noun, _hours(shift), base]))


def _may_be_afternoon(*times: str) -> bool:
    """Whether the times could be of a 12-hour clock, and one of them lacks its am or pm, as in "9 to 5"."""
    is_short = all(re.match(r"(?:[1-9](?:\d\d)?|1[0-2])(?!\d)", each) for each in times)
    return is_short and not all("m" in each.lower() for each in times)


def _is_likely(start: float, hours: float, period: str) -> bool:
    """Whether such times make a usual shift, or with a period, one whose middle lies in it."""
    if period == "24-hour":
        return hours == 24
    return hours <= 12 and (not period or (start + hours / 2 - _PERIODS[period][0]) % 24 <= 12)


def unit_type_named(name: str, scenario: Scenario) -> str:
    if not scenario.unit_types:
        raise InputError(
            f"{name!r} would be a unit type, but the service has none. Leave it out, or list the types first with: "
            "unit types FILE."
        )
    return entries.one_of("unit type", name, [each.name for each in scenario.unit_types])


def _hours(shift: Shift) -> str:
    start, end = (divmod(round(60 * hour) % 1440, 60) for hour in (shift.start, shift.start + shift.hours))
    days = "" if shift.days == DAYS else f" on {' '.join(shift.days).title()}"
    if shift.hours == 24 and not days:
        return "round the clock"
    return "from {:02}:{:02} to {:02}:{:02}".format(*start, *end) + days


def _split(scenario: Scenario, wanted: Shift, unless: str | None = None) -> tuple[list[Shift], list[Shift]]:
    """The roster without the wanted crews, and those crews. A crew of the type `unless` is never taken."""
    base = wanted.base and scenario.city.depot_index(wanted.base)
    lacking, kept, taken = dict.fromkeys(wanted.days, wanted.count), [], []
    for shift, kind in zip(roster_of(scenario), [each.unit_type for each in typed_roster(scenario)], strict=True):
        is_alike = abs(shift.hours - wanted.hours) < 0.01
        is_alike &= abs(shift.start - wanted.start) < 0.01 or shift.hours == 24
        is_alike &= wanted.unit_type in (None, kind) and base in (None, shift.base) and (not unless or kind != unless)
        left = shift.count
        while is_alike and left and (days := [day for day in shift.days if lacking.get(day)]):
            count = min(left, *(lacking[day] for day in days))
            left, lacking = left - count, {day: each - count * (day in days) for day, each in lacking.items()}
            taken.append(dataclasses.replace(shift, count=count, days=tuple(days)))
            if others := tuple(day for day in shift.days if day not in days):
                kept.append(dataclasses.replace(shift, count=count, days=others))
        kept += [dataclasses.replace(shift, count=left)] if left else []
    if any(lacking.values()):
        lines = (" ".join(filter(None, [str(s.count), s.unit_type, _hours(s)])) for s in roster_of(scenario))
        raise InputError(f"The roster has too few such crews. It has: {'; '.join(lines)}.")
    return kept, taken
