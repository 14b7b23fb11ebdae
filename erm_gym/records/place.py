"""Whether positions lie where they should: not swapped, not at 0,0 and not far from the city.

Arrays of `degrees` are (points, 2): latitudes and longitudes.
"""

import numpy as np
import polars as pl
import pyproj
from scipy import spatial

from erm_gym.errors import InputError, require
from erm_gym.records import crs, positions
from erm_gym.records.options import ReadOptions
from erm_gym.records.positions import Source
from erm_gym.records.report import AT_ZERO, FAR, MASKED, NO_POSITION, ReadReport
from erm_gym.records.table import Table

REACH_M = 50_000  # a position further than this from every known point of the city is dropped
_STRAY_M = (100_000, 1_000_000)  # a site may lie ten times the usual distance from the middle, clipped to this
_GEOCENTRIC = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:4978")


def timezone_at(latitude: float, longitude: float) -> str:
    return require("tzfpy", "city").get_tz(longitude, latitude) or "Etc/UTC"


def locate(
    table: Table, frame: pl.DataFrame, source: Source, city: np.ndarray | None, options: ReadOptions, report: ReadReport
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The degrees the right way round, and the rows to drop by reason. `city` is the degrees of any known places."""
    xy = positions.read_xy(frame, source)
    missing, at_zero = np.isnan(xy).any(axis=1), (np.abs(xy) < 1e-6).all(axis=1)
    masked = positions.masked_text(frame, source, missing)
    faults = {MASKED: masked.is_not_null().to_numpy(), NO_POSITION: missing, AT_ZERO: at_zero}
    if not (placed := report.kept & ~missing & ~at_zero).any():
        _refuse_unplaced(faults, masked.drop_nulls(), options, report)
    xy, system = positions.with_system(np.where(at_zero[:, None], np.nan, xy), table, source, options, report)
    is_certain = system.is_projected or len(positions.given_source(table, options)) == 2
    if not is_certain and _is_swapped(xy[placed, ::-1], city, options, report.label):
        xy = xy[:, ::-1]
        report.warnings.append("Latitude and longitude were swapped: as written they lie at sea or off the map.")
    degrees = crs.to_wgs84(system, xy)[:, ::-1]
    far = _strays(degrees, placed) if city is None else ~_near(degrees, city)
    if city is not None and far[placed].mean() > 0.9:
        raise InputError(
            f"{far[placed].sum():,} of the {placed.sum():,} positions in {report.label} lie far outside the city: "
            f"around {_middle(degrees[placed])}, and not {_middle(city)}. The file seems to be from another city. If "
            "it is not, check --crs and the signs of its coordinates."
        )
    return degrees, faults | {FAR: far}


def _refuse_unplaced(
    faults: dict[str, np.ndarray], masked: pl.Series, options: ReadOptions, report: ReadReport
) -> None:
    for reason, rows in faults.items():
        report.drop(reason, rows)
    if len(masked):
        report.require_rows(
            f"Its positions, such as {masked[0][:40]!r}, are masked: the publisher has hidden their digits. Ask for "
            "whole coordinates, or replace the hidden digits with the middle of their range, as 431*** with 431500."
        )
    every = "Every position is 0,0: the file was never geocoded. " * (not report.count(NO_POSITION))
    report.require_rows(f"{every}Export it with coordinates, or name them with {options.flag('column', 'ROLE=NAME')}.")


def _is_swapped(degrees: np.ndarray, city: np.ndarray | None, options: ReadOptions, label: str) -> bool:
    latitude, longitude = np.median(degrees, axis=0).tolist()
    if city is None:
        return not _inhabited(latitude, longitude) and _inhabited(longitude, latitude)
    some = degrees[:: len(degrees) // 1000 + 1]
    if _near(some, city).mean() >= _near(some[:, ::-1], city).mean():
        return False
    if _inhabited(latitude, longitude):
        raise InputError(
            f"Latitude and longitude look swapped, in {label} (around {_middle(degrees)}) or in the depots. Name the "
            f"right columns with {options.flag('column', 'latitude=NAME')} and longitude=NAME, or with "
            "--column depots.latitude=NAME and depots.longitude=NAME."
        )
    return True


def _inhabited(latitude: float, longitude: float) -> bool:
    on_the_map = -60 < latitude < 80 and abs(longitude) <= 180
    return on_the_map and not timezone_at(latitude, longitude).startswith("Etc/")


def _middle(degrees: np.ndarray) -> str:
    return "{:.2f}, {:.2f}".format(*np.median(degrees, axis=0))


def _on_globe(degrees: np.ndarray) -> np.ndarray:
    """(points, 3) metres; the centre of the Earth for what is not a position."""
    points = np.column_stack(_GEOCENTRIC.transform(degrees[:, 0], degrees[:, 1], np.zeros(len(degrees))))
    return np.where((np.abs(degrees) <= (90, 180)).all(axis=1, keepdims=True), points, 0)


def _near(degrees: np.ndarray, city: np.ndarray) -> np.ndarray:
    points, known = _on_globe(degrees), _on_globe(city)
    near = np.linalg.norm(points - known[len(known) // 2], axis=1) < REACH_M  # these need no further search
    near[~near] = spatial.KDTree(known).query(points[~near], distance_upper_bound=REACH_M)[0] < REACH_M
    return near


def _strays(degrees: np.ndarray, placed: np.ndarray) -> np.ndarray:
    points = _on_globe(degrees)
    distance_m = np.linalg.norm(points - np.median(points[placed], axis=0), axis=1)
    return (distance_m > np.clip(10 * np.median(distance_m[placed]), *_STRAY_M)) | ~points.any(axis=1)
