"""Depots and hospitals."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import limits, names, place
from erm_gym.records.formats import open_table
from erm_gym.records.numbers import read_numbers
from erm_gym.records.options import ReadOptions
from erm_gym.records.positions import find_source, rival_distances, rival_warning
from erm_gym.records.report import ReadReport
from erm_gym.records.roles import named_as, several
from erm_gym.records.table import LINE, Table, load_rows
from erm_gym.scenario.limits import MAX_DEPOTS, MAX_RESPONDERS

_PLACES = "station|stn|depot|post|base|caserne|site|facility|hospital"
_NAME_WORDS = ("^name$", "name|^nom", f"^({_PLACES})(id|no|number)?$", "^id$")
_COUNTS = ("units", "capacity")


@dataclass(frozen=True, eq=False)
class Sites:
    degrees: np.ndarray  # (sites, 2): latitude and longitude
    names: list[str]
    units: np.ndarray  # responders posted today; NaN where the file does not say
    capacity: np.ndarray
    report: ReadReport


def read_sites(path: Path, options: ReadOptions, city: np.ndarray | None = None) -> Sites:
    """Read a list of places. `city` is (points, 2): the latitude and longitude of some in it, if any are known yet."""
    with open_table(path, options) as table:
        return load_sites(table, options, city, {})[0]


def load_sites(
    table: Table, options: ReadOptions, city: np.ndarray | None, others: Mapping[str, str]
) -> tuple[Sites, pl.DataFrame]:
    """The sites, and their rows with the columns `others`, by role, that the caller reads itself."""
    source = find_source(table, options)
    roles = _find_roles(table, options, (*source, *others.values())) | dict(others)
    frame, report = load_rows(
        table, {"position": source[::-1], **{role: [name] for role, name in roles.items()}}, options
    )
    rival, apart_m = rival_distances(table, source, options)
    doubted = np.isin(report.line, table.sample[LINE].filter(apart_m > 0))
    degrees, faults = place.locate(table, frame, source, city, options, report)
    for reason, rows in faults.items():
        report.drop(reason, rows)
    report.require_rows("Its positions lie too far apart for one city. Check them, or use --where.")
    kept = report.kept
    limits.check_count(table.label, int(kept.sum()), MAX_DEPOTS, options.kind)
    labels = frame[roles["name"]].filter(kept).fill_null("").to_list() if "name" in roles else [""] * kept.sum()
    units, capacity = (_counts(frame, roles.get(role), role, options, report) for role in _COUNTS)
    labels = names.distinct((label[:200] for label in labels), options.kind[:-1].title())
    if doubted[kept].any():
        named = names.quoted([label for label, apart in zip(labels, doubted[kept], strict=True) if apart])
        subject = named if "name" in roles else report.listed(report.line[kept & doubted])
        report.warnings.append(rival_warning(subject, source, rival, apart_m, options))
    return Sites(degrees[kept], labels, units, capacity, report), frame


def _find_roles(table: Table, options: ReadOptions, taken: tuple[str, ...]) -> dict[str, str]:
    """The columns of names, units and capacities. `taken` are those of other roles, the position first."""
    sample = table.sample.filter(pl.col(taken[0]).is_not_null())
    telling = [n for n in table.columns if n not in taken and sample[n].drop_nulls().n_unique() > len(sample) / 2]
    found = {"name": [name for words in _NAME_WORDS for name in names.matching(words, telling)]}
    found["name"] += [name for name in telling if np.isnan(read_numbers(sample[name])).all()]
    for role in _COUNTS:
        named = [] if role in options.columns else [name for (name,) in named_as(role, table, options)]
        found[role] = [name for name in named if np.isfinite(read_numbers(sample[name])).any()]
        table.notes.extend(f"{name!r} holds no counts, and is not used." for name in named if name not in found[role])
        if len(found[role]) > 1:
            raise several(role, [(name,) for name in found[role]], table, options)
    found |= {role: list(table.find_all(name)) for role, name in options.columns.items() if role in found}
    return {role: columns[0] for role, columns in found.items() if columns}


def _counts(frame: pl.DataFrame, column: str | None, role: str, options: ReadOptions, report: ReadReport) -> np.ndarray:
    if column is None:
        return np.full(report.kept.sum(), np.nan)
    text, counts = frame[column], read_numbers(frame[column])
    whole = (counts >= 0) & (counts <= MAX_RESPONDERS) & (counts == np.rint(counts))
    for row in np.flatnonzero(report.kept & ~whole & (text.fill_null("-") != "-").to_numpy())[:1].tolist():
        raise InputError(
            f"Line {report.line[row]} of {report.label} has {text[row][:40]!r} under {text.name!r}, which is not a "
            f"count from 0 to {MAX_RESPONDERS:,}. Mend it, or ignore it with {options.flag('column', role + '=')}"
        )
    return counts[report.kept]
