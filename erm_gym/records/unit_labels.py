"""What a service's export says beyond its clocks: each unit's type and level of care, its back-up, and its hospital."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from erm_gym.records import entries, roles, units
from erm_gym.records.options import ReadOptions
from erm_gym.records.table import Table, values_of

_ROLES = ("level", "destination")
_FEWEST_ROWS = 30  # of a type against which the others' transports are judged


def find_columns(table: Table, options: ReadOptions, clocks: Mapping[str, roles.Spec]) -> dict[str, roles.Spec]:
    """The columns of unit type, level and destination. They are optional, so a tie is not refused: the first wins."""
    found, timed = {}, {name for spec in clocks.values() for name in spec}
    for role in _ROLES:
        named = roles.named_as(role, table, options).items()
        ranks = {spec: rank for spec, rank in named if spec[0] not in timed and table.sample[spec[0]].count()}
        found[role] = roles.choose(role, ranks, table, options, lambda one, other: True)
    return {role: spec for role, spec in found.items() if spec}


def read_labels(
    text: Mapping[str, pl.Series], at_s: Mapping[str, np.ndarray], first: np.ndarray, repeated: np.ndarray
) -> tuple[pl.DataFrame, dict[str, np.ndarray]]:
    """The labels of each row, and the clocks with each back-up's job joined to its call.

    The labels are any unit_type, level and destination, and whether the unit `arrived`, `carried` a patient or was
    `backup`. A call that a car reached `first` takes its later clocks from its back-up. They count from the back-up's
    own arrival, since the simulator adds the wait for it.
    """
    labels = {role: text[role] for role in _ROLES if role in text}
    if "level" in labels:
        flags = {value: entries.truth(value) for value in values_of(labels["level"])}
        labels["level"] = labels["level"].replace(
            {v: "ALS" if it else "BLS" for v, it in flags.items() if it is not None}
        )
    if text.keys() & {"unit", "unit_type"}:
        labels["unit_type"] = units.kinds_of(text)
    carried = (first | repeated) & units.carried_by(at_s)
    arrived = carried | (first | repeated) & np.isfinite(at_s.get("arrived", 0))
    frame, clocks = pl.DataFrame({**labels, "carried": carried, "arrived": arrived, "backup": False}), dict(at_s)
    if "unit_type" in labels and "incident" in text and "arrived" in at_s and (repeated & carried).any():
        rows = pl.DataFrame({"incident": text["incident"], "call": at_s["call"]}).with_row_index()
        backups = rows.filter(repeated & carried & np.isfinite(at_s["arrived"])).unique(
            ["incident", "call"], keep="first"
        )
        pairs = rows.filter(first & _in_cars(frame)).join(backups, ["incident", "call"])
        car, backup = pairs["index"].to_numpy(), pairs["index_right"].to_numpy()
        for stage in at_s.keys() & {"transport", "hospital", "cleared"}:
            clocks[stage] = at_s[stage].copy()
            clocks[stage][car] = at_s[stage][backup] - at_s["arrived"][backup] + at_s["arrived"][car]
        frame = frame.with_columns(backup=np.isin(np.arange(len(frame)), backup))
        if "destination" in labels and len(car):
            source = np.arange(len(frame))
            source[car] = backup
            frame = frame.with_columns(destination=labels["destination"].gather(source))
    return frame, clocks


def _in_cars(labels: pl.DataFrame) -> np.ndarray:
    """Marks the rows of the types that do not transport."""
    types = labels.filter("arrived").group_by("unit_type").agg(pl.len(), pl.col("carried").sum())
    rows, carried = types["len"].to_numpy(), types["carried"].to_numpy()
    cars = types["unit_type"].filter(units.seldom_transport(rows, carried, rows >= _FEWEST_ROWS))
    return labels["unit_type"].is_in(cars.to_list()).to_numpy()
