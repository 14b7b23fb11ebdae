"""Which days a record covers, and which of its times are placeholders. Times are datetime64 on the local clock."""

import numpy as np

from erm_gym.engine.codes import WEEK_HOURS

_IMPLAUSIBLE_CALLS = 14  # empty days in which this many calls were due (chance: one in a million) are missing days
A_MONDAY = np.datetime64("1970-01-05", "s")


def seconds_since_monday(time: np.ndarray) -> np.ndarray:
    """Seconds since one particular Monday 00:00."""
    return (time - A_MONDAY).astype("timedelta64[s]").astype(np.int64)


def stretches(time: np.ndarray) -> np.ndarray:
    """(stretches, 2): the first day and the day after the last of each unbroken part of the record."""
    days = np.unique(time.astype("datetime64[D]"))
    empty_days = np.diff(days).astype(np.int64) - 1
    missing = np.zeros(len(empty_days), bool)
    while True:  # a gap lowers the rate by which the others are judged, so take them out in turn
        per_day = len(time) / (len(days) + empty_days[~missing].sum())
        found = empty_days * per_day > _IMPLAUSIBLE_CALLS
        if not (found & ~missing).any():
            return np.column_stack([days[np.append(True, missing)], days[np.append(missing, True)] + 1])
        missing |= found


def covered_hours(time: np.ndarray) -> np.ndarray:
    """Every hour that the record covers, counted from a Monday 00:00: whole days, unless it is cut at another hour."""
    hours = np.concatenate([np.arange(first, last) for first, last in seconds_since_monday(stretches(time)) // 3600])
    called = seconds_since_monday(time) // 3600
    due = np.bincount(called % 24, minlength=24)[hours % 24] * 24 / len(hours)
    for outside in (hours < called.min(), hours > called.max()):
        if due[outside].sum() > _IMPLAUSIBLE_CALLS:
            due[outside] = np.nan
    return hours[~np.isnan(due)]


def hour_of_week(time: np.ndarray) -> np.ndarray:
    return seconds_since_monday(time) // 3600 % WEEK_HOURS


def placeholder_midnights(time: np.ndarray) -> np.ndarray:
    """Marks the calls at exactly 00:00, if there are far more of them than at the other whole hours."""
    second = seconds_since_monday(time) % 86400
    at_midnight = second == 0
    usual = np.count_nonzero(second % 3600 == 0) - np.count_nonzero(at_midnight)
    return at_midnight & (at_midnight.sum() > 3 * usual / 23 + 5)


def spread_placeholders(time: np.ndarray) -> np.ndarray:
    """Give each placeholder a time of its day, drawn as the record's other calls fall; the same on every run."""
    unknown = placeholder_midnights(time)
    by_hour = np.bincount(hour_of_week(time[~unknown]) % 24, minlength=24) + 1e-9
    random = np.random.default_rng(0)
    hours = random.choice(24, unknown.sum(), p=by_hour / by_hour.sum()) + random.random(unknown.sum())
    spread = time.astype("datetime64[s]")
    spread[unknown] += (hours * 3600).astype("timedelta64[s]")
    return spread
