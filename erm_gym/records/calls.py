"""Calls from a dispatch export."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from erm_gym.records import periods, place, repeats, roles, unit_labels, units, zones
from erm_gym.records.formats import Paths, open_table
from erm_gym.records.job_clocks import Clocks, as_times, check_stages, read_job_clocks, stage_lengths
from erm_gym.records.options import CHECKED_TIME, ReadOptions
from erm_gym.records.positions import Source, find_source, rival_distances, rival_warning
from erm_gym.records.priorities import PriorityColumn, find_priority_column, read_priorities
from erm_gym.records.remembered import with_remembered, would_misread_cleaned
from erm_gym.records.report import LEFT_OUT, REPEATED, UNREACHED, ReadReport
from erm_gym.records.table import Table, load_rows
from erm_gym.records.time_columns import find_time_columns
from erm_gym.records.times import TimeReader
from erm_gym.records.units import UnitRows
from erm_gym.records.zones import DAY_S

_LONE_DAYS, _LONE_SHARE = 90, 0.01  # under 1% of calls, 90 days from all others, have a mistyped date


@dataclass(frozen=True, eq=False)
class Calls:
    time: np.ndarray  # datetime64[s], on the local clock
    timezone: str
    latitude: np.ndarray
    longitude: np.ndarray
    after_s: dict[str, np.ndarray]  # by stage: seconds after the call, NaN where unknown
    report: ReadReport
    priority: np.ndarray | None  # an index into `priority_names`
    priority_names: tuple[str, ...]
    priority_column: PriorityColumn | None  # the column of priorities, even if --priorities was not given
    sent: UnitRows | None  # if the file names its units
    labels: pl.DataFrame  # for each of the file's rows, under --preset service: see `read_labels`

    @property
    def clocks(self) -> Clocks:
        return Clocks(self.after_s, len(self.time))

    @property
    def row(self) -> np.ndarray:
        """Each call's index among the file's rows: that of the unit that arrived first."""
        return np.flatnonzero(self.report.kept)

    def keep(self, rows: np.ndarray, reason: str) -> "Calls":
        """A copy with only the marked calls. The report lists the others as dropped."""
        others = np.zeros_like(self.report.kept)
        others[self.report.kept] = ~rows
        self.report.drop(reason, others)
        return dataclasses.replace(
            self,
            time=self.time[rows],
            latitude=self.latitude[rows],
            longitude=self.longitude[rows],
            after_s={stage: seconds[rows] for stage, seconds in self.after_s.items()},
            priority=None if self.priority is None else self.priority[rows],
        )


def read_calls(paths: Paths, timezone: str, city: np.ndarray, options: ReadOptions) -> Calls:
    """The usable calls of the files. `city` is (points, 2): the latitude and longitude of some places in it."""
    with open_table(paths, options) as table:
        options = with_remembered(options, table)
        source, urgency = find_source(table, options), find_priority_column(table, options)
        clocks, labels = find_time_columns(table, options, timezone), _find_labels(table, options, urgency)
        labels |= unit_labels.find_columns(table, options, clocks) if options.reached_only else {}
        frame, report = load_rows(table, {**clocks, "position": source[::-1], **labels}, options)
        _warn_of_rivals(table, source, options, report)
    degrees, faults = place.locate(table, frame, source, city, options, report)
    reader = TimeReader(table.label, timezone, options.date_order, notes=report.notes, clock=options.clock)
    at_s, time_faults = read_job_clocks(reader, frame, clocks, report)
    faults |= time_faults
    frame = frame.select(list({name for spec in labels.values() for name in spec}))  # the text is most of the memory
    text = {role: frame[spec[0]] for role, spec in labels.items()}

    report.drop(LEFT_OUT, periods.within(as_times(at_s["call"]), options.periods))
    report.require_rows("Leave out less.")
    check_stages(at_s, options, report)
    units.keep_ambulances(text, at_s, options, report)
    wanted, repeated = np.flatnonzero(report.kept), np.zeros(len(degrees), bool)
    rows = pl.DataFrame({"time": at_s["call"], "latitude": degrees[:, 0], "longitude": degrees[:, 1]})
    if "incident" in labels:
        ranked = rows.with_columns(arrived=at_s.get("arrived", at_s["call"]), faulty=np.any([*faults.values()], axis=0))
        repeated, at_s["call"] = repeats.find_repeats(frame.select(labels["incident"]), ranked, options, report)
    units.check_first_arrivals(text, at_s, repeated, options, report)
    _drop(faults, repeated, at_s, options, report)

    kept, time_s = report.kept.copy(), at_s["call"]
    if "incident" not in options.columns and clocks["time"] != (CHECKED_TIME,):
        repeats.check_duplicates(rows.filter(kept), (*clocks["time"], *source), report)
    report.stages = [(*pair, float(np.median(seconds))) for pair, seconds in stage_lengths(at_s, kept).items()]
    said, job_s = (
        unit_labels.read_labels(text, at_s, kept, repeated) if options.reached_only else (pl.DataFrame(), at_s)
    )
    found = Calls(
        time=as_times(time_s[kept]),
        timezone=timezone,
        latitude=degrees[kept, 0],
        longitude=degrees[kept, 1],
        after_s={stage: (seconds - time_s)[kept] for stage, seconds in job_s.items() if stage != "call"},
        report=report,
        priority=read_priorities(text["priority"], options, report)[kept] if "priority" in text else None,
        priority_names=tuple(options.priority_values),
        priority_column=urgency,
        sent=UnitRows.of(wanted, text["unit"], at_s, degrees) if "unit" in text else None,
        labels=said,
    ).keep(~_lone(time_s[kept] // DAY_S), "date far from all others")
    periods.check_complete(found.time, options.periods + (options.remembered or options).periods, report.label)
    return found


def as_plain_csv(calls: Calls, built_from: Mapping[str, Any]) -> str:
    """The calls as CSV that the reader takes without any flag: local times, degrees and any priorities."""
    seconds = calls.time.astype(float)
    frame = pl.DataFrame({"time": seconds, "latitude": calls.latitude, "longitude": calls.longitude})
    doubtful = zones.fits_the_day_better(zones.to_local(seconds, calls.timezone), seconds)
    name = CHECKED_TIME if doubtful or would_misread_cleaned(built_from) or repeats.many_duplicates(frame) else "time"
    frame = frame.with_columns(time=calls.time.astype("datetime64[ms]")).rename({"time": name})
    if calls.priority is not None:
        frame = frame.with_columns(priority=pl.Series(calls.priority_names).gather(calls.priority))
    return frame.write_csv(datetime_format="%Y-%m-%d %H:%M:%S")


def _find_labels(table: Table, options: ReadOptions, urgency: PriorityColumn | None) -> dict[str, roles.Spec]:
    found = {role: spec for role in ("incident", "unit", "unit_type") if (spec := roles.find(role, table, options))}
    return found | ({"priority": (urgency.name,)} if urgency and options.priority_values else {})


def _drop(
    faults: Mapping[str, np.ndarray],
    repeated: np.ndarray,
    at_s: Mapping[str, np.ndarray],
    options: ReadOptions,
    report: ReadReport,
) -> None:
    for reason, rows in faults.items():
        report.drop(reason, rows)
    report.drop(REPEATED, repeated, again=True)
    if options.reached_only and "arrived" in at_s:
        report.drop(UNREACHED, ~(np.isfinite(at_s["arrived"]) | units.carried_by(at_s)))
    report.require_rows("Check the columns that hold the time and the position, or name them with --column.")


def _warn_of_rivals(table: Table, source: Source, options: ReadOptions, report: ReadReport) -> None:
    rival, apart_m = rival_distances(table, source, options)
    if (share := np.mean(apart_m > 0)) > 0.01:
        report.warnings.append(rival_warning(f"{share:.0%} of the first rows", source, rival, apart_m, options))


def _lone(day: np.ndarray) -> np.ndarray:
    days = np.unique(day)
    part = np.searchsorted(days[1:][np.diff(days) > _LONE_DAYS], day, side="right")
    return np.bincount(part)[part] < _LONE_SHARE * np.bincount(part).max()
