"""Loading the rows that the user asked for."""

from collections.abc import Iterable

import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import names
from erm_gym.records.account import FILTERED, Account
from erm_gym.records.options import ReadOptions
from erm_gym.records.table import LINE, SPILLED, Table


def check_filled(table: Table) -> None:
    if table.sample.is_empty():
        raise InputError(f"{table.label} has no rows under its header. Export it again.")


def load_rows(table: Table, columns: Iterable[str], options: ReadOptions) -> tuple[pl.DataFrame, Account]:
    """The columns, and an account in which the misshapen rows and those that `--where` leaves out are dropped."""
    check_filled(table)
    filters = [(table.find(each.column), each) for each in options.filters]
    frame = table.load(list(dict.fromkeys([*columns, *(name for name, _ in filters)])), None)
    account = Account(table.label, frame[LINE].to_numpy(), list(table.notes), list(table.warnings), parts=table.parts)
    account.drop("more cells than the header", frame[SPILLED].to_numpy())
    account.require_rows("Put quotation marks around cells that hold the separator, or use another separator.")
    for name, each in filters:
        listed = folded(frame[name]).is_in(folded(pl.Series(each.values)).to_list()).to_numpy()
        account.drop(FILTERED if len(filters) == 1 else f"{FILTERED} {name}", listed != each.keep)
        if not account.kept.any():
            account.require_rows(f"The values of {name!r} are {names.quoted(values_of(frame[name]))}.")
    return frame, account


def values_of(text: pl.Series) -> list[str]:
    """The commonest first."""
    counts = text.drop_nulls().value_counts(name=LINE)
    return counts.sort(LINE, text.name, descending=[True, False])[text.name].to_list()


def folded(text: pl.Series) -> pl.Series:
    """For comparing labels. A code such as 2 is also written 2.0, as by pandas in a column that has blanks."""
    text = text.fill_null("").str.normalize("NFKC").str.strip_chars().str.to_lowercase()
    return text.str.replace(r"^(\d+)[.,]0$", "$1")
