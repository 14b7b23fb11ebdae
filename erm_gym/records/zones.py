"""A city's clock against UTC, by `zoneinfo` alone. Times are seconds since 1970, and NaN where unknown."""

import bisect
import datetime
import functools
import zoneinfo

import numpy as np

DAY_S = 86_400
_WEEKS = range(0, 48_000 * DAY_S, 7 * DAY_S)  # until after 2100
_SLIP_S = 60  # a clock may be stamped this much before the one that it follows
# Calls in each hour of the day, where 10 is the mean: medical ones, and crashes with their rush hours. Both are
# rounded from Nashville's and Seattle's public records.
_USUAL_DAYS = np.array([
    [8, 7, 6, 5, 5, 5, 6, 7, 9, 11, 12, 13, 13, 13, 13, 13, 13, 13, 13, 13, 12, 11, 10, 9],
    [5, 4, 4, 3, 3, 5, 8, 13, 13, 11, 10, 11, 14, 14, 15, 18, 19, 19, 14, 10, 8, 7, 7, 5],
])  # fmt: skip
_FEWEST_CALLS = 100
_LEAST_GAIN = 0.02  # in a call's log-likelihood; what a usual day loses when it is about three hours off


def to_local(utc_s: np.ndarray, timezone: str) -> np.ndarray:
    changes_s, offsets_s = _changes(timezone)
    return utc_s + offsets_s[np.searchsorted(changes_s, utc_s, side="right")]


def near_a_change(local_s: np.ndarray, timezone: str) -> np.ndarray:
    """Marks the times within two days of a change of the clocks."""
    changes_s = _changes(timezone)[0]
    return np.searchsorted(changes_s, local_s - 2 * DAY_S) < np.searchsorted(changes_s, local_s + 2 * DAY_S)


def elapsed_s(local_s: np.ndarray, utc_s: np.ndarray, timezone: str) -> np.ndarray:
    """The true seconds since each job's first clock. All arrays are (clocks, jobs); `utc_s` is NaN where not written.

    When the clocks go back, an hour comes twice. A job there gets the reading that is in order and shortest.
    """
    changes_s, offsets_s = _changes(timezone)
    old, new = (
        np.where(np.isnan(utc_s), local_s - offsets_s[np.searchsorted(changes_s + side, local_s, side="right")], utc_s)
        for side in (np.maximum(offsets_s[:-1], offsets_s[1:]), np.minimum(offsets_s[:-1], offsets_s[1:]))
    )
    readings = np.stack([np.concatenate([old[:count], new[count:]]) for count in range(len(old) + 1)])
    gaps_s = readings[:, 1:] - np.fmax.accumulate(readings, axis=1)[:, :-1]
    best = np.nansum(np.where(gaps_s < -_SLIP_S, DAY_S, np.abs(gaps_s)), axis=1).argmin(axis=0)
    chosen = readings[best, :, np.arange(len(best))].T
    chosen = np.where((old > new).any(axis=0), local_s, chosen)  # a clock that shows the skipped hour was not changed
    return chosen - chosen[0]


def fits_the_day_better(other_s: np.ndarray, local_s: np.ndarray) -> bool:
    """Whether calls at the other times would clearly be more like a usual day's, beyond chance."""
    if not len(local_s):
        return False
    whole_days = local_s < local_s.min() + (np.ptp(local_s) + 3600) // DAY_S * DAY_S
    gains = _log_likelihoods(other_s[whole_days]) - _log_likelihoods(local_s[whole_days])
    return len(gains) >= _FEWEST_CALLS and bool(gains.mean() > max(_LEAST_GAIN, 3 * gains.std() / np.sqrt(len(gains))))


def _log_likelihoods(local_s: np.ndarray) -> np.ndarray:
    """The log-likelihood of each call's hour, under the usual day that fits the calls best."""
    shares = _USUAL_DAYS / _USUAL_DAYS.sum(axis=1, keepdims=True)
    return max(np.log(shares)[:, (local_s // 3600 % 24).astype(int)], key=np.sum)


@functools.cache
def _changes(timezone: str) -> tuple[np.ndarray, np.ndarray]:
    """The instants at which the zone's offset changes; and the offsets before, between and after them."""
    zone = zoneinfo.ZoneInfo(timezone)

    def offset_s(utc_s: int) -> float:
        return (datetime.datetime.fromtimestamp(utc_s, zone).utcoffset() or datetime.timedelta()).total_seconds()

    def change_after(start: int) -> int:
        week = range(start, start + _WEEKS.step)
        return start + bisect.bisect(week, False, key=lambda second: offset_s(second) != offset_s(start))

    changes_s = [change_after(start) for start in _WEEKS if offset_s(start) != offset_s(start + _WEEKS.step)]
    return np.array(changes_s, float), np.array([offset_s(second) for second in (0, *changes_s)])
