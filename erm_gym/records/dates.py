"""Calendar dates in any spelling, and the order of their day and month."""

import datetime
import functools
import re
from collections.abc import Mapping

import numpy as np
import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import names
from erm_gym.records.numbers import read_numbers
from erm_gym.records.options import DATE_ORDERS
from erm_gym.records.table import FROM_1904

_MONTH_WORDS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|avr|abr", "may|mai|mei|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
)  # fmt: skip
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun).*|t|z|at|of|de|st|nd|rd|th|[年月日]")
_SPELLED = {"mdy": "month/day/year", "dmy": "day/month/year", "ymd": "year/month/day"}
_EPOCH = datetime.datetime(1970, 1, 1)
_DAYS_1900_TO_1904 = 1_462


def as_written(frame: pl.DataFrame, name: str) -> pl.Series:
    """A column of dates, in which any spreadsheet's bare days count from 1900."""
    if FROM_1904 not in frame.columns:
        return frame[name]
    days = pl.Series(read_numbers(frame[name], grouped=False))
    bare = frame[FROM_1904].fill_null(False) & days.is_between(10_000, 100_000)
    return (days + _DAYS_1900_TO_1904).cast(pl.String).zip_with(bare, frame[name])


def read_days(texts: list[str], order: str) -> np.ndarray:
    """Days since 1970, or NaN. `order` matters only where the spelling leaves it open."""
    return np.array([_day(text, order) for text in texts], float)


def settle_order(texts: list[str], rows: np.ndarray, label: str) -> tuple[str, str | None]:
    """The order of day and month that fits the dates, and the reason if there was a choice.

    `rows` counts the rows that hold each of `texts`.
    """
    days = {order: read_days(texts, order) for order in DATE_ORDERS}
    read = {order: int(rows[~np.isnan(found)].sum()) for order, found in days.items()}
    best = max(read, key=read.__getitem__)
    rivals = [order for order in days if not np.array_equal(days[order], days[best], equal_nan=True)]
    if not rivals:
        return best, None
    _refuse_a_mixture(texts, rows, days, best, label)
    tied = [order for order in rivals if read[order] >= 0.99 * read[best]]
    if not tied:
        return best, f"Dates are {_SPELLED[best]}: in any other order some would not exist."
    if compact := _compact({order: days[order] for order in [best, *tied]}):
        return compact, f"Dates are {_SPELLED[compact]}: any other order scatters them. --date-order overrides this."
    example = texts[int(np.nan_to_num(np.abs(days[best] - days[tied[0]])).argmax())].strip()
    raise InputError(
        f"The dates in {label}, such as {example!r}, could be {' or '.join(_SPELLED[o] for o in [best, *tied])}. "
        f"Say which with {' or '.join(f'--date-order {order}' for order in [best, *tied])}."
    )


def _refuse_a_mixture(texts: list[str], rows: np.ndarray, days: dict[str, np.ndarray], best: str, label: str) -> None:
    only = [np.isnan(days[other]) & ~np.isnan(days[order]) for order, other in (("mdy", "dmy"), ("dmy", "mdy"))]
    fewer, more = sorted(rows[marked].sum() for marked in only)
    if best != "ymd" and fewer > 0.1 * more:
        first, second = (texts[marked.argmax()].strip() for marked in only)
        raise InputError(
            f"{label} mixes month-first dates ({first!r}) with day-first ones ({second!r}). Export it again in one "
            "spelling, or use --date-order to keep those that fit one."
        )


def _compact(readings: Mapping[str, np.ndarray]) -> str | None:
    """The order of day and month, if any, under which the dates lie far closer together than under the others."""
    days = {order: np.unique(found[~np.isnan(found)]) for order, found in readings.items()}
    spans = {order: np.ptp(found) + 1 for order, found in days.items()}
    best, second = sorted(spans, key=spans.__getitem__)[:2]
    run = len(days[best]) >= max(3, 0.8 * spans[best])
    return best if spans[second] > 3 * spans[best] and (run or spans[second] > 10 * 365) else None


@functools.lru_cache(maxsize=2**15)  # the stages of a call repeat its dates
def _day(text: str, order: str) -> float:
    words = [names.key(word) for word in re.findall(r"\d+|[^\W\d_]+", text[:60])]
    words = [word for word in words if not _FILLER.fullmatch(word)]
    if len(words) == 1 and len(words[0]) == 8:
        words = [words[0][:4], words[0][4:6], words[0][6:]]
    if len(words) != 3:
        return np.nan
    if len(words[0]) == 4 and words[0].isdecimal():
        order = "ymd"
    elif not (words[0] + words[1]).isdecimal():
        order = "dmy" if words[0].isdecimal() else "mdy"
    year, month, day = (words[order.index(part)] for part in "ymd")
    month = next((str(number) for number, start in enumerate(_MONTH_WORDS, 1) if re.match(start, month)), month)
    try:
        date = datetime.datetime.strptime(f"{year} {month} {day}", "%y %m %d" if len(year) == 2 else "%Y %m %d")
    except ValueError:
        return np.nan
    return (date - _EPOCH).days
