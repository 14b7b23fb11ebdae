"""Which columns hold the call's time, and which the stages of its response."""

import re
from dataclasses import dataclass

import numpy as np

from erm_gym.errors import InputError
from erm_gym.records import clocks, names
from erm_gym.records.numbers import read_numbers
from erm_gym.records.options import STAGES, ReadOptions
from erm_gym.records.table import Table
from erm_gym.records.times import DAY_S, PARTS, TimeReader

Spec = tuple[str, ...]  # the columns that together give one time

_AWAY, _HOSPITAL = "(depart|left|leave)", "(hosp|dest)"
_ROLE_WORDS = {  # the first that fits a name decides
    "other": f"{_AWAY}.*{_HOSPITAL}|{_HOSPITAL}.*{_AWAY}|(clear|avail).*{_HOSPITAL}|{_HOSPITAL}.*(clear|avail)"
    "|patient|updat|modif|export|load|edit|birth|dob|asof|handover|transfer|notif.*hosp|hosp.*notif",
    "hospital": f"arriv.*({_HOSPITAL}|transport)|({_HOSPITAL}|transport).*(arriv|complet|end(time|date|$))"
    f"|^(time|date|unit)*(at|in)?{_HOSPITAL}(?!.*route)",
    "transport": f"transport|{_AWAY}.*scene|scene.*{_AWAY}|(to|route).*{_HOSPITAL}|{_HOSPITAL}.*route",
    "unclear": f"{_HOSPITAL}|{_AWAY}",
    "cleared": "clear|clos|avail|inservice|complet|finish|^end|end(time|date)",
    "arrived": "scene|arriv",
    "enroute": "enroute|enrt|onroute|inroute|ontheway|underway|wheels|responding|respon(se|d)(dt|date)|mobile|rolling",
    "dispatched": "dispatch|assign|notified|^disp",
}
_CALL_WORDS = "call|receiv|alarm|incident|creat"
_TIME_WORDS = "time|date|stamp|epoch|unix|when|dt|^ts?$|received|created|zeit|datum|fecha|heure|hora|hour|^hr|hr$|hhmm"
_DURATION_WORDS = "respon|duration|elapsed|travel|total|turnout|delay"
_SAME_CALL_S = 3600  # times further apart are not steps in taking one call


@dataclass(frozen=True)
class TimeColumns:
    call: Spec
    stages: dict[str, Spec]
    note: str


def find_time_columns(table: Table, options: ReadOptions, timezone: str) -> TimeColumns:
    reader = TimeReader(table.label, timezone, options.date_order, trial=True, clock=options.clock)
    candidates = _candidates(table, TimeReader(table.label, timezone, trial=True))
    stages = {role: spec for spec in reversed(candidates) if (role := _role(spec)) in STAGES}
    stages |= {role: table.find_all(options.columns[role]) for role in STAGES if role in options.columns}
    if options.columns.get("time"):
        call, why = table.find_all(options.columns["time"]), ""
    else:
        call, why = _call_time(table, [s for s in candidates if _role(s) or s not in stages.values()], reader)
    stages = {role: stages[role] for role in STAGES if stages.get(role) and stages[role] != call}
    listed = "".join(f"; {role} from {_spelled(spec)}" for role, spec in stages.items())
    unused = [spec for spec in candidates if spec != call and spec not in stages.values()]
    passed = f" Not used: {', '.join(map(_spelled, unused[:10]))}." * bool(unused and stages)
    return TimeColumns(call, stages, f"Call times from {_spelled(call)}{why}{listed}.{passed}")


def _role(spec: Spec) -> str | None:
    return next((role for role, words in _ROLE_WORDS.items() if names.matching(words, spec[-1:])), None)


def _spelled(spec: Spec) -> str:
    return repr("+".join(spec))


def _candidates(table: Table, reader: TimeReader) -> list[Spec]:
    """Columns with a date and a clock; then clocks, each with the date that belongs to it."""
    stamps, steady, days, times = [], [], [], []
    for name in table.columns:
        text = table.sample[name].drop_nulls()
        text = text.gather_every(len(text) // 300 + 1)
        numbers = read_numbers(text, grouped=False)
        if not np.isnan(numbers).sum() > len(text) / 2:
            if not _may_be_a_time(name, numbers):
                continue
            if _is_numeric_clock(name, numbers):
                times.append(name)
                continue
        moments = reader.column(text)
        dated, clock_s = np.isfinite(moments.day).sum() > len(text) / 3, moments.clock_s[np.isfinite(moments.clock_s)]
        if dated and len(np.unique(clock_s)) > 2:
            stamps.append(name)
        elif dated:
            days.append(name)
            steady += [(name,)] * bool(clock_s.any())
        elif len(clock_s) > len(text) / 2 and not (names.matching(_DURATION_WORDS, [name]) and clock_s.max() < 20_000):
            times.append(name)
    split = [spec for name in times if (spec := _with_date(name, days, stamps, table.columns))]
    if any(_role((name,)) is None for name in stamps):
        split = [spec for spec in split if _role(spec)]
    elif exact := [spec for spec in split if not names.matching("^hour|(hour|hr)$", spec[-1:])]:
        split = exact
    return [*((name,) for name in stamps), *split] or list(steady)


def _may_be_a_time(name: str, numbers: np.ndarray) -> bool:
    """Of a column of numbers, which could as well be codes. Hospitals and transports often have whole ones."""
    coded = () if (np.modf(numbers)[0] > 0).any() else ("transport", "hospital")
    hinted = names.matching(_TIME_WORDS, [name]) or _role((name,)) in set(STAGES).difference(coded)
    return bool(hinted) and not names.matching("(id|number|num|no|code|zip)$", [name])


def _is_numeric_clock(name: str, numbers: np.ndarray) -> bool:
    named = names.matching("time|hour|hr|heure|hora|zeit|hhmm", [name]) and not names.matching(_DURATION_WORDS, [name])
    return bool(named) and bool(np.isfinite(clocks.numeric_clocks(numbers)).any())


def _with_date(clock: str, days: list[str], stamps: list[str], columns: list[str]) -> Spec:
    def stem(name: str) -> str:
        return re.sub("date|time|hour|hr$|day|dt|tm", "", names.key(name))

    def parts(*wanted: str) -> list[str]:
        found = ([n for n in names.matching(PARTS[part], columns) if _is_part(n, part, stem(clock))] for part in wanted)
        return [each[0] for each in found if each]

    finer = parts("minute", "second", "half") if names.matching("hour|hr", [clock]) else parts("half")
    earlier = [name for name in days if columns.index(name) < columns.index(clock) and _role((name,)) is None]
    fitting = [name for name in days if stem(name) == stem(clock)] or earlier[-1:] or days[:1]
    calendar = [found[0] for part in ("year", "month", "day") if (found := names.matching(PARTS[part], columns))]
    date = fitting[:1] or (calendar if len(calendar) == 3 else stamps[:1] * (_role((clock,)) is not None))
    return (*date, clock, *finer) if date else ()


def _is_part(name: str, part: str, stem: str) -> bool:
    return re.sub(PARTS[part], "", names.key(name)) in ("", stem)


def _call_time(table: Table, candidates: list[Spec], reader: TimeReader) -> tuple[Spec, str]:
    if not candidates:
        raise InputError(
            f"No column of {table.label} holds a date with a time of day that can be recognised. Name it with "
            f"--column time=NAME, or time=DATE+CLOCK. The columns are {names.quoted(table.columns)}."
        )
    if len(candidates) == 1:
        return candidates[0], ""
    unnamed = [spec for spec in candidates if _role(spec) is None]
    pool = unnamed + [spec for spec in candidates if _role(spec) == "dispatched"]
    seconds = {spec: reader.read(table.sample, spec).local_s(reader.timezone) for spec in pool}
    for spec in pool:
        leads = [_lead_s(seconds[spec], seconds[other], len(other) > 1) for other in pool if other != spec]
        leads = [lead for lead in leads if len(lead)]
        named = [spec] in (unnamed, [other for other in unnamed if names.matching(_CALL_WORDS, other)])
        first = all((lead >= 0).mean() >= 0.9 and (named or np.median(lead) < _SAME_CALL_S) for lead in leads)
        if first and np.isfinite(seconds[spec]).sum() >= 0.9 * max(np.isfinite(s).sum() for s in seconds.values()):
            return spec, ", the first step of a call among its times (--column time=NAME chooses another)"
    raise InputError(
        f"Several columns of {table.label} could be the call's time: {', '.join(map(_spelled, pool or candidates))}. "
        "Choose one with --column time=NAME."
    )


def _lead_s(seconds: np.ndarray, later: np.ndarray, shares_date: bool) -> np.ndarray:
    lead = (later - seconds)[np.isfinite(later - seconds)]
    return np.where(lead < -DAY_S / 2, lead + DAY_S, lead) if shares_date else lead
