"""Each call's priority, from a column of codes."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import names, roles
from erm_gym.records.options import ReadOptions
from erm_gym.records.report import ReadReport
from erm_gym.records.table import Table, folded, values_of
from erm_gym.scenario.limits import MAX_PRIORITIES

_MOST_BLANK = 0.2  # with a greater share of blank rows, the user must confirm the column


@dataclass(frozen=True, eq=False)
class PriorityColumn:
    name: str
    values: list[str]  # the commonest first


def find_priority_column(table: Table, options: ReadOptions) -> PriorityColumn | None:
    """The column of priorities. Of several, the one that fits `--priorities` best, and then the best named."""
    listed, sample = list(_indices(options)), table.sample

    def fit(spec: roles.Spec) -> float:
        text = sample[spec[0]].drop_nulls()
        return round(int(folded(text).is_in(listed).sum()) / len(text), 2) if listed else 0

    def agree(one: roles.Spec, other: roles.Spec) -> bool:
        return not listed or sample[one[0]].equals(sample[other[0]])

    matches = {(name,): roles.match("calls", name) for name in table.columns}
    ranks = {spec: match.rank for spec, match in matches.items() if match.role == "priority"}
    fits = {
        spec: fit(spec)
        for spec in ranks
        if sample[spec[0]].count() and (listed or 1 < sample[spec[0]].n_unique() <= 2 * MAX_PRIORITIES)
    }
    best: dict[roles.Spec, roles.Rank] = {spec: ranks[spec] for spec in fits if fits[spec] == max(fits.values())}
    for name in roles.choose("priority", best, table, options, agree):
        return PriorityColumn(name, values_of(sample[name]))
    if listed and options.remembered is None:
        raise InputError(
            f"No column of {table.label} can be recognised as the priority. Name it with --column priority=NAME. "
            f"The columns are {names.quoted(table.columns)}."
        )
    return None


def read_priorities(text: pl.Series, options: ReadOptions, report: ReadReport) -> np.ndarray:
    """Each row's index in `options.priority_values`."""
    index = folded(text).replace_strict(_indices(options), default=-1, return_dtype=pl.Int64).to_numpy()
    blank, unlisted = text.is_null().to_numpy(), report.kept & (index < 0)
    if (unlisted & ~blank).any():
        values = values_of(text.filter(unlisted))
        order = ",".join(map("|".join, options.priority_values.values()))
        joined = "Join them to a priority with |, as in --priorities " + repr(f"{order}|{values[0][:60]}")
        cure = "Build the city again with them" if options.remembered else joined
        raise InputError(
            f"{(unlisted & ~blank).sum():,} rows of {report.label} have {names.quoted(values)} under {text.name!r}, "
            f"which the priorities {order!r} do not list. {cure}, or leave them out with "
            f"--where {f'{text.name}!=' + '|'.join(value[:60] for value in values[:30])!r}."
        )
    if unlisted.sum() > _MOST_BLANK * report.kept.sum() and "priority" not in options.columns:
        raise InputError(
            f"{unlisted.sum():,} rows of {report.label} have nothing under {text.name!r}. Name the right column with "
            "--column priority=NAME. If you name this one, those rows count as the least urgent."
        )
    if unlisted.any():
        report.warnings.append(f"{unlisted.sum():,} rows have no {text.name!r}, and count as the least urgent.")
    return np.where(index < 0, len(options.priority_values) - 1, index)


def _indices(options: ReadOptions) -> dict[str, int]:
    """Each value's priority. A priority's name counts as a value too, since `erm clean-calls` writes names."""
    pairs = [(name, index) for index, name in enumerate(options.priority_values)]
    pairs += [(value, index) for index, values in enumerate(options.priority_values.values()) for value in values]
    keys = folded(pl.Series([value for value, _ in pairs], dtype=pl.String))
    return dict(zip(keys, (index for _, index in pairs), strict=True))
