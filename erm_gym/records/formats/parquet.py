"""Parquet and GeoParquet."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from shapely.geometry import shape

from erm_gym.records import limits
from erm_gym.records.formats.maps import Layer, from_wkb
from erm_gym.records.table import Table, from_frame


def read(path: Path, label: str) -> Table | Layer:
    frame = pl.scan_parquet(path.resolve(), glob=False)
    limits.check_count(label, frame.select(pl.len()).collect().item(), limits.MAX_ROWS, "rows")
    geo = json.loads(pl.read_parquet_metadata(path.resolve()).get("geo", "{}"))
    name, schema = geo.get("primary_column", "geometry"), frame.collect_schema()
    if name not in schema or not (geo or schema[name] == pl.Binary):
        return from_frame(label, frame)
    stated = geo.get("columns", {}).get(name, {})
    values, encoding = frame.select(name).collect().to_series().ext.storage(), stated.get("encoding", "WKB")
    crs = stated.get("crs", "OGC:CRS84" if geo else None)  # the standard's default; null stands for an unknown one
    shapes = from_wkb(values.to_numpy()) if encoding == "WKB" else _from_geoarrow(values, encoding)
    return Layer(shapes, frame, json.dumps(crs) if isinstance(crs, dict) else crs)


def _from_geoarrow(values: pl.Series, kind: str) -> np.ndarray:
    def coordinates(value: Any) -> list:
        return [value["x"], value["y"]] if isinstance(value, dict) else list(map(coordinates, value))

    return np.array([shape({"type": kind, "coordinates": coordinates(v)}) if v else None for v in values.to_list()])
