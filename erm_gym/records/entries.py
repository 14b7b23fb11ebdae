"""The small sheets that people type: their rows, and the numbers, times and names in their cells."""

import contextlib
import re
from collections.abc import Container, Iterator, Mapping, Sequence

import polars as pl

from erm_gym.errors import InputError, located, unknown
from erm_gym.records import names, roles
from erm_gym.records.names import one_of
from erm_gym.records.numbers import read_numbers
from erm_gym.records.options import ROLES, ReadOptions
from erm_gym.records.report import MISSHAPEN, ReadReport
from erm_gym.records.table import Table, load_rows

Cells = dict[str, str]  # a row's filled cells, by role

_CLOCK = r"(?:\d{4}-\d\d-\d\d[ t])?(\d{1,2})(?:[:h]?(\d\d)(?::\d\d)?|([.,]\d+))? ?(?:([ap])\.?m\.?)?"
_UNITS = {"h|hrs?|hours?": 3600, "m|mins?|minutes?": 60, "s|secs?|seconds?": 1}
_NOTHING = r"(?i)[-\u2013\u2014]+|n/a"
_YES, _NO = ("yes", "y", "true", "t", "1", "x"), ("no", "n", "false", "f", "0")


def find_columns(table: Table, options: ReadOptions) -> dict[str, str]:
    return {role: spec[0] for role in ROLES[options.kind] if (spec := roles.find(role, table, options))}


def lacking(table: Table, options: ReadOptions, wanted: str, role: str) -> InputError:
    return InputError(
        f"{table.label} needs the columns {wanted}. It has {names.quoted(table.columns)}. Rename them, or name them "
        f"as in {options.flag('column', f'{role}=NAME')}."
    )


def load_sheet(table: Table, columns: Mapping[str, str], options: ReadOptions) -> tuple[pl.DataFrame, ReadReport]:
    """The sheet's rows, without any row of totals. A misshapen row is refused, since every row matters here."""
    frame, report = load_rows(table, {role: [name] for role, name in columns.items()}, options, table.columns[:1])
    totals = frame.select(pl.any_horizontal(pl.col(pl.String).str.contains(r"(?i)^(grand )?totals?:?$")))
    report.drop("a row of totals", totals.to_series().fill_null(False).to_numpy())
    for line in report.dropped.get(MISSHAPEN, ())[:1]:
        raise InputError(
            f"Line {line} of {table.label} has more cells than the header. Put quotation marks around any list in it."
        )
    refuse_merged(table, columns, report)
    return frame, report


def refuse_merged(table: Table, columns: Mapping[str, str], report: ReadReport) -> None:
    """A cell that is merged over several rows reads as empty in all but the first, and so as the default."""
    kept = set(report.line[report.kept].tolist())
    for name in columns.values():
        for line in (line for lines in table.merged.get(name, ()) for line in lines if line in kept):
            raise InputError(
                f"Line {line} of {table.label} shares a merged cell under {name!r}. Unmerge it, and fill in each row."
            )


def rows_of(frame: pl.DataFrame, columns: Mapping[str, str], report: ReadReport) -> Iterator[tuple[int, Cells]]:
    """Each kept row, with its line."""
    for line, row in zip(report.line[report.kept], frame.filter(report.kept).iter_rows(named=True), strict=True):
        cells = {role: _as_typed(names.tidy(row[name] or "")) for role, name in columns.items()}
        yield int(line), {role: text for role, text in cells.items() if text and not re.fullmatch(_NOTHING, text)}


def _as_typed(text: str) -> str:
    """A workbook gives a cell that was typed as 24:00 as "1 day, 0:00:00"."""
    return re.sub(r"^(\d) days?, (\d+)(?=:\d\d:\d\d$)", lambda found: str(24 * int(found[1]) + int(found[2])), text)


def on_line(line: int, report: ReadReport, cure: str = "") -> contextlib.AbstractContextManager[None]:
    return located(f"Line {line} of {report.label}", cure)


def number(text: str, example: float = 12, *, grouped: bool = False) -> float:
    """The number in a cell, as an int if it is whole. With `grouped`, 1,500 is 1500."""
    written = re.sub(r"^([1-9]\d?)\.(\d{3})$", r"\1\2", text) if grouped else text
    if not abs(value := float(read_numbers(pl.Series([written]), grouped=grouped)[0])) < 1e9:
        cell = repr(text[:40]) if text else "An empty cell"
        raise InputError(f"{cell} is not a number. Write one such as {example}.")
    return int(value) if value.is_integer() else value


def unit_s(header: str) -> int | None:
    """The seconds in the unit that a column's name gives, as `Handover (min)` does."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower().replace("second b", "b"))
    return next((seconds for word in words[::-1] for unit, seconds in _UNITS.items() if re.fullmatch(unit, word)), None)


def seconds(text: str, usual_s: int | None) -> float:
    """A length of time: with its unit, as hours:minutes, or a bare number of `usual_s` seconds each."""
    if found := re.fullmatch(r"(\d\d?)(?::|\s*h\s*)([0-5]\d)(?::([0-5]\d)|\s*m(?:in)?)?", text.lower()):
        return 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0)
    amount, word = re.findall(r"(?s)\A(.*?)\s*([a-z]*)\.?\Z", text.lower())[0]
    scale = next((each for unit, each in _UNITS.items() if re.fullmatch(unit, word)), None) if word else usual_s
    if not re.fullmatch(r"-?[\d., ]+(e[-+]?\d+)?", amount) or (word and not scale):
        raise InputError(f"{text[:40]!r} is not a length of time. Write one such as 30 min, 4 h or 4:30.")
    if not word and scale == 3600 and re.fullmatch(r"\d\d?[.,](15|30|45)", amount):
        raise InputError(f"{text!r} could be hours and minutes, or decimal hours. Write it as 4:30, or as 4.5 h.")
    if scale is None:
        raise InputError(
            f"{text[:40]!r} could be minutes or seconds. Write '{text[:40]} min' or '{text[:40]} s', or add (min) or "
            "(s) to the column's name."
        )
    return scale * number(amount, grouped=scale == 1)


def hour(text: str) -> float:
    """A time of day, in hours after midnight."""
    if re.fullmatch(r"[\d.,]+[eE][-+]?\d+", text):
        text = f"{number(text):g}"
    if found := re.fullmatch(_CLOCK, " ".join(text.lower().split())):
        hours, minute = int(found[1]), int(found[2] or 0)
        hours = hours % 12 + 12 * (found[4] == "p") if found[4] and hours <= 12 else hours
        fraction = number(f"0{found[3] or ''}")
        # 7.5 is decimal hours. But 7.30 and 07.50 may be hours and minutes, and 0.5 may be a spreadsheet's noon.
        is_decimal = not fraction or (found[1][0] != "0" and abs(12 * fraction - round(12 * fraction)) < 0.05)
        if minute < 60 and is_decimal and (whole := hours + minute / 60 + fraction) <= 24:
            return whole
    raise InputError(f"{text[:40]!r} is not a time of day. Write one such as 7, 07:30 or 7 PM.")


def truth(text: str) -> bool | None:
    return True if names.key(text) in _YES else False if names.key(text) in _NO else None


def yes_or_no(text: str, role: str) -> bool:
    if (answer := truth(text)) is None:
        raise InputError(f"{role} must be yes or no, not {text[:40]!r}.")
    return answer


def listed(text: str) -> list[str]:
    return [part for part in re.split(r"\s*(?:[|,;+&]|\s(?:and|or)\s)\s*", text.strip()) if part]


def new_name(kind: str, text: str, valid: Sequence[str], taken: Container[str]) -> str:
    """The valid name in a cell, which no earlier row may have `taken`."""
    if (name := one_of(kind, text, valid)) in taken:
        raise InputError(f"{name!r} is listed twice. Keep one of its rows.")
    return name


def priorities(text: str, options: ReadOptions) -> tuple[str, ...]:
    """The priorities that a cell lists, by name or by a value in the export. It may also say all, or none."""
    groups = options.priority_values or {"all": ()}
    known: dict[str, tuple[str, ...]] = {
        names.key(value): (name,) for name, values in groups.items() for value in values
    }
    known |= {names.key(name): (name,) for name in groups}
    known = dict.fromkeys(["all", "any", "yes"], tuple(groups)) | dict.fromkeys(["none", "no", "nobody"], ()) | known
    found: set[str] = set()
    if text not in groups and re.search(r"(^|[\s|,;])[<>!\u2264\u2265]|\+$", text):
        raise InputError(f"Cannot read the priorities {text[:60]!r}. List each one, with | between them.")
    for part in [text] if text in groups else listed(text):
        if (key := names.key(part)) not in known:
            raise InputError(f"{unknown('priority', part[:60], [*groups, 'none'])} --priorities names them.")
        found.update(known[key])
    return tuple(name for name in groups if name in found)
