"""A roster that a service could work: few starting hours, usual lengths, and the same every weekday and weekend day."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import optimize

from erm_gym.engine.codes import WEEK_HOURS
from erm_gym.scenario.shift import Shift, duty_by_hour, roster_of
from erm_gym.scenario.spike import DAYS

_LENGTHS_H = np.array([8, 10, 12, 24])
_USUAL_SHARES = np.array([0.1, 0.1, 0.1, 0.3])  # least share for each length; 24 h may be two crews on one vehicle
_SHORTEST_H = 6  # a shorter spell on duty is not taken for a whole shift
_MOST_STARTS = 6
_CLOSE_ENOUGH = (0.4, 0.025)  # the error allowed in an hour: in crews, or as a share of the mean on duty
_STARTS_WEIGHT = 0.3  # many rosters give the same numbers on duty, so the recorded starts count a little too
_ODD_START = 1.5  # a crew that starts when none really does counts as an error of so many crews for an hour
_WEEKEND = np.arange(WEEK_HOURS) >= 5 * 24


def steady_roster(on_duty: np.ndarray, starting: np.ndarray, covered: np.ndarray, spells_h: np.ndarray) -> list[Shift]:
    """Fit a regular roster to the inferred spells on duty.

    `on_duty` and `starting` count the crews in each of the record's `covered` hours, and `spells_h` has the spells'
    lengths. At least one crew is always on duty, since every hour gets some calls.
    """
    apart = _weekends_differ(on_duty, covered)
    kinds = list(itertools.product(_usual_lengths(spells_h), [DAYS[:5], DAYS[5:]] if apart else [DAYS]))
    wanted = np.maximum(1, _usual_week(on_duty, covered, apart))
    usual = np.bincount(covered % 24, starting, 24)
    odd = _ODD_START * (1 - usual / max(1, usual.mean())).clip(0)
    target = np.concatenate([wanted, _STARTS_WEIGHT * _usual_week(starting, covered, apart), [0]])
    columns = np.array([[np.append(_column(start, *kind), odd[start]) for kind in kinds] for start in range(24)])
    starts = _choose_starts(columns, target)
    counts = _whole_counts(columns[starts].reshape(-1, len(target)).T, target)
    days_of: dict[tuple[int, int, int], tuple[str, ...]] = {}
    for (start, (hours, days)), count in zip(itertools.product(starts, kinds), counts.tolist(), strict=True):
        days_of[start, hours, count] = days_of.get((start, hours, count), ()) + days
    return [Shift(start, hours, count, days) for (start, hours, count), days in days_of.items() if count]


def _usual_lengths(spells_h: np.ndarray) -> list[int]:
    """The shift lengths that are common among the spells on duty. One midway between two counts for both."""
    off_h = np.abs(spells_h[:, None] - _LENGTHS_H)
    nearest = (off_h == off_h.min(axis=1, keepdims=True))[spells_h >= min(_SHORTEST_H, spells_h.max())]
    return _LENGTHS_H[nearest.mean(axis=0) >= _USUAL_SHARES].tolist()


def _weekends_differ(on_duty: np.ndarray, covered: np.ndarray) -> bool:
    """Whether weekends differ from weekdays in crews on duty by over 5%, and by more than noise."""
    days, day_of, hours = np.unique(covered // 24, return_inverse=True, return_counts=True)
    means, weekend = (np.bincount(day_of, on_duty) / hours)[hours == 24], days[hours == 24] % 7 >= 5
    groups = means[weekend], means[~weekend]
    if min(map(len, groups)) < 2:
        return False
    medians = np.median(groups[0]), np.median(groups[1])
    spread = 1.5 * np.median(np.abs(means - np.where(weekend, *medians)))  # robust against a holiday
    error = spread * np.sqrt(sum(1 / len(each) for each in groups))
    return bool(abs(medians[0] - medians[1]) > max(4 * error, 0.05 * means.mean()))


def _usual_week(counts: np.ndarray, covered: np.ndarray, apart: bool) -> np.ndarray:
    """(168,): the mean count at each hour, for weekends `apart` or not. Outliers such as holidays are clipped."""
    kind, week = np.arange(WEEK_HOURS) % 24 + 24 * (_WEEKEND & apart), np.zeros(WEEK_HOURS)
    for each in np.unique(seen := kind[covered % WEEK_HOURS]):
        median = np.median(counts[seen == each])
        week[kind == each] = counts[seen == each].clip(0.9 * median - 1, 1.1 * median + 1).mean()
    return week


def _column(start: int, hours: int, days: tuple[str, ...]) -> np.ndarray:
    """What one crew adds to the number on duty, and to the starts, in each hour of the week."""
    roster = roster_of([Shift(start, hours, 1, days)])
    starting = np.bincount(roster["start_s"].astype(np.int64) // 3600, minlength=WEEK_HOURS)
    return np.append(duty_by_hour(roster)[0], _STARTS_WEIGHT * starting)


def _choose_starts(columns: np.ndarray, target: np.ndarray) -> list[int]:
    """Add the hour that helps most, and choose the earlier ones again, until the roster is close enough."""

    def errors(starts: Sequence[int]) -> np.ndarray:
        matrix = columns[list(starts)].reshape(-1, len(target)).T
        return matrix @ optimize.nnls(matrix, target)[0] - target

    def with_best(starts: list[int]) -> list[int]:
        return min(([*starts, hour] for hour in range(24) if hour not in starts), key=lambda s: (errors(s) ** 2).sum())

    starts: list[int] = []
    enough = max(_CLOSE_ENOUGH[0], _CLOSE_ENOUGH[1] * target[:WEEK_HOURS].mean())
    for _ in range(_MOST_STARTS):
        starts = with_best(starts)
        for _ in range(2 * len(starts)):
            starts = with_best(starts[1:])
        off = errors(starts)
        if np.sqrt(off @ off / WEEK_HOURS) <= enough and (off + target)[:WEEK_HOURS].min() > 0.1:
            break
    return sorted(starts)


def _whole_counts(matrix: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Whole numbers of crews: rounded up, then added, dropped or moved while that helps and leaves no hour empty."""

    def cost(counts: np.ndarray) -> tuple[bool, int, float]:
        got = matrix @ counts
        return bool(counts.min() < 0), int((got[:WEEK_HOURS] < 1).sum()), float(((got - target) ** 2).sum().round(6))

    counts = np.ceil(optimize.nnls(matrix, target)[0] - 1e-6).astype(np.int64)
    steps = np.eye(len(counts) + 1, len(counts), dtype=np.int64)
    while True:
        best = min((counts + more - fewer for more, fewer in itertools.permutations(steps, 2)), key=cost)
        if cost(best) >= cost(counts):
            return counts
        counts = best
