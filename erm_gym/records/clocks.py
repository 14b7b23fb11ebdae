"""Times of day, and their offsets from UTC."""

import datetime
import zoneinfo

import numpy as np
import polars as pl

CLOCK = (
    r"(?i)(?<hour>[0-9]{1,2})[:h](?<minute>[0-9]{2})(?::(?<second>[0-9]{2})(?:[.,:][0-9]+)?)?"
    r"(?:\s*(?<half>[ap])\.?\s?m\.?)?(?:\s*(?<zone>Z|UTC|[A-Z]{2,3}T))?"
    r"(?:\s*(?<sign>[-+])(?<hours>[0-9]{1,2}):?(?<minutes>[0-9]{2})?)?"
)
_RARE_SPELLINGS = {
    r"^([0-9]{8})[T ]([0-9]{2})([0-9]{2})([0-9]{2})": "$1 $2:$3:$4",  # 20190301T100405
    r"([/.-][0-9]{2,4}|^[0-9]{8})[T ]([0-9]{2})([0-9]{2})(Z?)$": "$1 $2:$3$4",  # 3/1/2019 1004
    r"^([^:]+ [0-9]{1,2})\.([0-9]{2})\.([0-9]{2})\b": "$1:$2:$3",  # 01-MAR-19 10.04.05
    r"^([^:]+ [0-9]{1,2})\.([0-9]{2})$": "$1:$2",  # 1.3.2019 10.04
    r"(?i)(^| )([0-9]{1,2}) ?([ap]m)$": "$1$2:00 $3",  # 10 PM
    r"([A-Za-z]{3}[0-9]{2,4}|/[0-9]{4}):([0-9]{2}:)": "$1 $2",  # 01MAR2019:10:04:05
    r"([-+][0-9:]{5})\[[\w/]+\]$": "$1",  # 10:04-06:00[America/Chicago]
}


def respelled(text: pl.Series) -> pl.Series:
    """The text, with rare ways of writing a clock changed to the common one."""
    some = text.gather_every(len(text) // 200 + 1)
    for pattern, common in _RARE_SPELLINGS.items():
        if some.str.contains(pattern).any():
            text = text.str.replace(pattern, common)
    return text


def read_clocks(text: pl.Series, timezone: str) -> tuple[np.ndarray, np.ndarray]:
    """Seconds of the day, infinite where impossible, and seconds east of UTC. Both are NaN where not written."""
    parts = text.str.extract_groups(CLOCK).struct.unnest()
    hour, minute, second, hours, minutes = (
        parts[name].cast(pl.Float64).to_numpy() for name in ("hour", "minute", "second", "hours", "minutes")
    )
    half = parts["half"].str.to_lowercase()
    hour = on_24_hours(hour, (half == "a").fill_null(False).to_numpy(), (half == "p").fill_null(False).to_numpy())
    zones = parts["zone"].str.to_uppercase()
    named = zones.replace_strict(_abbreviations(timezone), default=None, return_dtype=pl.Float64).to_numpy()
    sign = np.where((parts["sign"] == "-").fill_null(False).to_numpy(), -1, 1)
    offset_s = np.where(np.isnan(hours), named, sign * (3600 * hours + 60 * np.nan_to_num(minutes)))
    impossible = (hour > 24) | (minute > 59) | (second > 60) | (hours > 14)
    impossible |= zones.is_not_null().to_numpy() & np.isnan(offset_s)
    return np.where(impossible, np.inf, 3600 * hour + 60 * minute + np.nan_to_num(second)), offset_s


def on_24_hours(hour: np.ndarray, am: np.ndarray, pm: np.ndarray) -> np.ndarray:
    return np.where(am & (hour == 12), 0, np.where(pm & (hour < 12), hour + 12, hour))


def numeric_clocks(values: np.ndarray) -> np.ndarray:
    """Seconds of the day from a column of fractions of a day, of hours, of HHMM or of HHMMSS; NaN if it is none."""
    known = values[values >= 0]
    if len(known):
        top = np.quantile(known, 0.99, method="higher")
        if top < 1:
            return np.where((values >= 0) & (values < 1), np.rint(values * 86400), np.nan)
        scale = next((scale for limit, scale in ((24, 10_000), (2400, 100), (240_000, 1)) if top <= limit), np.nan)
        hour, minute, second = values * scale // 10_000, values * scale // 100 % 100, values * scale % 100
        valid = (values >= 0) & (values % 1 == 0) & (hour <= 24) & (minute < 60) & (second < 60)
        if valid.sum() >= 0.95 * len(known):
            return np.where(valid, 3600 * hour + 60 * minute + second, np.nan)
    return np.full(len(values), np.nan)


def _abbreviations(timezone: str) -> dict[str, float]:
    """The offsets of the city's own zone names, such as CST. Elsewhere the same letters mean other offsets."""
    seasons = [datetime.datetime(2020, month, 1, tzinfo=zoneinfo.ZoneInfo(timezone)) for month in (1, 7)]
    own = {str(day.tzname()): (day.utcoffset() or datetime.timedelta()).total_seconds() for day in seasons}
    return own | {"Z": 0.0, "UTC": 0.0, "GMT": 0.0}
