"""What is measured of a simulated service.

A figure is taken over all the episodes together, and kept as one value for each episode: the figure plus that episode's
first-order influence on it. The values' mean is the figure, and their paired differences give its interval.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from erm_gym import Scenario
from erm_gym.engine.codes import AT_HOSPITAL, HOUR_S, TRANSPORTING, WEEK_HOURS, WEEK_S

RESPONSES = ("calls", "in_time", "median", "p90", "mean")  # calls a week, a percentage, and minutes
TOTALS = {
    "utilisation": "Utilisation: time on duty spent on calls, %",
    "none_free": "Minutes a day with no ambulance free",
    "hospital": "Hours a week at hospitals",
    "hospital_lost": "Hours a week lost at hospitals, beyond 30 min a patient",
    "bay": "Hours a week waiting for a hospital bay",
    "overtime": "Hours a week of overtime",
    "breaks_due": "Breaks due a week",
    "breaks_missed": "Breaks missed a week",
    "moves": "Moves between posts a day",
    "unit_hours": "Unit hours a week",
}
_HANDOVER_S = 1800
_BAND = 0.02  # of the calls on either side of a quantile, from which the density there is estimated
_CALL = np.dtype(
    [("seconds", np.float32), ("in_time", np.bool_), *((n, np.int16) for n in ("priority", "area", "hour"))]
)


class Sample(NamedTuple):
    """What is kept of an episode, which must begin on a Monday."""

    calls: np.ndarray  # of _CALL
    totals: dict[str, float]  # by the keys of TOTALS


def in_time(seconds: np.ndarray, priority: np.ndarray, targets_s: Sequence[float]) -> np.ndarray:
    return seconds <= np.array(targets_s)[priority] + 1e-6


def sample_of(
    scenario: Scenario, log: np.ndarray, accounts: dict[str, float], cell_area: np.ndarray, targets_s: Sequence[float]
) -> Sample:
    """`log` and `accounts` are those of `account_plan`."""
    calls, weeks = np.empty(len(log), _CALL), scenario.days / 7
    calls["seconds"], calls["in_time"] = log["response_s"], in_time(log["response_s"], log["priority"], targets_s)
    calls["priority"], calls["area"] = log["priority"], cell_area[log["cell"]]
    calls["hour"] = log["time"] % WEEK_S // HOUR_S
    stays_s = np.maximum(0, log["ends_s"][:, AT_HOSPITAL] - log["ends_s"][:, TRANSPORTING])
    seconds = {"hospital": stays_s.sum(), "hospital_lost": np.maximum(0, stays_s - _HANDOVER_S).sum()}
    seconds |= {"bay": accounts["hospital_wait_s"], "overtime": accounts["overtime_s"]}
    totals = {name: each / HOUR_S / weeks for name, each in seconds.items()}
    # The episode's own count includes the breaks that were still due from the warm-up.
    totals["breaks_due"] = float(sum(each.count * len(each.days) * len(each.breaks) for each in scenario.shifts))
    totals["breaks_missed"] = accounts["breaks_missed"] / weeks
    totals |= {"none_free": accounts["none_free_s"] / 60 / scenario.days, "moves": accounts["moves"] / scenario.days}
    totals["unit_hours"] = scenario.on_duty.sum()
    totals["utilisation"] = 100 * accounts["busy_s"] / HOUR_S / weeks / (totals["unit_hours"] + totals["overtime"])
    return Sample(calls, totals)


def ratios(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The ratio of the totals, as a value for each episode of the first axis. It is NaN where nothing was counted."""
    usual = np.where(counts.any(axis=0), counts.mean(axis=0), np.nan)
    pooled = sums.mean(axis=0) / usual
    return pooled + (sums - pooled * counts) / usual


def responses(samples: Sequence[Sample], priorities: int, areas: int, weeks: float) -> np.ndarray:
    """(episodes, RESPONSES, priorities + 1, groups). The last priority is all calls together.

    The groups are the whole city, then its areas, and then the hours of the week.
    """
    calls = np.concatenate([each.calls for each in samples])
    episode = np.repeat(np.arange(len(samples)), [len(each.calls) for each in samples])
    order = np.argsort(calls["seconds"])
    calls, episode = calls[order], episode[order]
    by_priority = []
    for rows in [*(calls["priority"] == each for each in range(priorities)), slice(None)]:
        own = calls[rows]
        groups = (np.zeros(len(own), np.int16), 1), (own["area"], areas), (own["hour"], WEEK_HOURS)
        by_priority.append(np.dstack([_by_group(own, episode[rows], len(samples), *each) for each in groups]))
    figures = np.stack(by_priority, axis=2, dtype=np.float32)
    figures[:, 0] /= weeks
    figures[:, 2:] /= 60
    return figures


def _by_group(calls: np.ndarray, episode: np.ndarray, episodes: int, group: np.ndarray, groups: int) -> np.ndarray:
    """(episodes, RESPONSES, groups), of calls in the order of their seconds."""
    seconds, place = np.ascontiguousarray(calls["seconds"]), episode * groups + group

    def sums(weights: np.ndarray | None) -> np.ndarray:
        return np.bincount(place, weights, episodes * groups).reshape(episodes, groups)

    counts = sums(None)
    sizes, ranked = counts.sum(axis=0), np.append(seconds[np.argsort(group, kind="stable")], np.nan)

    def pooled(share: float) -> np.ndarray:
        return ranked[np.where(sizes, sizes.cumsum() - sizes + np.ceil(share * sizes).astype(np.int64) - 1, -1)]

    def quantile(share: float) -> np.ndarray:
        """An episode with more than its share of calls below the quantile lowers it, as in Woodruff's interval."""
        below = ratios(sums(seconds <= pooled(share)[group]), counts)
        slope = (pooled(share + _BAND) - pooled(share - _BAND)) / (2 * _BAND)
        return pooled(share) - slope * (below - below.mean(axis=0))

    share, mean = 100 * ratios(sums(calls["in_time"]), counts), ratios(sums(seconds), counts)
    return np.stack([counts, share, quantile(0.5), quantile(0.9), mean], axis=1)
