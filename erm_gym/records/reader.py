"""Calls, sites and shapes from files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from erm_gym.errors import InputError, require


@dataclass(frozen=True, eq=False)
class Sites:
    latitude: np.ndarray
    longitude: np.ndarray
    names: list[str]


@dataclass(frozen=True, eq=False)
class Calls:
    time: np.ndarray  # datetime64[s], on the local clock
    latitude: np.ndarray
    longitude: np.ndarray
    response_s: np.ndarray | None  # to the first arrival; NaN where unknown


def read_shapes(path: Path) -> tuple[np.ndarray, dict[str, Any]]:
    """Shapely geometries in degrees, and the columns beside them."""
    if not path.is_file():
        raise InputError(f"There is no file at {path}.")
    meta, _, shapes, columns = require("pyogrio.raw", "city").read(path)
    return require("shapely", "city").from_wkb(shapes), dict(zip(meta["fields"], columns, strict=True))


def read_sites(path: Path) -> Sites:
    if path.suffix == ".geojson":
        shapes, columns = read_shapes(path)
        longitude, latitude = require("shapely", "city").get_coordinates(shapes).T
    else:
        columns = _read_table(path)
        latitude, longitude = _position(columns)
    names = next(values for name, values in columns.items() if "name" in name.lower())
    return Sites(latitude, longitude, [str(name) for name in names])


def read_calls(path: Path, timezone: str, response_column: str | None = None) -> Calls:
    columns = _read_table(path)
    time = columns["time"].str.to_datetime(time_zone="UTC" if columns["time"][0].endswith("Z") else None)
    if time.dtype.time_zone:
        time = time.dt.convert_time_zone(timezone).dt.replace_time_zone(None)
    response_s = columns[response_column].cast(float).to_numpy() if response_column else None
    return Calls(time.to_numpy().astype("datetime64[s]"), *_position(columns), response_s)


def _read_table(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"There is no file at {path}.")
    return require("polars", "city").read_csv(path).to_dict()


def _position(columns: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    latitude, longitude = (next(v for k, v in columns.items() if k.startswith(axis)) for axis in ("lat", "lon"))
    return latitude.to_numpy(), longitude.to_numpy()
