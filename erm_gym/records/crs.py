"""From a file's coordinates to degrees of WGS 84."""

import numpy as np
import pyproj

from erm_gym.errors import InputError

WGS84 = pyproj.CRS("EPSG:4326")


def find_system(label: str, xy: np.ndarray, declared: str | None, given: str | None) -> pyproj.CRS:
    """The coordinate system: the file's own, or else `--crs`. A projection applies only to values beyond degrees."""
    systems = [read_system(text) for text in (declared, given) if text]
    size = np.abs(xy).max(axis=1)
    if not (size > 0).any() or np.median(size[size > 0]) <= 180:
        return next((system for system in systems if system.is_geographic), WGS84)
    if projected := [system for system in systems if system.is_projected]:
        return projected[0]
    x, y = xy[size > 180][0]
    raise InputError(
        f"The positions in {label}, such as x {x:.10g} and y {y:.10g}, are not degrees. If they are "
        "projected, name their system, as in --crs EPSG:2274. If they lack their decimal point, put it back."
    )


def to_wgs84(system: pyproj.CRS, xy: np.ndarray) -> np.ndarray:
    """(points, 2): the longitude and latitude of each."""
    return np.column_stack(pyproj.Transformer.from_crs(system, WGS84, always_xy=True).transform(*xy.T.copy()))


def read_system(text: str) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise InputError(f"Unknown coordinate system {text[:80]!r}. Give a code, as in --crs EPSG:2274.") from None
