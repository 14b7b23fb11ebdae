"""Between degrees and a city's local metres: an azimuthal equidistant projection about its origin."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def to_xy(origin: tuple[float, float], latitude: ArrayLike, longitude: ArrayLike) -> np.ndarray:
    """Metres east and north of `origin` (latitude, longitude), in the last axis."""
    return np.stack(_projection(origin)(longitude, latitude), axis=-1)


def to_degrees(origin: tuple[float, float], xy: ArrayLike) -> np.ndarray:
    """Latitude and longitude, in the last axis."""
    metres = np.asarray(xy, dtype=np.float64)
    longitude, latitude = _projection(origin)(metres[..., 0].tolist(), metres[..., 1].tolist(), inverse=True)
    return np.stack([latitude, longitude], axis=-1)


@functools.lru_cache(maxsize=16)
def _projection(origin: tuple[float, float]) -> Any:
    import pyproj

    return pyproj.Proj(proj="aeqd", lat_0=origin[0], lon_0=origin[1], ellps="WGS84")
