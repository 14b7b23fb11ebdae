"""Numbers as people write them. What cannot be read becomes NaN."""

import numpy as np
import polars as pl

_ANGLE = (
    r"""(?i)^(?<before>[NSEW-])?\s*(?<degrees>\d+(?:[.,]\d+)?)\s*[°º]?\s*(?:(?<minutes>\d+(?:[.,]\d+)?)\s*['\x{2032}]"""
    r"""\s*(?:(?<seconds>\d+(?:[.,]\d+)?)\s*(?:"|''|\x{2033}))?)?\s*(?<after>[NSEW])?$"""
)


def read_numbers(text: pl.Series, *, grouped: bool = True) -> np.ndarray:
    """Parse a column. With `grouped`, 1,234 is 1234, unless other values in the column show a decimal comma."""
    values = text.cast(pl.Float64, strict=False)
    if values.null_count() > text.null_count():
        values = _plain(text, grouped).cast(pl.Float64, strict=False)
    numbers = values.to_numpy()
    return np.where(np.isfinite(numbers), numbers, np.nan)


def read_coordinates(text: pl.Series) -> np.ndarray:
    """Plain numbers, or degrees with a hemisphere, minutes and seconds."""
    values = read_numbers(text, grouped=False)
    rest = np.flatnonzero(np.isnan(values) & text.is_not_null().to_numpy())
    if len(rest):
        parts = text.gather(rest).str.extract_groups(_ANGLE).struct.unnest()
        degrees, minutes, seconds = (read_numbers(parts[n], grouped=False) for n in ("degrees", "minutes", "seconds"))
        negative = (parts["before"].fill_null("") + parts["after"].fill_null("")).str.contains("(?i)[SW-]").to_numpy()
        size = degrees + np.nan_to_num(minutes) / 60 + np.nan_to_num(seconds) / 3600
        values[rest] = np.where(negative, -size, size)
    return values


def read_seconds(text: pl.Series) -> np.ndarray:
    """Seconds, perhaps with their unit, or hours:minutes:seconds."""
    parts = text.str.extract_groups(r"^(\d+):(\d\d):(\d\d)").struct.unnest().cast(pl.Float64).to_numpy()
    seconds = read_numbers(text.str.replace(r"(?i)\s*s(ec(ond)?s?)?$", ""))
    return np.where(np.isnan(seconds), parts @ [3600, 60, 1], seconds)


def _plain(text: pl.Series, grouped: bool) -> pl.Series:
    text = text.str.normalize("NFKC").str.replace_many(["\u2212", "\u2013", "'"], ["-", "-", ""])
    text = text.str.replace_all(r"(\d) (\d{3})", "$1$2")
    text = text.str.replace(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", "-$1$2")
    decimal_comma = text.str.contains(r"^[^,]*\d,(\d{1,2}|\d{4,})([eE][+-]?\d+)?$|\.\d{3},\d+$").sum()
    grouping_comma = text.str.contains(r",\d{3}[.,]\d").sum()
    if grouping_comma > decimal_comma or (grouped and not decimal_comma):
        return text.str.replace_all(r",(\d{3})\b", "$1")
    if grouped:
        text = text.str.replace_all(r"\.(\d{3})\b", "$1")
    return text.str.replace_all(r"\.(\d{3})\.(\d{3}),|\.(\d{3}),", "$1$2$3,").str.replace(",", ".", literal=True)
