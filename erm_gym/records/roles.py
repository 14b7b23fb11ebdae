"""The role that a column's name suggests, by the table in column_names.toml, and the choice among several."""

import functools
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from importlib import resources
from typing import Any, NamedTuple

from erm_gym.errors import InputError
from erm_gym.records import names
from erm_gym.records.options import ReadOptions
from erm_gym.records.table import Table

Spec = tuple[str, ...]  # the columns that together fill one role
Rank = tuple[int, bool, bool]  # the lowest is preferred


class Match(NamedTuple):
    role: str | None = None
    rank: Rank = (0, False, False)
    listed: bool = False  # by its name, not by a pattern
    after_dispatch: str | None = None  # the role of a clock that turns out to lie between dispatch and arrival


@functools.cache
def _table() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("column_names.toml").read_text("utf-8"))


def has_word(kind: str, name: str) -> bool:
    return bool(re.search(_table()["words"][kind], names.key(name)))


@functools.lru_cache(maxsize=4096)
def match(section: str, name: str) -> Match:
    key, entries = names.key(name), list(enumerate(_table()[section]))
    listed = [(index, entry) for index, entry in entries if _lists(entry, key)]
    for index, entry in listed or [(index, entry) for index, entry in entries if re.search(entry["pattern"], key)]:
        rank = index, has_word("second_choice", name), not listed
        return Match(entry["role"], rank, bool(listed), entry.get("after_dispatch"))
    return Match()


def _lists(entry: Mapping[str, Any], key: str) -> bool:
    known = [names.key(name) for value in entry.values() if isinstance(value, list) for name in value]
    return any(name in key if name[-1].isdigit() else name == key for name in known)


def named_as(role: str, table: Table, options: ReadOptions) -> dict[Spec, Rank]:
    """The columns whose names suggest the role, but for those that the user gave to another."""
    given = {names.key(name) for name in options.columns.values()}
    matches = {name: match(options.kind, name) for name in table.columns if names.key(name) not in given}
    return {(name,): found.rank for name, found in matches.items() if found.role == role}


def choose(
    role: str, ranks: Mapping[Spec, Rank], table: Table, options: ReadOptions, agree: Callable[[Spec, Spec], bool]
) -> Spec:
    """The user's choice, or the best of `ranks`, or none. Columns that rank alike must `agree` in their values."""
    if role in options.columns:
        return table.find_all(options.columns[role])
    best = [spec for spec, rank in ranks.items() if rank == min(ranks.values())]
    if not all(agree(best[0], other) for other in best[1:]):
        raise several(role, best, table, options)
    return best[0] if best else ()


def find(role: str, table: Table, options: ReadOptions) -> Spec:
    """The column for a role. Two candidates agree if they are equal or, in a file of calls, group the rows alike."""

    def agree(one: Spec, other: Spec) -> bool:
        first, second = table.sample[one[0]], table.sample[other[0]]
        pairs = table.sample.select(*one, *other).n_unique()
        return first.n_unique() == second.n_unique() == pairs if options.kind == "calls" else first.equals(second)

    ranks = named_as(role, table, options)
    filled = {spec: rank for spec, rank in ranks.items() if table.sample[spec[0]].count()}
    # A roster's empty column is kept, so that missing counts are refused and not taken for one crew each.
    return choose(role, filled if filled or options.kind == "calls" else ranks, table, options, agree)


def several(role: str, specs: Iterable[Spec], table: Table, options: ReadOptions) -> InputError:
    return InputError(
        f"Several columns of {table.label} could be the {role}: {names.quoted(['+'.join(spec) for spec in specs])}. "
        f"Choose one with {options.flag('column', f'{role}=NAME')}."
    )
