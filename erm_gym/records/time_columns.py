"""Which columns hold the call's time, and which the stages of its response."""

import re

import numpy as np

from erm_gym.errors import InputError
from erm_gym.records import clocks, names, roles
from erm_gym.records.numbers import read_numbers
from erm_gym.records.options import STAGES, ReadOptions
from erm_gym.records.roles import Match, Spec
from erm_gym.records.table import Table
from erm_gym.records.times import PARTS, TimeReader

_SAME_CALL_S, _SAME_JOB_S = 3600, 6 * 3600  # times further apart are not steps of taking one call, or of one job
_SAME_CLOCK_S = 5


def find_time_columns(table: Table, options: ReadOptions, timezone: str) -> dict[str, Spec]:
    """The columns of times, by role: the call's "time", then its stages in order, then any "response"."""
    reader = TimeReader(table.label, timezone, options.date_order, trial=True, clock=options.clock)
    given = {role: table.find_all(options.columns.get(role, "")) for role in ("time", *STAGES, "response")}
    candidates = {spec: _match(spec[-1]) for spec in _candidates(table, TimeReader(table.label, timezone, trial=True))}
    free = {spec: match for spec, match in candidates.items() if spec not in given.values()}
    call = given["time"] or _call_time(table, options, free or candidates, reader)
    call_s = reader.read(table.sample, call).local_s(timezone)
    if not given["time"] and (role := _stage(call[-1])):
        since = "dispatch" if role == "dispatched" else "that clock"
        table.notes.append(
            f"The file has no time of the call: {'+'.join(call)!r} stands in, so responses run from {since}."
        )
    free = {spec: match for spec, match in free.items() if spec != call or match.role == "dispatched"}
    after_s = {spec: reader.read_after(table.sample, spec, call_s).local_s(timezone) - call_s for spec in free}
    free = _with_responses_placed(free, after_s)
    found = {"time": call} | {role: _stage_column(role, free, after_s, table, options) for role in STAGES}
    if given["response"]:
        found |= {"arrived": (), "response": given["response"]}
    return {role: spec for role, spec in found.items() if spec}


def _match(name: str) -> Match:
    return roles.match("clocks", name)


def _stage(name: str) -> str | None:
    """The stage that a column's name suggests, or None if it could be the call's time."""
    return None if _match(name).role == "time" else _match(name).role


def _call_time(table: Table, options: ReadOptions, candidates: dict[Spec, Match], reader: TimeReader) -> Spec:
    """The earliest of the well-filled steps of taking a call, or else the dispatch."""
    if not any(match.role in (None, "time", *STAGES[:3]) for match in candidates.values()):
        raise InputError(
            f"No column of {table.label} can be recognised as the call's date with a time of day. Name it with "
            f"--column time=NAME, or time=DATE+CLOCK. The columns are {names.quoted(table.columns)}."
        )
    if len(candidates) == 1:
        return next(iter(candidates))
    standard = any(match.listed and match.role == "time" for match in candidates.values())
    pool = [spec for spec, match in candidates.items() if match.role == "time" or not (match.role or standard)]
    pool = pool or [spec for spec, match in candidates.items() if match.role == "dispatched"]
    seconds = {spec: reader.read(table.sample, spec).local_s(reader.timezone) for spec in pool}
    filled = {spec: np.isfinite(seconds[spec]).sum() for spec in pool}
    full = [spec for spec in pool if filled[spec] >= 0.9 * max(filled.values())]

    def is_before(spec: Spec, other: Spec) -> bool:
        lead_s = reader.read_after(table.sample, other, seconds[spec]).local_s(reader.timezone) - seconds[spec]
        early = (lead_s < (0 if other in full else -_SAME_CALL_S)).sum() > 0.1 * filled[other]
        return not early and (candidates[spec].role == "time" or (lead_s > _SAME_CALL_S).sum() < filled[other] / 2)

    for spec in full:
        if all(is_before(spec, other) for other in pool if other != spec):
            return spec
    raise roles.several("time", pool or candidates, table, options)


def _with_responses_placed(matches: dict[Spec, Match], after_s: dict[Spec, np.ndarray]) -> dict[Spec, Match]:
    """Settle names such as `Response_Date`, which mean en route if the clock lies between dispatch and arrival."""
    sent, arrived = ([after_s[s] for s in matches if matches[s].role == role] for role in ("dispatched", "arrived"))
    placed = dict(matches)
    for spec, match in matches.items() if sent and arrived else ():
        if match.after_dispatch and np.mean((sent[0] <= after_s[spec]) & (after_s[spec] < arrived[0])) > 0.5:
            placed[spec] = match._replace(role=match.after_dispatch)
    return placed


def _stage_column(
    role: str, matches: dict[Spec, Match], after_s: dict[Spec, np.ndarray], table: Table, options: ReadOptions
) -> Spec:
    """The column for a stage. One is passed over if another has a plausible time in over twice as many rows."""
    timely = {s: ((after_s[s] >= 0) & (after_s[s] < _SAME_JOB_S)).sum() for s in matches if matches[s].role == role}
    ranks = {spec: matches[spec].rank for spec, rows in timely.items() if 2 * rows >= max(timely.values())}

    def agree(one: Spec, other: Spec) -> bool:
        return (np.abs(after_s[one] - after_s[other]) > _SAME_CLOCK_S).sum() <= 0.05 * timely[one]

    return roles.choose(role, ranks, table, options, agree)


def _candidates(table: Table, reader: TimeReader) -> list[Spec]:
    """All that could be a time: columns with a date and a clock, then bare clocks paired with their date columns."""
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
        found = reader.column(text)
        dated, clock_s = np.isfinite(found.day).sum() > len(text) / 3, found.clock_s[np.isfinite(found.clock_s)]
        if dated and len(np.unique(clock_s)) > 2:
            stamps.append(name)
        elif dated:
            days.append(name)
            steady += [(name,)] * bool(clock_s.any())
        elif len(clock_s) > len(text) / 2 and not (roles.has_word("duration", name) and clock_s.max() < 20_000):
            times.append(name)
    split = [spec for name in times if (spec := _with_date(name, days, stamps, table.columns))]
    if any(_stage(name) is None for name in stamps):
        split = [spec for spec in split if _stage(spec[-1]) or _match(spec[-1]).after_dispatch]
    elif exact := [spec for spec in split if not names.matching("^hour|(hour|hr)$", spec[-1:])]:
        split = exact
    return [*((name,) for name in stamps), *split] or list(steady)


def _may_be_a_time(name: str, numbers: np.ndarray) -> bool:
    """Whether a column of numbers holds times. Whole numbers under "hospital" or "transport" are often codes."""
    coded = () if (np.modf(numbers)[0] > 0).any() else ("transport", "hospital")
    hinted = roles.has_word("time", name) or _match(name).listed or _stage(name) in set(STAGES).difference(coded)
    return hinted and not roles.has_word("code", name)


def _is_numeric_clock(name: str, numbers: np.ndarray) -> bool:
    named = roles.has_word("clock", name) and not roles.has_word("duration", name)
    return named and bool(np.isfinite(clocks.numeric_clocks(numbers)).any())


def _with_date(clock: str, days: list[str], stamps: list[str], columns: list[str]) -> Spec:
    def stem(name: str) -> str:
        return re.sub("date|time|hour|hr$|day|dt|tm", "", names.key(name))

    def parts(*wanted: str) -> list[str]:
        found = ([n for n in names.matching(PARTS[part], columns) if _is_part(n, part, stem(clock))] for part in wanted)
        return [each[0] for each in found if each]

    finer = parts("minute", "second", "half") if names.matching("hour|hr", [clock]) else parts("half")
    earlier = [name for name in days if columns.index(name) < columns.index(clock) and _stage(name) is None]
    fitting = [name for name in days if stem(name) == stem(clock)] or earlier[-1:] or days[:1]
    calendar = [found[0] for part in ("year", "month", "day") if (found := names.matching(PARTS[part], columns))]
    date = fitting[:1] or (calendar if len(calendar) == 3 else stamps[:1] * (_stage(clock) is not None))
    return (*date, clock, *finer) if date else ()


def _is_part(name: str, part: str, stem: str) -> bool:
    return re.sub(PARTS[part], "", names.key(name)) in ("", stem)
