"""Any file as named columns of text, of which only the needed ones are loaded."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import limits, names
from erm_gym.records.options import ReadOptions
from erm_gym.records.report import FILTERED, MISSHAPEN, ReadReport

LINE, SPILLED = " line", " spilled"  # names are trimmed, so none can equal these
FROM_1904 = " from 1904"  # a further column, true in the rows of a workbook that counts its days from 1904
GEOMETRY = ("geometry x", "geometry y")
GIVE_A_TABLE = "Give CSV, xlsx, Parquet, GeoJSON, a shapefile or a GeoPackage."
_SAMPLE_ROWS = 5_000


@dataclass(eq=False)
class Table:
    label: str
    columns: list[str]
    load: Callable[[list[str], int | None], pl.DataFrame]  # these columns, LINE and SPILLED, of at most so many rows
    crs: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)  # its files, if there are several
    merged: dict[str, list[range]] = field(default_factory=dict)  # by column: lines whose cell is part of one above

    @cached_property
    def sample(self) -> pl.DataFrame:
        return self.load(self.columns, _SAMPLE_ROWS)

    def find(self, name: str) -> str:
        """The column that the user means."""
        return names.one_of(f"column of {self.label}:", name, self.columns)

    def find_all(self, joined: str) -> tuple[str, ...]:
        """The columns of `A+B`; none for an empty name."""
        return (joined,) if joined in self.columns else tuple(map(self.find, joined.split("+") if joined else ()))


def from_frame(label: str, frame: pl.LazyFrame, crs: str | None = None) -> Table:
    """A table of the frame's text, numbers and times. Columns of lists, shapes and the like are left out."""
    frame = frame.select(_as_text(name, kind) for name, kind in frame.collect_schema().items() if _is_plain(kind))
    given = frame.collect_schema().names()
    limits.check_count(label, len(given), limits.MAX_COLUMNS, "columns")
    columns = names.distinct(given, "column")
    numbered = frame.rename(dict(zip(given, columns, strict=True))).with_row_index(LINE, 1)

    def load(wanted: list[str], most: int | None) -> pl.DataFrame:
        texts = [trimmed(pl.col(name)) for name in wanted]
        return numbered.slice(0, most).select(LINE, *texts, pl.lit(False).alias(SPILLED)).collect()

    return Table(label, columns, load, crs)


def load_rows(
    table: Table, roles: Mapping[str, Sequence[str]], options: ReadOptions, others: Iterable[str] = ()
) -> tuple[pl.DataFrame, ReadReport]:
    """The columns of `roles` and `others`, and a report that drops the misshapen rows and those outside `--where`."""
    filters = [(table.find(each.column), each) for each in options.filters]
    used = [*(name for columns in roles.values() for name in columns), *(name for name, _ in filters)]
    frame = table.load(list(dict.fromkeys([*used, *others])), None)
    report = ReadReport(table.label, frame[LINE].to_numpy(), list(table.notes), list(table.warnings), parts=table.parts)
    report.columns = {role: "+".join(columns) for role, columns in roles.items()}
    report.unused = [name for name in table.columns if name not in used]
    report.drop(MISSHAPEN, frame[SPILLED].to_numpy())
    report.require_rows("Put quotation marks around cells that hold the separator, or use another separator.")
    for name, each in filters:
        listed = folded(frame[name]).is_in(folded(pl.Series(each.values)).to_list()).to_numpy()
        report.drop(FILTERED if len(filters) == 1 else f"{FILTERED} {name}", listed != each.keep)
        if not report.kept.any():
            report.require_rows(f"The values of {name!r} are {names.quoted(values_of(frame[name]))}.")
    return frame, report


def values_of(text: pl.Series) -> list[str]:
    """The column's distinct values, the commonest first."""
    counts = text.drop_nulls().value_counts(name=LINE)
    return counts.sort(LINE, text.name, descending=[True, False])[text.name].to_list()


def folded(text: pl.Series) -> pl.Series:
    """The labels in one spelling, for comparing. Pandas writes the code 2 as 2.0 in a column that has blanks."""
    text = text.fill_null("").str.normalize("NFKC").str.strip_chars().str.to_lowercase()
    return text.str.replace(r"^(\d+)[.,]0$", "$1")


def choose_part(label: str, parts: Sequence[str], likely: Sequence[str], options: ReadOptions) -> str:
    """The sheet, layer or archived file that `--sheet` names, or else the only likely one."""
    if options.part is not None:
        return names.one_of(f"--sheet of {label}:", options.part, parts)
    if remembered := remembered_part(parts, options):
        return remembered
    if not parts:
        raise InputError(f"{label} holds no table. {GIVE_A_TABLE}")
    if len(likely or parts) > 1:
        raise InputError(
            f"{label} holds several tables: {names.quoted(likely or parts)}. "
            f"Choose one with {options.flag('sheet', 'NAME')}, or save them as one."
        )
    return (likely or parts)[0]


def remembered_part(parts: Sequence[str], options: ReadOptions) -> str | None:
    """The sheet, layer or archived file that the city was built from, if this file has it."""
    sheet = options.remembered and options.remembered.part
    return next((part for part in parts if sheet and names.key(part) == names.key(sheet)), None)


def trimmed(text: pl.Expr) -> pl.Expr:
    return text.str.strip_chars(" \t\r\n\0\xa0\ufeff\u200b").replace("", None)


def _is_plain(kind: pl.DataType) -> bool:
    return kind.is_numeric() or kind.is_temporal() or kind in (pl.String, pl.Boolean, pl.Categorical, pl.Enum)


def _as_text(name: str, kind: pl.DataType) -> pl.Expr:
    text = (pl.col(name).dt.total_seconds() if kind == pl.Duration else pl.col(name)).cast(pl.String)
    return text.str.strip_suffix(".0") if kind.is_float() else text
