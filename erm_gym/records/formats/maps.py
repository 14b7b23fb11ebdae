"""GeoJSON, shapefiles and GeoPackages."""

import re
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from erm_gym.errors import InputError, require
from erm_gym.records import limits
from erm_gym.records.crs import as_degrees
from erm_gym.records.formats.encoding import find_encoding, marked_encoding
from erm_gym.records.options import ReadOptions
from erm_gym.records.table import GEOMETRY, Table, choose_part, from_frame

_BINARY_MAPS = (b"\x00\x00\x27\x0a", b"SQLite format 3")


@dataclass(frozen=True, eq=False)
class Layer:
    shapes: np.ndarray  # of shapely geometries, or None
    columns: dict[str, np.ndarray]
    crs: str | None

    def as_table(self, label: str) -> Table:
        series = [_as_text(name, values) for name, values in self.columns.items() if name not in GEOMETRY]
        return from_frame(label, pl.LazyFrame([*series, *point_columns(self.shapes)]), self.crs)

    def in_degrees(self, label: str, crs: str | None) -> "Layer":
        def convert(points: np.ndarray) -> np.ndarray:
            return np.column_stack(as_degrees(label, points[:, 0], points[:, 1], self.crs, crs)[:2])

        return Layer(require("shapely", "city").transform(self.shapes, convert), self.columns, None)


def is_map(start: bytes) -> bool:
    text = start.decode(marked_encoding(start) or "utf-8", "ignore")
    return start.startswith(_BINARY_MAPS) or text.lstrip().startswith("{")


def read_layer(path: Path, label: str, options: ReadOptions) -> Layer:
    pyogrio = require("pyogrio", "city")
    limits.check_size(label, path.stat().st_size, limits.MAX_WHOLE_BYTES)
    with tempfile.TemporaryDirectory(prefix="erm-") as scratch, warnings.catch_warnings(action="ignore"):
        with path.open("rb") as file:
            start = file.read(16)
        try:
            if start.startswith(_BINARY_MAPS):
                layer = _choose_layer(pyogrio.list_layers(path.resolve()), label, options)
            else:
                path, layer = _in_utf8(path, Path(scratch)), None
                geometries = sum(1 for _ in re.finditer(rb'"geometry"\s*:\s*\{', path.read_bytes()))
            meta, _, shapes, values = pyogrio.raw.read(path.resolve(), layer, force_2d=True, datetime_as_string=True)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            cure = "Keep its .shx, .dbf and .prj files beside it." if start[:1] == b"\0" else "Export it again."
            raise InputError(f"Cannot read {label} as a map file ({str(error).split(';')[0]}). {cure}") from None
    shapes = np.full(len(values[0]) if len(values) else 0, None) if shapes is None else shapes
    if not start.startswith(_BINARY_MAPS) and geometries > len(shapes):  # GDAL passes over them without a word
        raise InputError(f'{label} has a geometry outside a valid "type": "Feature". Export it again.')
    columns = dict(zip(meta["fields"], values, strict=True))
    return Layer(require("shapely", "city").from_wkb(shapes, "ignore"), columns, meta["crs"])


def point_columns(shapes: np.ndarray) -> list[pl.Series]:
    """A point for each shape: a building's outline gives its centre."""
    shapely = require("shapely", "city")
    points = shapes.copy()
    outlines = shapely.get_type_id(shapes) > 0
    points[outlines] = shapely.centroid(shapes[outlines])
    x, y = shapely.bounds(points).T[:2]
    return [pl.Series(name, values, nan_to_null=True) for name, values in zip(GEOMETRY, (x, y), strict=True)]


def _choose_layer(layers: np.ndarray, label: str, options: ReadOptions) -> str:
    names = [name for name, _ in layers]
    if len(names) == 1:
        return names[0]
    if options.kind == "shapes":
        outlines = [name for name, kind in layers if kind and "Point" not in kind]
        if len(outlines) != 1:
            raise InputError(f"{label} holds several layers. Export the one that is needed to a file of its own.")
        return outlines[0]
    return choose_part(label, names, [name for name, kind in layers if "Point" in (kind or "")], options)


def _in_utf8(path: Path, scratch: Path) -> Path:
    if (encoding := find_encoding(path)) == "utf-8":
        return path
    copy = scratch / "map.geojson"
    copy.write_bytes(path.read_bytes().decode(encoding, "replace").encode())
    return copy


def _as_text(name: str, values: np.ndarray) -> pl.Series:
    if values.dtype.kind == "f":
        return pl.Series(name, values, nan_to_null=True).cast(pl.String).str.strip_suffix(".0")
    return pl.Series(name, [None if value is None else str(value) for value in values.tolist()], pl.String)
