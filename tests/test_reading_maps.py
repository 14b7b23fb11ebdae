"""What a file states about its own values: its datum, its shapes and the day from which it counts."""

import datetime
import json

import numpy as np
import polars as pl
import pyogrio.raw
import pyproj
import pytest
import shapely
import xlsxwriter

from erm_gym import InputError
from erm_gym.records.formats import read_shapes
from erm_gym.records.options import ReadOptions
from erm_gym.records.sites import read_sites
from exports import HEADER, assert_read_as, dropped, made_up_calls, read, write_csv, write_geojson

CALLS = made_up_calls()
POINTS = shapely.points([(call.longitude, call.latitude) for call in CALLS])
TIMES = [str(call.time) for call in CALLS]
SQUARE = shapely.box(-86.8, 36.1, -86.7, 36.2)

# Tokyo Station in the Tokyo datum, and by Japan's textbook approximation in WGS 84: about 460 m to the north-west.
TOKYO, OLD = "EPSG:4301", (35.678, 139.770)
NEW = (
    OLD[0] - 0.00010695 * OLD[0] + 0.000017464 * OLD[1] + 0.0046017,
    OLD[1] - 0.000046038 * OLD[0] - 0.000083043 * OLD[1] + 0.010040,
)


def write_map(path, shapes, crs, times=None):
    texts = np.array(times or ["2024-01-01 10:00"] * len(shapes), object)
    if path.suffix == ".parquet":
        return write_geoparquet(path, shapely.to_wkb(shapes).tolist(), texts.tolist(), crs)
    pyogrio.raw.write(path, shapely.to_wkb(shapes), [texts], ["time"], crs=crs, geometry_type=shapes[0].geom_type)
    return path


def write_geoparquet(path, values, times, crs, encoding="WKB"):
    """As GeoPandas does: the shapes have an Arrow extension type."""
    shapes = pl.Series(values)
    shapes = shapes.ext.to(pl.Extension(f"geoarrow.{encoding.lower()}", shapes.dtype, "{}"))
    column = {"encoding": encoding, "crs": pyproj.CRS(crs).to_json_dict()}
    geo = json.dumps({"version": "1.1.0", "primary_column": "shape", "columns": {"shape": column}})
    pl.DataFrame({"time": times, "shape": shapes}).write_parquet(path, metadata={"geo": geo})
    return path


@pytest.mark.parametrize("suffix", [".geojson", ".shp", ".gpkg", ".parquet"])
def test_a_stated_datum_is_converted_and_comes_before_the_flag(tmp_path, suffix):
    path = write_map(tmp_path / f"a{suffix}", shapely.points([OLD[::-1]]), TOKYO)
    for flag in (None, "EPSG:4267", "EPSG:2274"):
        np.testing.assert_allclose(read_sites(path, ReadOptions(crs=flag).about("depots")).degrees, [NEW], 0, 1e-4)
        np.testing.assert_allclose(shapely.get_coordinates(read_shapes(path, flag).shapes), [NEW[::-1]], 0, 1e-4)


@pytest.mark.parametrize("written", [OLD, OLD[::-1]], ids=["in order", "swapped"])
def test_the_flag_gives_the_datum_of_columns(tmp_path, written):
    path = write_csv(tmp_path / "a.csv", [["lat", "lon"], written])
    sites = read_sites(path, ReadOptions(crs=TOKYO).about("depots"))
    np.testing.assert_allclose(sites.degrees, [NEW], 0, 1e-4)
    assert "converted from Tokyo" in " ".join(sites.report.notes)


def test_the_flag_leaves_a_map_in_wgs_84_alone(tmp_path):
    path = write_geojson(tmp_path / "a.json", [SQUARE.__geo_interface__], [{}])
    assert read_shapes(path, TOKYO).shapes.tolist() == [SQUARE]


def test_a_map_needs_no_attributes(tmp_path):
    path = write_geojson(tmp_path / "a.json", [point.__geo_interface__ for point in POINTS], [{}] * len(POINTS))
    assert read_sites(path, ReadOptions().about("hospitals")).degrees.tolist() == [list(call[1:]) for call in CALLS]


def test_parts_in_different_systems_are_refused(tmp_path):
    write_map(tmp_path / "a.gpkg", POINTS, "EPSG:4326", TIMES)
    write_map(tmp_path / "b.gpkg", POINTS, "EPSG:4267", TIMES)
    with pytest.raises(InputError, match="one is in WGS 84 and the other in NAD27"):
        read(tmp_path)


@pytest.mark.parametrize("encoding", ["WKB", "point"])
def test_geoparquet_points(tmp_path, encoding):
    values = [point.wkb if encoding == "WKB" else {"x": point.x, "y": point.y} for point in POINTS]
    found = read(write_geoparquet(tmp_path / "a.parquet", [*values, None], [*TIMES, TIMES[0]], "EPSG:4326", encoding))
    assert_read_as(found, CALLS)
    assert dropped(found) == {"no position": [len(CALLS) + 1]}


@pytest.mark.parametrize("encoding", ["WKB", "polygon"])
def test_geoparquet_polygons(tmp_path, encoding):
    value = SQUARE.wkb if encoding == "WKB" else [[{"x": x, "y": y} for x, y in SQUARE.exterior.coords]]
    layer = read_shapes(write_geoparquet(tmp_path / "a.parquet", [value], ["noon"], "EPSG:4326", encoding))
    assert (layer.shapes.tolist(), list(layer.columns["time"])) == ([SQUARE], ["noon"])


@pytest.mark.parametrize("pattern", ["%d/%m/%y %I:%M:%S %p", "%Y/%m/%d %I:%M:%S %p", "%y-%m-%d %H:%M:%S"])
def test_dates_in_geojson_are_read_as_written(tmp_path, pattern):
    times = [{"time": call.time.strftime(pattern)} for call in CALLS]
    assert_read_as(read(write_geojson(tmp_path / "a.json", [p.__geo_interface__ for p in POINTS], times)), CALLS)


@pytest.mark.parametrize("value", ["n/a", None, float("nan")])
def test_a_broken_outline_is_refused(tmp_path, value):
    broken = {"type": "Polygon", "coordinates": [[[0, 0], [1, value], [1, 1], [0, 0]]]}
    with pytest.raises(InputError, match="a shape that cannot be read"):
        read_shapes(write_geojson(tmp_path / "a.json", [SQUARE.__geo_interface__, broken], [{}, {}]))


def test_an_open_ring_is_closed_and_an_empty_shape_is_no_fault(tmp_path):
    shapes = [{"type": "Polygon", "coordinates": rings} for rings in ([SQUARE.exterior.coords[:-1]], [])]
    assert read_shapes(write_geojson(tmp_path / "a.json", [*shapes, None], [{}] * 3)).shapes[0] == SQUARE


def test_bare_days_count_from_the_year_that_each_workbook_states(tmp_path):
    first_days = {False: datetime.datetime(1899, 12, 30), True: datetime.datetime(1904, 1, 1)}
    for from_1904, calls in ((False, CALLS[:60]), (True, CALLS[60:])):
        options = {"date_1904": from_1904, "default_date_format": "yyyy-mm-dd hh:mm"}
        with xlsxwriter.Workbook(tmp_path / f"{from_1904}.xlsx", options) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, HEADER)
            for row, call in enumerate(calls, 1):
                days = (call.time - first_days[from_1904]) / datetime.timedelta(days=1)
                sheet.write_row(row, 0, [days if row % 3 else call.time, *call[1:]])
    assert_read_as(read(tmp_path), CALLS)
