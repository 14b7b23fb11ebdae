"""Periods of a record: those that the user leaves out, and those that look incomplete."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from erm_gym.errors import InputError
from erm_gym.records import span

Period = tuple[np.datetime64, np.datetime64]  # its first day, and the day after its last
_EVER = np.datetime64("0001-01-01"), np.datetime64("9999-01-01")
_NONE = _EVER[0], _EVER[0]  # `--leave-out none`, by which the user says that the quiet periods are real
_SHORTEST_DAYS = 7  # a holiday or a storm can halve the calls of fewer days
# A period is incomplete only if it lacks this share of the record's calls, clipped to so many days' worth of calls.
# The least is above two, since the days at both ends of a harmless gap may be partly empty.
_LACKING_SHARE, _LACKING_DAYS = 0.05, (2.5, 10)
_STEADY_CALLS = 100  # a rate from fewer is too noisy to judge the others by


def read_period(text: str) -> Period:
    """A year, a month or a day, or FIRST..LAST with either end open."""
    if text.strip().lower() == "none":
        return _NONE
    first, dots, last = (part.strip() for part in text.partition(".."))
    ends = [first, last if dots else first]
    try:
        if not any(ends) or not all(re.fullmatch(r"([0-9]{4}(-[0-9]{2}){0,2})?", end) for end in ends):
            raise ValueError
        begin = np.datetime64(ends[0]).astype("datetime64[D]") if ends[0] else _EVER[0]
        end = (np.datetime64(ends[1]) + 1).astype("datetime64[D]") if ends[1] else _EVER[1]
        if begin >= end:
            raise ValueError
    except ValueError:
        raise InputError(
            f"Cannot read --leave-out {text[:60]!r}. Write a month as 2024-03, a day as 2024-03-31, or FIRST..LAST "
            "in that order; either end may be left open."
        ) from None
    return begin, end


def within(time: np.ndarray, periods: Sequence[Period]) -> np.ndarray:
    inside = np.zeros(len(time), bool)
    for begin, end in periods:
        inside |= (time >= begin) & (time < end)
    return inside


def check_complete(time: np.ndarray, left_out: Sequence[Period], label: str) -> None:
    """Refuse a record with periods that lack most of their calls. Only the user can tell those from a low season."""
    if _NONE in left_out:
        return
    hours = span.covered_hours(time).astype("timedelta64[h]") + span.A_MONDAY
    first = hours[0].astype("datetime64[D]")
    covered = np.bincount((hours - first).astype("timedelta64[D]").astype(np.int64)) / 24
    calls = np.bincount((time - first).astype("timedelta64[D]").astype(np.int64), minlength=len(covered))
    usual = _usual_rate(calls[covered > 0], covered[covered > 0])
    if thin := sorted(_thin_runs(calls, covered, usual)):
        names = [_name(first + days[0], first + days[-1] + 1) for days in thin]
        rates = [calls[days].sum() / covered[days].sum() for days in thin]
        listed = ", ".join(f"{rate:,.1f} in {name}" for rate, name in zip(rates, names, strict=True))
        raise InputError(
            f"{label} usually has {usual:,.1f} calls a day, but {listed}. "
            f"If the export is incomplete there, add {' '.join(f'--leave-out {name}' for name in names)}. "
            "If those days really were so quiet, build the city with --leave-out none."
        )


def _usual_rate(calls: np.ndarray, covered: np.ndarray) -> float:
    """Calls a day, over whole weeks. The busier weeks count for more, since most of a record may be incomplete."""
    window = np.ones(min(len(calls), 7 * int(np.ceil(_STEADY_CALLS / 7 / calls.mean()))))
    rates = np.convolve(calls, window, "valid") / np.convolve(covered, window, "valid")
    return float(np.quantile(rates, 0.75, weights=rates, method="inverted_cdf"))


def _thin_runs(calls: np.ndarray, covered: np.ndarray, usual: float) -> Iterator[list[int]]:
    """The covered days of each run that has under half of its usual calls, and lacks more than chance explains."""
    shortfall, least = usual * covered / 2 - calls, usual * np.clip(_LACKING_SHARE * covered.sum(), *_LACKING_DAYS)
    while len(calls) >= _SHORTEST_DAYS:
        total = np.append(0, shortfall.cumsum())
        gains = total[_SHORTEST_DAYS:] - np.minimum.accumulate(total)[:-_SHORTEST_DAYS]
        if gains.max() <= 0:
            return
        begin, end = total[: gains.argmax() + 1].argmin(), gains.argmax() + _SHORTEST_DAYS
        days = begin + np.flatnonzero(covered[begin:end])
        due = usual * covered[days].sum()
        if due - calls[days].sum() > max(5 * np.sqrt(due), least):
            yield days.tolist()
        shortfall[begin:end] = -usual * len(calls)  # so that no later run overlaps this one


def _name(begin: np.datetime64, end: np.datetime64) -> str:
    """The period as text for --leave-out: in months if both ends are within two days of a month's, else in days."""
    days = np.array([begin, end])
    months = (days + 2).astype("datetime64[M]")
    first, after = months if (days - months).max() <= np.timedelta64(2, "D") and months[0] < months[1] else days
    return str(first) if first == after - 1 else f"{first}..{after - 1}"
