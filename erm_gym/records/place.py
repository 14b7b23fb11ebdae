"""Whether positions lie where they should: not swapped, not at 0,0 and not far from the city."""

import numpy as np
import polars as pl
import pyproj
from scipy import spatial

from erm_gym.errors import InputError, require
from erm_gym.records.options import ReadOptions
from erm_gym.records.positions import Positions, Source, read_positions
from erm_gym.records.report import AT_ZERO, FAR, MASKED, NO_POSITION, ReadReport
from erm_gym.records.table import Table

REACH_M = 50_000  # a position further than this from every known point of the city is dropped
_STRAY_M = (100_000, 1_000_000)  # a site may lie ten times the usual distance from the middle, clipped to this
_GEOCENTRIC = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:4978")


def timezone_at(latitude: float, longitude: float) -> str:
    return require("tzfpy", "city").get_tz(longitude, latitude) or "Etc/UTC"


def locate(
    table: Table, frame: pl.DataFrame, source: Source, city: np.ndarray | None, options: ReadOptions, report: ReadReport
) -> tuple[Positions, dict[str, np.ndarray]]:
    """The positions the right way round, and the rows to drop by reason. `city` is (points, 2) degrees, if known."""
    positions = read_positions(table, frame, source, options, report)
    missing = np.isnan(positions.latitude + positions.longitude) & ~positions.at_zero
    masked = np.zeros_like(missing) if positions.masked is None else positions.masked.is_not_null().to_numpy()
    faults = {MASKED: masked, NO_POSITION: missing & ~masked, AT_ZERO: positions.at_zero}
    placed = report.kept & ~missing & ~positions.at_zero
    if not placed.any():
        for reason, rows in faults.items():
            report.drop(reason, rows)
        if positions.masked is not None:
            report.require_rows(
                f"Its positions, such as {positions.masked.drop_nulls()[0][:40]!r}, are masked: the publisher has "
                "hidden their digits. Ask for whole coordinates, or replace the hidden digits with the middle of "
                "their range, as 431*** with 431500."
            )
        every = "Every position is 0,0: the file was never geocoded. " * (not report.count(NO_POSITION))
        report.require_rows(
            f"{every}Export it with coordinates, or name them with {options.flag('column', 'ROLE=NAME')}."
        )
    if not positions.certain and _is_swapped(positions, placed, city, options, report.label):
        positions = positions.swapped()
        report.warnings.append("Latitude and longitude were swapped: as written they lie at sea or off the map.")
    positions = positions.in_wgs84()
    far = _strays(positions, placed) if city is None else ~_near(positions, city)
    if city is not None and far[placed].mean() > 0.9:
        raise InputError(
            f"{far[placed].sum():,} of the {placed.sum():,} positions in {report.label} lie far outside the city: "
            f"around {_spelled(_middle(positions, placed))}, and not {_spelled(np.median(city, axis=0))}. The file "
            "seems to be from another city. If it is not, check --crs and the signs of its coordinates."
        )
    return positions, faults | {FAR: far}


def _is_swapped(
    positions: Positions, placed: np.ndarray, city: np.ndarray | None, options: ReadOptions, label: str
) -> bool:
    latitude, longitude = _middle(positions, placed)
    if city is None:
        return not _inhabited(latitude, longitude) and _inhabited(longitude, latitude)
    some = np.flatnonzero(placed)[:: placed.sum() // 1000 + 1]
    written = Positions(positions.latitude[some], positions.longitude[some], positions.at_zero[some], False)
    if _near(written, city).mean() >= _near(written.swapped(), city).mean():
        return False
    if _inhabited(latitude, longitude):
        raise InputError(
            f"Latitude and longitude look swapped, in {label} (around {latitude:.2f}, {longitude:.2f}) or in the "
            f"depots. Name the right columns with {options.flag('column', 'latitude=NAME')} and longitude=NAME, or "
            "with --column depots.latitude=NAME and depots.longitude=NAME."
        )
    return True


def _inhabited(latitude: float, longitude: float) -> bool:
    on_the_map = -60 < latitude < 80 and abs(longitude) <= 180
    return on_the_map and not timezone_at(latitude, longitude).startswith("Etc/")


def _middle(positions: Positions, rows: np.ndarray) -> tuple[float, float]:
    return float(np.median(positions.latitude[rows])), float(np.median(positions.longitude[rows]))


def _spelled(point: tuple[float, float] | np.ndarray) -> str:
    return f"{point[0]:.2f}, {point[1]:.2f}"


def _on_globe(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """(points, 3) metres; the centre of the Earth for what is not a position."""
    points = np.column_stack(_GEOCENTRIC.transform(latitude, longitude, np.zeros_like(latitude)))
    return np.where(((np.abs(latitude) <= 90) & (np.abs(longitude) <= 180))[:, None], points, 0)


def _near(positions: Positions, city: np.ndarray) -> np.ndarray:
    points = _on_globe(positions.latitude, positions.longitude)
    known = _on_globe(*city.T)
    near = np.linalg.norm(points - known[len(known) // 2], axis=1) < REACH_M  # these need no further search
    near[~near] = spatial.KDTree(known).query(points[~near], distance_upper_bound=REACH_M)[0] < REACH_M
    return near


def _strays(positions: Positions, placed: np.ndarray) -> np.ndarray:
    points = _on_globe(positions.latitude, positions.longitude)
    distance_m = np.linalg.norm(points - np.median(points[placed], axis=0), axis=1)
    return (distance_m > np.clip(10 * np.median(distance_m[placed]), *_STRAY_M)) | ~points.any(axis=1)
