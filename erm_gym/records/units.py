"""Exports with a row for each unit sent: which unit that was, and of what type."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import names, roles
from erm_gym.records.options import ReadOptions
from erm_gym.records.report import NO_AMBULANCE, ReadReport
from erm_gym.records.table import values_of
from erm_gym.scenario.limits import MAX_RESPONDERS

_UNLIKE = 1.5  # units whose busy times differ by this factor do different work
_LEAST_SHARE, _FEWEST_ROWS = 0.05, 10
_SELDOM = 0.2  # a type that transports less than this fraction as often as another is no ambulance


@dataclass(frozen=True, eq=False)
class UnitRows:
    """Every row that the user's flags kept. Rows of dropped calls are included, since they too kept a unit busy."""

    row: np.ndarray  # its index among the file's rows, in order
    unit: np.ndarray  # a code from 0, or -1 where it is blank
    at_s: dict[str, np.ndarray]  # by stage, and for the "call": seconds since 1970 on the call's clock, or NaN
    degrees: np.ndarray  # (rows, 2)
    column: str  # the column that names the unit

    @classmethod
    def of(cls, rows: np.ndarray, unit: pl.Series, at_s: Mapping[str, np.ndarray], degrees: np.ndarray) -> "UnitRows":
        codes = unit.str.to_lowercase().rank("dense").cast(pl.Int64).fill_null(0).to_numpy() - 1
        return cls(rows, codes[rows], {role: seconds[rows] for role, seconds in at_s.items()}, degrees[rows], unit.name)


def kinds_of(text: Mapping[str, pl.Series]) -> pl.Series:
    """Each row's type of unit. Without a column of types, the letters of call signs stand in."""
    kinds = text["unit_type"] if "unit_type" in text else text["unit"].str.replace_all(r"[\d\W_]", "")
    return kinds.fill_null("")


def seldom_transport(rows: np.ndarray, carried: np.ndarray, common: np.ndarray) -> np.ndarray:
    """For each type, from its rows and its transports: whether it clearly has far fewer than another type."""
    due = rows * (carried / np.maximum(1, rows))[common | (carried == carried.max())].max()
    return (carried < _SELDOM * due) & (due >= _FEWEST_ROWS / 2)


def keep_ambulances(
    text: Mapping[str, pl.Series], at_s: Mapping[str, np.ndarray], options: ReadOptions, report: ReadReport
) -> None:
    """Drop the rows of engines and the like."""
    column = text.get("unit_type", text.get("unit"))
    if column is None or _user_chose(text, options):
        return
    kinds = kinds_of(text)
    types = _by_type(kinds, at_s, report.kept)
    if options.kind == "shifts":  # one row may stand for most of the fleet
        types = types.with_columns(common=True)
    listed = [names.key(kind) in map(names.key, options.kept_types) for kind in types["kind"]]
    others, doubt = _tell_apart(types, np.array(listed, bool))
    is_other = kinds.is_in(others).to_numpy()
    ambulances = values_of(column.filter(report.kept & ~is_other))
    if doubt:
        where = options.flag("where", repr(f"{column.name}={'|'.join(ambulances[:MAX_RESPONDERS])}"))
        raise InputError(
            f"{report.label} seems to mix ambulances with other units under {column.name!r}, but {doubt}. Keep the "
            f"ambulances with {where}, changed as needed, or count every unit with "
            + options.flag("column", "unit_type=")
        )
    if others and len(others) < len(types):
        report.drop(NO_AMBULANCE, is_other)
        carried = types.filter(pl.col("kind").is_in(others))["carried"].sum()
        report.notes.append(
            f"Only the ambulances under {column.name!r} are kept: {names.quoted(ambulances)}. Left out: "
            f"{names.quoted(others)}{f', with {carried:,} of the transports' * bool(carried)}. "
            f"{options.flag('where', 'NAME=VALUE')} on that column chooses otherwise."
            + " To model one of them, such as a response car, list it in --unit-types."
            * options.reached_only
        )


def check_first_arrivals(
    text: Mapping[str, pl.Series],
    at_s: Mapping[str, np.ndarray],
    repeated: np.ndarray,
    options: ReadOptions,
    report: ReadReport,
) -> None:
    """Refuse a file whose first units seem to be unnamed engines, since a call takes its times from the first unit."""
    if _user_chose(text, options) or report.count(NO_AMBULANCE) or not repeated.any():
        return
    types = _by_type(pl.Series(repeated), at_s, report.kept).filter("common").drop_nulls().sort("kind")
    if len(types) == 2 and (busy_s := types["busy_s"])[1] >= _UNLIKE * busy_s[0]:
        raise InputError(
            f"{report.label} seems to mix ambulances with engines: the first unit to arrive is busy for "
            f"{busy_s[0]:,.0f} s, but later ones for {busy_s[1]:,.0f} s. Keep the ambulances with --where, name the "
            "units' types with --column unit_type=NAME, or count every unit with --column unit_type="
        )


def carried_by(at_s: Mapping[str, np.ndarray]) -> np.ndarray:
    """Marks the rows whose unit took a patient to hospital."""
    return np.isfinite(at_s.get("transport", np.nan)) | np.isfinite(at_s.get("hospital", np.nan))


def _user_chose(text: Mapping[str, pl.Series], options: ReadOptions) -> bool:
    chosen = {names.key(each.column) for each in options.filters if each.keep}
    ours = {names.key(text[role].name) for role in ("unit", "unit_type") if role in text}
    return options.columns.get("unit_type") == "" or bool(chosen & ours)


def _by_type(kinds: pl.Series, at_s: Mapping[str, np.ndarray], kept: np.ndarray) -> pl.DataFrame:
    """For each kind, the commonest first: its rows, how many of them transported, and its mean time until clear."""
    never = np.full(len(kinds), np.nan)
    busy_s = at_s.get("cleared", never) - at_s.get("arrived", at_s.get("call", never))
    carried = np.broadcast_to(carried_by(at_s), len(kinds))
    rows = pl.DataFrame({"kind": kinds, "carried": carried, "busy_s": busy_s}).filter(kept)
    plausible_s = pl.col("busy_s").filter(pl.col("busy_s").is_between(1, 6 * 3600))
    return (
        rows.group_by("kind")
        .agg(pl.col("carried").sum(), plausible_s.mean(), rows=pl.len())
        .with_columns(common=pl.col("rows") >= max(_FEWEST_ROWS, _LEAST_SHARE * len(rows)))
        .sort("rows", "kind", descending=True)
    )


def _tell_apart(types: pl.DataFrame, listed: np.ndarray) -> tuple[list[str], str | None]:
    """The kinds that are not ambulances, judged by name and by transports; and a reason to doubt that, if any.

    Kinds that the user has `listed` always count as ambulances.
    """
    kinds = types["kind"].to_numpy()
    rows, carried, busy_s, common = (types[name].to_numpy() for name in ("rows", "carried", "busy_s", "common"))
    named = np.array([roles.match("type_names", kind).role for kind in kinds])
    other, ambulance = (named == "other") & ~listed, (named == "ambulance") | listed
    if other.all():
        return [], None
    if carried.sum() >= _FEWEST_ROWS:
        seldom = seldom_transport(rows, carried, common) & ~listed
        other |= seldom & ~ambulance
        doubted = (seldom & ambulance & common) | (other & ~seldom & (carried[other].sum() > carried.sum() / 3))
        why = "the names of {} disagree with how often they transport"
    else:
        brief = common & (_UNLIKE * busy_s <= np.nanmax(busy_s[common], initial=0))
        unknown = ~other & ~ambulance
        doubted = unknown & (common | ~ambulance.any()) & (other.any() | brief.any())
        other |= unknown & (brief | (other.any() & ambulance.any()))
        why = "neither names nor transports say what {} are"
    return kinds[other].tolist(), why.format(names.quoted(kinds[doubted].tolist())) if doubted.any() else None
