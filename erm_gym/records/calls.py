"""Calls from a dispatch export."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from erm_gym.records import crs, periods, place, repeats, roles, units, zones
from erm_gym.records.account import LEFT_OUT, REPEATED, UNREACHED, Account
from erm_gym.records.formats import Paths, open_table
from erm_gym.records.job_clocks import as_times, check_stages, read_job_clocks, stage_lengths
from erm_gym.records.options import CHECKED_TIME, ReadOptions
from erm_gym.records.positions import Source, find_source, read_positions, rival_distances, rival_warning
from erm_gym.records.priorities import PriorityColumn, find_priority_column, read_priorities
from erm_gym.records.remembered import with_usual
from erm_gym.records.rows import check_filled, load_rows
from erm_gym.records.table import Table
from erm_gym.records.time_columns import find_time_columns
from erm_gym.records.times import TimeReader
from erm_gym.records.units import Sent
from erm_gym.records.zones import DAY_S

_LONE_DAYS, _LONE_SHARE = 90, 0.01  # so few calls, so long before or after all others, have a mistyped date


@dataclass(frozen=True, eq=False)
class Calls:
    time: np.ndarray  # datetime64[s], on the local clock
    timezone: str
    latitude: np.ndarray
    longitude: np.ndarray
    after_s: dict[str, np.ndarray]  # by stage: seconds after the call, NaN where unknown
    account: Account
    priority: np.ndarray | None  # an index into `priority_names`
    priority_names: tuple[str, ...]
    priority_column: PriorityColumn | None  # also where it was not read
    sent: Sent | None  # if the file names its units

    @property
    def row(self) -> np.ndarray:
        """Each call's index among the file's rows: that of the unit that arrived first."""
        return np.flatnonzero(self.account.kept)

    def keep(self, rows: np.ndarray, reason: str) -> "Calls":
        """Only the marked calls; the others go into the account."""
        others = np.zeros_like(self.account.kept)
        others[self.account.kept] = ~rows
        self.account.drop(reason, others)
        return dataclasses.replace(
            self,
            time=self.time[rows],
            latitude=self.latitude[rows],
            longitude=self.longitude[rows],
            after_s={stage: seconds[rows] for stage, seconds in self.after_s.items()},
            priority=None if self.priority is None else self.priority[rows],
        )


def read_calls(paths: Paths, timezone: str, city: np.ndarray, options: ReadOptions) -> Calls:
    """`city` is (points, 2): the latitude and longitude of some places in it."""
    with open_table(paths, options) as table:
        check_filled(table)
        options = with_usual(options, table)
        source, urgency = find_source(table, options), find_priority_column(table, options)
        clocks, labels = find_time_columns(table, options, timezone), _find_labels(table, options, urgency)
        columns = {**clocks, "position": source[::-1], **labels}
        frame, account = load_rows(table, [name for spec in columns.values() for name in spec], options)
        account.take_columns(columns, table.columns, options)
        _warn_of_rivals(table, source, options, account)
    positions, faults = place.settle(read_positions(table, frame, source, options, account), city, options, account)
    reader = TimeReader(table.label, timezone, options.date_order, notes=account.notes, clock=options.clock)
    time_s, stages, time_faults = read_job_clocks(reader, frame, clocks, account)
    faults |= time_faults
    frame = frame.select(list({name for spec in labels.values() for name in spec}))  # the text is most of the memory
    text = {role: frame[spec[0]] for role, spec in labels.items()}
    account.drop(LEFT_OUT, periods.within(as_times(np.nan_to_num(time_s)), options.leave_out) & ~np.isnan(time_s))
    account.require_rows("Leave out less.")
    check_stages({"call": time_s, **stages}, options, account)
    units.keep_ambulances(text, {"call": time_s, **stages}, options, account)
    wanted = np.flatnonzero(account.kept)
    calls = pl.DataFrame({"time": time_s, "latitude": positions.latitude, "longitude": positions.longitude})
    repeated = np.zeros(len(calls), bool)
    if "incident" in labels:
        ranked = calls.with_columns(arrived=stages.get("arrived", time_s), faulty=np.any(list(faults.values()), axis=0))
        repeated, time_s = repeats.find_repeats(frame.select(labels["incident"]), ranked, options, account)
    at_s, sent = {"call": time_s, **stages}, None
    units.check_first_arrivals(text, at_s, repeated, options, account)
    _drop(faults, repeated, stages, options, account)
    kept = account.kept.copy()
    priority = read_priorities(text["priority"], options, account) if "priority" in text else None
    if "incident" not in options.columns and clocks["time"] != (CHECKED_TIME,):
        repeats.check_duplicates(calls.filter(kept), (*clocks["time"], *source), account)
    account.stages = [(*pair, float(np.median(seconds))) for pair, seconds in stage_lengths(at_s, kept).items()]
    if "unit" in text:
        degrees = np.column_stack([positions.latitude, positions.longitude])[wanted]
        sent_s = {role: seconds[wanted] for role, seconds in at_s.items()}
        sent = Sent(wanted, units.unit_codes(text["unit"])[wanted], sent_s, degrees, text["unit"].name)
    found = Calls(
        time=as_times(time_s[kept]),
        timezone=timezone,
        latitude=positions.latitude[kept],
        longitude=positions.longitude[kept],
        after_s={stage: (seconds - time_s)[kept] for stage, seconds in stages.items()},
        account=account,
        priority=None if priority is None else priority[kept],
        priority_names=tuple(options.priorities),
        priority_column=urgency,
        sent=sent,
    )
    found = found.keep(~_lone(time_s[kept] // DAY_S), "date far from all others")
    periods.check_complete(found.time, [*options.leave_out, *(options.usual or options).leave_out], account.label)
    return found


def as_plain_csv(calls: Calls, built_from: Mapping[str, Any]) -> str:
    """Local times, degrees and any priorities, which the reader takes without any flag."""
    seconds, flags = calls.time.astype(float), built_from.get("flags", {})
    frame = pl.DataFrame({"time": seconds, "latitude": calls.latitude, "longitude": calls.longitude})
    doubtful = zones.fits_the_day_better(zones.to_local(seconds, calls.timezone), seconds)
    converted = flags.get("clock") == "utc" or ("crs" in flags and crs.read_system(flags["crs"]).is_geographic)
    name = CHECKED_TIME if doubtful or converted or repeats.many_duplicates(frame) else "time"
    frame = frame.with_columns(time=calls.time.astype("datetime64[ms]")).rename({"time": name})
    if calls.priority is not None:
        frame = frame.with_columns(priority=pl.Series(calls.priority_names).gather(calls.priority))
    return frame.write_csv(datetime_format="%Y-%m-%d %H:%M:%S")


def _find_labels(table: Table, options: ReadOptions, urgency: PriorityColumn | None) -> dict[str, roles.Spec]:
    found = {role: spec for role in ("incident", "unit", "unit_type") if (spec := roles.find(role, table, options))}
    return found | ({"priority": (urgency.name,)} if urgency and options.priorities else {})


def _drop(
    faults: Mapping[str, np.ndarray],
    repeated: np.ndarray,
    stages: Mapping[str, np.ndarray],
    options: ReadOptions,
    account: Account,
) -> None:
    for reason, rows in faults.items():
        account.drop(reason, rows)
    account.drop_also(REPEATED, repeated)
    if options.reached_only and "arrived" in stages:
        reached = [np.isfinite(stages[role]) for role in ("arrived", "transport", "hospital") if role in stages]
        account.drop(UNREACHED, ~np.any(reached, axis=0))
    account.require_rows("Check the columns that hold the time and the position, or name them with --column.")


def _warn_of_rivals(table: Table, source: Source, options: ReadOptions, account: Account) -> None:
    rival, apart_m = rival_distances(table, source, options)
    if (share := np.mean(apart_m > 0)) > 0.01:
        account.warnings.append(rival_warning(f"{share:.0%} of the first rows", source, rival, apart_m, options))


def _lone(day: np.ndarray) -> np.ndarray:
    days = np.unique(day)
    part = np.searchsorted(days[1:][np.diff(days) > _LONE_DAYS], day, side="right")
    return np.bincount(part)[part] < _LONE_SHARE * np.bincount(part).max()
