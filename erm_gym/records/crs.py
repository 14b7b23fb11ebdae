"""From a file's coordinates to degrees of WGS 84."""

import numpy as np
import pyproj

from erm_gym.errors import InputError

WGS84 = pyproj.CRS("EPSG:4326")


def find_system(label: str, x: np.ndarray, y: np.ndarray, declared: str | None, given: str | None) -> pyproj.CRS:
    """The coordinate system: the file's own, or else `--crs`. A projection applies only to values beyond degrees."""
    systems = [read_system(text) for text in (declared, given) if text]
    size = np.maximum(np.abs(x), np.abs(y))
    if not (size > 0).any() or np.median(size[size > 0]) <= 180:
        return next((system for system in systems if system.is_geographic), WGS84)
    if projected := [system for system in systems if system.is_projected]:
        return projected[0]
    row = np.flatnonzero(size > 180)[0]
    raise InputError(
        f"The positions in {label}, such as x {x[row]:.10g} and y {y[row]:.10g}, are not degrees. If they are "
        "projected, name their system, as in --crs EPSG:2274. If they lack their decimal point, put it back."
    )


def to_wgs84(system: pyproj.CRS, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The longitude and latitude of each point."""
    return pyproj.Transformer.from_crs(system, WGS84, always_xy=True).transform(x, y)


def read_system(text: str) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise InputError(f"Unknown coordinate system {text[:80]!r}. Give a code, as in --crs EPSG:2274.") from None
