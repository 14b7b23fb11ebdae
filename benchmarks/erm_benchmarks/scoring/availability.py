"""Minutes with no ambulance free, from the clocks of jobs alone, as a dispatch record has them."""

import numpy as np

from erm_gym.engine.codes import HOUR_S, WEEK_HOURS


def none_free_minutes(begins_s: np.ndarray, ends_s: np.ndarray, on_duty: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """(hours,): the minutes in each of `hours` with as many jobs under way as there are crews on duty.

    Times and hours count from a Monday 00:00, and `on_duty` is by hour of the week. A job without both clocks is left
    out. Jobs do not show breaks or failures; a simulation's own count, which does, is `Episode.none_free_s`.
    """
    known = np.isfinite(begins_s + ends_s)
    edges_s = np.unique(np.concatenate([begins_s[known], ends_s[known], HOUR_S * hours, HOUR_S * (hours + 1)]))
    begun, ended = (np.searchsorted(np.sort(each[known]), edges_s[:-1], "right") for each in (begins_s, ends_s))
    is_full = begun - ended >= np.round(on_duty)[(edges_s[:-1] // HOUR_S).astype(np.int64) % WEEK_HOURS]
    total_s = np.append(0, np.cumsum(np.diff(edges_s) * is_full))
    return (np.interp(HOUR_S * (hours + 1), edges_s, total_s) - np.interp(HOUR_S * hours, edges_s, total_s)) / 60
