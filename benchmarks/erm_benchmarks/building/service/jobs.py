"""Jobs as one table, for the record and its replays alike: a row per call, with the first responder's clocks.

The same code then measures both, so any bias of a measure cancels.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from erm_gym.engine.codes import AT_HOSPITAL, DAY_S, HOUR_S, RESPONDING, SERVICING
from erm_gym.engine.draws import TUNING, make_key
from erm_gym.engine.playing import replay_plan
from erm_gym.envs.replay import Replay
from erm_gym.records.job_clocks import LONGEST_S, Clocks
from erm_gym.records.recorded import Recorded
from erm_gym.records.units import UnitRows
from erm_gym.scenario.scenario import Scenario

# Times are seconds from a Monday 00:00. What is unknown is NaN.
JOB = np.dtype(
    [(name, "i8") for name in ("call", "priority", "cell")]  # `call` counts the record's calls in order of time
    + [(name, "f8") for name in ("received_s", "dispatched_s", "cleared_s", "drive_s", "response_s")]
    + [("busy", "f8"), ("load", "f8")]  # responders on calls at its receipt; and that less the hour of the day's mean
    + [("gap_s", "f8"), ("from_m", "f8")]  # since its responder's last job, and from that one's scene if it ended there
    + [("approach_s", "f8"), ("ready_s", "f8")]  # only in a replay
)
CALIBRATION, CHECK = 1, 2  # sets of replays that share no draw
_BLOCK_S, _FEWEST_DAYS = 3 * HOUR_S, 5


@dataclass(frozen=True, eq=False)
class Record:
    jobs: np.ndarray  # JOB
    replay: Replay  # of the same calls

    @classmethod
    def of(cls, recorded: Recorded, scenario: Scenario) -> "Record":
        replay, order = Replay.laid_out(recorded, scenario, np.zeros(1)), recorded.in_order()[1]
        calls, jobs = recorded.calls, _blank(len(order))
        clocks = Clocks({stage: seconds[order] for stage, seconds in calls.after_s.items()}, len(order))
        jobs["cell"], jobs["received_s"] = replay.calls["cell"], replay.calls["time"]
        if len(scenario.priorities) > 1:  # with a single priority, the record need not name it
            jobs["priority"] = replay.records(scenario)["priority"]
        jobs["dispatched_s"] = jobs["received_s"] + clocks.between("call", "dispatched")
        jobs["cleared_s"] = jobs["dispatched_s"] + clocks.between("dispatched", "cleared")
        jobs["drive_s"] = clocks.between("enroute" if "enroute" in clocks.after_s else "dispatched", "arrived")
        jobs["response_s"] = np.where(clocks.at("arrived") > 0, clocks.between("call", "arrived"), np.nan)
        jobs["busy"], jobs["load"] = _busy_and_load(jobs)
        if calls.sent and {"dispatched", "arrived", "cleared"} <= clocks.after_s.keys():
            rows = np.searchsorted(calls.sent.row, calls.row[order])
            jobs["gap_s"], jobs["from_m"] = (values[rows] for values in _recorded_since_last(calls.sent, scenario))
        return cls(jobs, replay)

    def latest(self, most: int) -> "Record":
        return self.only(slice(-most, None))

    def only(self, rows: np.ndarray | slice) -> "Record":
        jobs, replay = self.jobs[rows].copy(), self.replay
        jobs["call"] = np.arange(len(jobs))
        xy, priority = (None if values is None else values[rows] for values in (replay.xy, replay.priority))
        return Record(jobs, Replay(replay.calls[rows], replay.starts_s, 0, xy, priority, replay.priority_names))

    def runs_for(self, calls: int) -> int:
        """How many replays of the record hold at least that many calls."""
        return -(-calls // len(self.jobs))

    def replayed(self, scenario: Scenario, family: int, runs: int, first_run: int = 0) -> np.ndarray:
        """JOB rows (runs, calls) of replays: the recorded places and priorities, the scenario's shifts and practice."""
        first_s, last_s = self.jobs["received_s"][[0, -1]] // HOUR_S * HOUR_S
        # A scenario without any rule of a service is replayed at the calls' exact places.
        whole = scenario.replace(
            days=(last_s + HOUR_S - first_s) / DAY_S, exact_places=True if scenario.is_plain else scenario.exact_places
        )
        if any(each.referred_share for each in whole.priorities):  # every recorded call did get a responder
            whole = whole.replace(priorities=[replace(each, referred_share=0) for each in whole.priorities])
        plan = whole.world.practice
        keys, calls = (make_key(TUNING, family, first_run + n) for n in range(runs)), self.replay.records(whole)
        logs = (replay_plan(whole.world, whole.placement.copy(), plan, key, calls, first_s) for key in keys)
        return np.stack([self._jobs_of(log[np.argsort(log["id"])], first_s) for log in logs])

    def _jobs_of(self, log: np.ndarray, zero_s: float) -> np.ndarray:
        jobs, ends_s = _blank(len(log)), zero_s + log["ends_s"].T
        for name in ("priority", "cell", "response_s", "approach_s"):
            jobs[name] = log[name]
        jobs["received_s"], jobs["dispatched_s"] = self.jobs["received_s"], zero_s + log["dispatched_s"]
        jobs["cleared_s"], jobs["ready_s"] = ends_s[[SERVICING, AT_HOSPITAL]].max(axis=0), ends_s.max(axis=0)
        jobs["drive_s"] = log["ends_s"][:, RESPONDING] - log["en_route_s"]
        jobs["busy"], jobs["load"] = _busy_and_load(jobs)
        assert self.replay.xy is not None
        jobs["gap_s"], jobs["from_m"] = _since_last(
            log["crew"], jobs["dispatched_s"], jobs["cleared_s"], log["transported"], self.replay.xy
        )
        return jobs


def busy_at(begins_s: np.ndarray, ends_s: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """How many of the jobs are under way at each time."""
    known = np.isfinite(begins_s + ends_s)
    return np.searchsorted(np.sort(begins_s[known]), time_s) - np.searchsorted(np.sort(ends_s[known]), time_s)


def resampled(jobs: np.ndarray, times: int, block_s: float = _BLOCK_S) -> Iterator[np.ndarray]:
    """A bootstrap by blocks of some hours, as calls near in time meet the same load."""
    blocks = np.split(np.arange(len(jobs)), np.flatnonzero(np.diff(jobs["received_s"] // block_s)) + 1)
    random = np.random.default_rng(0)
    for _ in range(times):
        yield jobs[np.concatenate([blocks[index] for index in random.integers(len(blocks), size=len(blocks))])]


def resampled_days(jobs: np.ndarray, times: int) -> Iterator[np.ndarray]:
    """A bootstrap by days, or by blocks of hours if there are too few days to show how they vary."""
    return resampled(jobs, times, DAY_S if len(np.unique(jobs["received_s"] // DAY_S)) >= _FEWEST_DAYS else _BLOCK_S)


def hour_of_day(time_s: np.ndarray) -> np.ndarray:
    return (time_s // HOUR_S % 24).astype(np.int64)


def thirds(load: np.ndarray) -> np.ndarray:
    """Each call's third by load: 0 for the quietest, 2 for the busiest."""
    return np.digitize(load, np.quantile(load, [1 / 3, 2 / 3])) if len(load) else np.empty(0, np.int64)


def _blank(length: int) -> np.ndarray:
    jobs = np.zeros(length, JOB)
    for name in JOB.names or ():
        jobs[name] = np.nan if JOB[name].kind == "f" else 0
    jobs["call"] = np.arange(length)
    return jobs


def _busy_and_load(jobs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    busy, hour = busy_at(jobs["dispatched_s"], jobs["cleared_s"], jobs["received_s"]), hour_of_day(jobs["received_s"])
    return busy, busy - (np.bincount(hour, busy) / np.maximum(1, np.bincount(hour)))[hour]


def _recorded_since_last(sent: UnitRows, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's time and distance from its last job. Only rows that arrived count, as a replay logs no others."""
    clocks = Clocks(sent.at_s, len(sent.row))
    unit = np.where(np.isfinite(clocks.at("arrived")), sent.unit, -1)
    left_scene = clocks.transported | (not sent.at_s.keys() & {"transport", "hospital"})  # or else nobody can tell
    xy = scenario.city.to_xy(*np.where(np.abs(sent.degrees) <= (90, 180), sent.degrees, np.nan).T)
    return _since_last(unit, clocks.at("dispatched"), clocks.at("cleared"), left_scene, xy)


def _since_last(
    unit: np.ndarray, dispatched_s: np.ndarray, cleared_s: np.ndarray, left_scene: np.ndarray, xy: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    order = np.lexsort((dispatched_s, unit))
    last, this = order[:-1], order[1:]
    gap_s, from_m = np.full((2, len(unit)), np.nan)
    seconds = dispatched_s[this] - cleared_s[last]
    follows = (unit[this] == unit[last]) & (unit[this] >= 0) & (seconds >= -1) & (seconds < LONGEST_S / 2)
    gap_s[this] = np.where(follows, seconds, np.nan)
    from_m[this] = np.where(follows & ~left_scene[last], np.hypot(*(xy[this] - xy[last]).T), np.nan)
    return gap_s, from_m
