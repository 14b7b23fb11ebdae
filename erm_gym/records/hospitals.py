"""A list of hospitals: their places and names, and any bays, handovers and closures."""

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from erm_gym.errors import InputError
from erm_gym.records import entries, names, roles
from erm_gym.records.formats import open_table
from erm_gym.records.options import ReadOptions
from erm_gym.records.report import ReadReport
from erm_gym.records.sites import Sites, load_sites
from erm_gym.records.table import Table
from erm_gym.scenario.duration import Duration
from erm_gym.scenario.hospital import Hospital

_ROLES = ("code", "bays", "handover", "closed", "open")
_STATES = {"open": True, "active": True, "closed": False, "inactive": False}
_COMMON_WORDS = {"", "the", "hospital", "medical", "center", "centre", "ed", "er"}
_HANDOVER_S = (60, 4 * 3600)  # outside this, the unit is more likely wrong than the hospital unusual


@dataclass(frozen=True, eq=False)
class HospitalList:
    sites: Sites
    hospitals: list[Hospital]  # one for each site; a handover has its mean alone
    codes: list[str]  # the export's code for each hospital

    def has(self, value: str) -> bool:
        return names.key(value) in map(names.key, [*self.sites.names, *filter(None, self.codes)])

    def index(self, value: str) -> int:
        """The hospital with that name or code, or else the only one whose name contains it or is part of it; or -1."""
        if self.has(value):
            pairs = zip(self.sites.names, self.codes, strict=True)
            return [names.key(value) in map(names.key, filter(None, pair)) for pair in pairs].index(True)
        own, others = _words(value), map(_words, self.sites.names)
        alike = [index for index, words in enumerate(others) if own and words and (own <= words or words <= own)]
        return alike[0] if len(alike) == 1 else -1


def read_hospitals(path: Path, options: ReadOptions, city: np.ndarray) -> HospitalList:
    """Read the hospitals and their settings. `city` is (points, 2): the latitude and longitude of some places in it."""
    with open_table(path, options) as table:
        columns = _find_columns(table, options)
        sites, frame = load_sites(table, options, city, columns)
    entries.refuse_merged(table, columns, sites.report)
    hospitals, codes = [], []
    for name, (line, cells) in zip(sites.names, entries.rows_of(frame, columns, sites.report), strict=True):
        with entries.on_line(line, sites.report, "To ignore a column, give its role as in --column hospitals.closed="):
            hospitals.append(_hospital(name, cells, columns))
        codes.append(cells.get("code", ""))
    if all(each.closed for each in hospitals):
        raise InputError(f"Every hospital in {path} is closed. Open one, or leave out --hospitals.")
    return HospitalList(sites, hospitals, codes)


def read_hospital_changes(
    path: Path, options: ReadOptions, known: Sequence[str]
) -> tuple[dict[str, dict[str, Any]], ReadReport]:
    """The fields that a list fills in for some of a city's hospitals, by their names. It needs no positions."""
    with open_table(path, options) as table:
        if not (columns := _find_columns(table, options)).keys() - {"code"}:
            raise entries.lacking(table, options, "name, and any of bays, handover and closed", "bays")
        keys = set(map(names.key, known))
        fullest = max(table.columns, key=lambda name: len(keys & set(map(names.key, table.sample[name].drop_nulls()))))
        columns["name"] = table.find(options.columns.get("name", fullest))
        frame, report = entries.load_sheet(table, columns, options)
    changes: dict[str, dict[str, Any]] = {}
    for line, cells in entries.rows_of(frame, columns, report):
        with entries.on_line(line, report):
            name = entries.new_name("hospital", cells.get("name", ""), known, changes)
            hospital, given = _hospital(name, cells, columns), {role.replace("open", "closed") for role in cells}
        changes[name] = {field: getattr(hospital, field) for field in given - {"name", "code"}}
    return changes, report


def _find_columns(table: Table, options: ReadOptions) -> dict[str, str]:
    columns = {role: spec[0] for role in _ROLES if (spec := roles.find(role, table, options))}
    if "open" in columns and "open" not in options.columns:  # a column of that name often holds something else
        values = table.sample[columns["open"]].drop_nulls().to_list()
        if any(_state(value) is None for value in values):
            table.notes.append(f"{columns.pop('open')!r} does not say open or closed in each row, and is not used.")
    return columns


def _words(name: str) -> set[str]:
    return {names.key(word).removesuffix("s") for word in re.split(r"[\s/-]", name)} - _COMMON_WORDS


def _state(text: str) -> bool | None:
    return _STATES.get(names.key(text), entries.truth(text))


def _hospital(name: str, cells: entries.Cells, columns: dict[str, str]) -> Hospital:
    closed = names.key(cells.get("closed", "open"))
    closed_now = not _STATES[closed] if closed in _STATES else entries.yes_or_no(cells["closed"], "closed")
    if (is_open := _state(cells.get("open", "open"))) is None:
        raise InputError(f"{columns['open']!r} must be open or closed, not {cells['open'][:40]!r}.")
    hospital = Hospital(name, closed=closed_now or not is_open)
    if names.key(bays := cells.get("bays", "unlimited")) not in ("unlimited", "nolimit"):
        if (count := entries.number(bays, 4)) == 0 and not hospital.closed:
            raise InputError(
                "A hospital with 0 bays takes nobody. Mark it as closed, or leave the cell empty for no limit."
            )
        hospital = dataclasses.replace(hospital, bays=count or None)  # type: ignore[arg-type]  # it refuses a fraction
    if "handover" in cells:
        mean_s = entries.seconds(cells["handover"], entries.unit_s(columns["handover"]))
        if not _HANDOVER_S[0] <= mean_s <= _HANDOVER_S[1]:
            raise InputError(
                f"{cells['handover'][:40]!r} under {columns['handover']!r} makes a handover of {mean_s / 60:,.4g} "
                "minutes, but one takes 1 to 240. Write it with its unit, as 25 min."
            )
        hospital = dataclasses.replace(hospital, handover=Duration(round(mean_s)))
    return hospital
