"""Periods of a record: those that the user leaves out, and those that look incomplete."""

import re

import numpy as np

from erm_gym.errors import InputError

Period = tuple[np.datetime64, np.datetime64]  # its first day, and the day after its last
_EVER = np.datetime64("0001-01-01"), np.datetime64("9999-01-01")


def read_period(text: str) -> Period:
    """A year, a month or a day, or FIRST..LAST with either end open."""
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


def within(time: np.ndarray, periods: tuple[Period, ...]) -> np.ndarray:
    inside = np.zeros(len(time), bool)
    for begin, end in periods:
        inside |= (time >= begin) & (time < end)
    return inside
