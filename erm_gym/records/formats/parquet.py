"""Parquet, with or without a GeoParquet geometry."""

import json
from pathlib import Path

import polars as pl

from erm_gym.errors import require
from erm_gym.records import limits
from erm_gym.records.formats.maps import point_columns
from erm_gym.records.table import Table, from_frame


def read(path: Path, label: str) -> Table:
    frame = pl.scan_parquet(path.resolve(), glob=False)
    limits.check_count(label, frame.select(pl.len()).collect().item(), limits.MAX_ROWS, "rows")
    schema = frame.collect_schema()
    plain = frame.select(_as_text(name, kind) for name, kind in schema.items() if _is_plain(kind))
    geo = json.loads(pl.read_parquet_metadata(path.resolve()).get("geo", "{}"))
    if schema.get(column := geo.get("primary_column", "geometry")) != pl.Binary:
        return from_frame(label, plain)
    shapes = require("shapely", "city").from_wkb(frame.select(column).collect().to_series().to_numpy(), "ignore")
    crs = geo.get("columns", {}).get(column, {}).get("crs")
    return from_frame(label, plain.with_columns(point_columns(shapes)), json.dumps(crs) if crs else None)


def _is_plain(kind: pl.DataType) -> bool:
    return kind.is_numeric() or kind.is_temporal() or kind in (pl.String, pl.Boolean, pl.Categorical, pl.Enum)


def _as_text(name: str, kind: pl.DataType) -> pl.Expr:
    column = pl.col(name)
    if kind == pl.Duration:
        return column.dt.total_seconds()
    return column.cast(pl.String).str.strip_suffix(".0") if kind.is_float() else column
