"""Exports with a row for each unit sent: which unit that was, and of what type."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from erm_gym.records import names
from erm_gym.records.account import Account
from erm_gym.records.options import ReadOptions
from erm_gym.records.table import Table

_UNIT = "(unit|vehicle|apparatus|resource|ambulance|responder|appliance|fahrzeug)"
_WORDS = {
    "unit": f"^(responding|assigned|dispatched|ems)?{_UNIT}(id|no|nr|num|number|name|code)?$|callsign|^radioname$",
    "unit_type": f"{_UNIT}(type|typ|kind|class|category)|^typeof{_UNIT}",
}
_UNLIKE = 1.5  # types whose busy times differ by this factor do different work
_LEAST_SHARE, _FEWEST_ROWS = 0.05, 10


@dataclass(frozen=True, eq=False)
class Sent:
    """Every row that the user kept, also those of calls that were dropped: each held a unit."""

    row: np.ndarray  # its index among the file's rows, in order
    unit: np.ndarray  # a code from 0, or -1 where it is blank
    at_s: dict[str, np.ndarray]  # by stage, and for the "call": local seconds since 1970, NaN where unknown
    degrees: np.ndarray  # (rows, 2)
    column: str  # of the unit


def find_unit_columns(table: Table, options: ReadOptions) -> dict[str, str]:
    """By role."""
    found = {role: names.matching(words, table.columns) for role, words in _WORDS.items()}
    found |= {role: list(table.find_all(options.columns[role])) for role in _WORDS if role in options.columns}
    return {role: columns[0] for role, columns in found.items() if columns}


def unit_codes(text: pl.Series) -> np.ndarray:
    return text.str.to_lowercase().rank("dense").cast(pl.Int64).fill_null(0).to_numpy() - 1


def warn_of_mixture(types: pl.Series | None, at_s: dict[str, np.ndarray], repeated: np.ndarray, to: Account) -> None:
    """A call takes its times from the unit that arrived first, which misleads if that is often a fire engine."""
    if "cleared" not in at_s:
        return
    busy_s = at_s["cleared"] - at_s.get("arrived", at_s["call"])
    usable = (to.kept | repeated) & (busy_s > 0) & (busy_s < 6 * 3600)
    kinds = pl.Series(np.where(repeated, "later", "first")) if types is None else types
    rows = pl.DataFrame({"kind": kinds, "busy_s": busy_s}).filter(usable).drop_nulls()
    common = (
        rows.group_by("kind")
        .agg(pl.col("busy_s").mean(), pl.len())
        .filter(pl.col("len") >= max(_FEWEST_ROWS, _LEAST_SHARE * len(rows)))
        .sort("busy_s", "kind", descending=True)
        .rows()
    )
    if len(common) < 2 or common[0][1] < _UNLIKE * common[-1][1]:
        return
    if types is not None:
        listed = ", ".join(f"{kind[:60]!r} {seconds:,.0f} s" for kind, seconds, _ in common)
        longest = "|".join(kind[:60] for kind, seconds, _ in common if _UNLIKE * seconds > common[0][1])
        to.warnings.append(
            f"The units under {types.name!r} are busy for unlike times: {listed}. A call takes its times from the "
            f"first to arrive. To study the ambulances alone, keep their rows: --where {f'{types.name}={longest}'!r}."
        )
    elif common[0][0] == "later":
        to.warnings.append(
            f"A call takes its times from the first unit to arrive, which is busy for {common[1][1]:,.0f} s, but later "
            f"ones are for {common[0][1]:,.0f} s. If those are the ambulances, keep only their rows with --where."
        )
