"""GeoJSON, shapefiles and GeoPackages."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
import shapely

from erm_gym.errors import InputError, require
from erm_gym.records import crs
from erm_gym.records.formats.encoding import find_encoding
from erm_gym.records.options import ReadOptions
from erm_gym.records.table import GEOMETRY, Table, choose_part, from_frame

_INVALID = "Check that its coordinates are numbers, and export it again."


@dataclass(frozen=True, eq=False)
class Layer:
    shapes: np.ndarray  # of shapely geometries, or None
    attributes: pl.LazyFrame
    crs: str | None
    unreadable: int = 0  # shapes that the file has, and that are None here

    @property
    def columns(self) -> dict[str, pl.Series]:
        return self.attributes.collect().to_dict()

    def as_table(self, label: str) -> Table:
        """The layer as a table, with a point for each shape. A building's outline gives its centre."""
        points = self.shapes.copy()
        outlines = shapely.get_type_id(points) > 0
        points[outlines] = shapely.centroid(points[outlines])
        xy = pl.DataFrame(shapely.bounds(points)[:, :2], list(GEOMETRY), orient="row").fill_nan(None)
        return from_frame(label, self.attributes.with_columns(xy), self.crs)

    def in_degrees(self, label: str, given: str | None) -> "Layer":
        def convert(points: np.ndarray) -> np.ndarray:
            if self.unreadable or not np.isfinite(points).all():
                raise InputError(f"{label} has a shape that cannot be read. {_INVALID}")
            return crs.to_wgs84(crs.find_system(label, points, self.crs, given), points)

        shapes = shapely.transform(self.shapes, convert)
        return Layer(shapes, self.attributes.collect().lazy(), None)  # an unpacked file is about to be deleted


def from_wkb(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return shapely.from_wkb(values, on_invalid="fix")


def read_geojson(path: Path, label: str) -> Layer:
    """Read GeoJSON, and count the invalid features, which GDAL skips without a word."""
    content = path.read_bytes().decode(find_encoding(path), "replace").encode()
    layer = read_layer(content, label, None, DATE_AS_STRING="YES")  # or else 28/03/24 becomes a day of 2028
    written = len(re.findall(rb'"geometry"\s*:\s*\{', content))
    if written > len(layer.shapes):
        raise InputError(f'{label} has a geometry outside a valid "type": "Feature". Export it again.')
    empty = len(re.findall(rb'"coordinates"\s*:\s*(?:\[\s*\]|null)', content))
    unreadable = max(0, written - empty - sum(shape is not None for shape in layer.shapes))
    if unreadable == len(layer.shapes) > 0:
        raise InputError(f"No shape of {label} can be read. {_INVALID}")
    return Layer(layer.shapes, layer.attributes, layer.crs, unreadable)


def read_layer(source: Path | bytes, label: str, options: ReadOptions | None, **driver_options: str) -> Layer:
    pyogrio = require("pyogrio", "city")
    try:
        with warnings.catch_warnings(action="ignore"):
            layer = options and _choose_layer(pyogrio.list_layers(source), label, options)
            meta, ids, shapes, values = pyogrio.raw.read(
                source, layer, force_2d=True, return_fids=True, datetime_as_string=True, **driver_options
            )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        shapefile = isinstance(source, Path) and source.suffix.lower() == ".shp"
        cure = "Keep its .shx, .dbf and .prj files beside it." if shapefile else "Export it again."
        cause = re.sub(r"'/vsimem/\S+' |\.?;.*", "", str(error))
        raise InputError(f"Cannot read {label} as a map file ({cause}). {cure}") from None
    attributes = pl.LazyFrame(list(map(_as_series, meta["fields"], values)) or None, height=len(ids))
    return Layer(from_wkb(np.full(len(ids), None) if shapes is None else shapes), attributes, meta["crs"])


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


def _as_series(name: str, values: np.ndarray) -> pl.Series:
    if values.dtype.kind == "f":
        return pl.Series(name, values, nan_to_null=True)
    return pl.Series(name, [None if value is None else str(value) for value in values.tolist()], pl.String)
