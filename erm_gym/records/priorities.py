"""Each call's priority, from a column of codes."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import names
from erm_gym.records.account import Account
from erm_gym.records.options import ReadOptions
from erm_gym.records.rows import folded, values_of
from erm_gym.records.table import Table
from erm_gym.scenario.limits import MAX_PRIORITIES

_WORDS = "prio|acuity|severity|urgency|triage|category"


@dataclass(frozen=True, eq=False)
class PriorityColumn:
    name: str
    values: list[str]  # the commonest first


def find_priority_column(table: Table, options: ReadOptions) -> PriorityColumn | None:
    """Of several, the one that `--priorities` fits best, and then a final one before a first."""
    listed = pl.Series(list(_indices(options)), dtype=pl.String).to_list()

    def merit(name: str) -> tuple[float, bool, bool]:
        text = table.sample[name].drop_nulls()
        fitting = int(folded(text).is_in(listed).sum()) / max(1, len(text))
        return round(fitting, 2), "prio" in names.key(name), "final" in names.key(name)

    if "priority" in options.columns:
        found = list(table.find_all(options.columns["priority"]))
    else:
        found = [name for name in names.matching(_WORDS, table.columns) if table.sample[name].drop_nulls().len()]
        found = [name for name in found if listed or 1 < table.sample[name].n_unique() <= 2 * MAX_PRIORITIES]
    if found:
        name = max(found, key=merit)
        return PriorityColumn(name, values_of(table.sample[name]))
    if listed and options.usual is None:
        raise InputError(
            f"No column of {table.label} can be recognised as the priority. Name it with --column priority=NAME. "
            f"The columns are {names.quoted(table.columns)}."
        )
    return None


def read_priorities(text: pl.Series, options: ReadOptions, account: Account) -> np.ndarray:
    """Each row's index in `options.priorities`."""
    index = folded(text).replace_strict(_indices(options), default=-1, return_dtype=pl.Int64).to_numpy()
    blank, unlisted = text.is_null().to_numpy(), account.kept & (index < 0)
    if (unlisted & ~blank).any():
        values, order = values_of(text.filter(unlisted)), ",".join("|".join(v) for v in options.priorities.values())
        cure = "Join them to a priority with |, as in --priorities " + repr(f"{order}|{values[0][:60]}")
        raise InputError(
            f"{(unlisted & ~blank).sum():,} rows of {account.label} have {names.quoted(values)} under {text.name!r}, "
            f"which the priorities {order!r} do not list. {'Build the city again with them' if options.usual else cure}"
            f", or leave them out with --where {f'{text.name}!=' + '|'.join(value[:60] for value in values[:30])!r}."
        )
    account.notes.append(f"Priorities from {text.name!r}.")
    if unlisted.any():
        account.warnings.append(f"{unlisted.sum():,} rows have no {text.name!r}, and count as the least urgent.")
    return np.where(index < 0, len(options.priorities) - 1, index)


def _indices(options: ReadOptions) -> dict[str, int]:
    """By folded value. A priority's name stands for it too, as in the files that `erm clean-calls` writes."""
    pairs = [(name, index) for index, name in enumerate(options.priorities)]
    pairs += [(value, index) for index, values in enumerate(options.priorities.values()) for value in values]
    keys = folded(pl.Series([value for value, _ in pairs], dtype=pl.String))
    return dict(zip(keys, (index for _, index in pairs), strict=True))
