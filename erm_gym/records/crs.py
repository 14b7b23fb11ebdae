"""From a file's coordinates to degrees."""

import numpy as np
import pyproj

from erm_gym.errors import InputError


def as_degrees(
    label: str, x: np.ndarray, y: np.ndarray, declared: str | None, given: str | None
) -> tuple[np.ndarray, np.ndarray, str | None]:
    """Longitude, latitude, and the name of the system that they were projected in, if any.

    `declared` is the file's own system and `given` is `--crs`, which applies only to values that cannot be degrees.
    """
    systems = [_system(text) for text in (declared, given) if text]
    size = np.maximum(np.abs(x), np.abs(y))
    size = size[size > 0]
    if not len(size) or np.median(size) <= 180:
        return x, y, None
    projected = next((system for system in systems if system.is_projected), None)
    if projected is None:
        row = np.flatnonzero(np.maximum(np.abs(x), np.abs(y)) > 180)[0]
        raise InputError(
            f"The positions in {label}, such as x {x[row]:.10g} and y {y[row]:.10g}, are not degrees. "
            "If they are projected, name their system, as in --crs EPSG:2274."
        )
    return *pyproj.Transformer.from_crs(projected, "EPSG:4326", always_xy=True).transform(x, y), projected.name


def _system(text: str) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise InputError(f"Unknown coordinate system {text[:80]!r}. Give a code, as in --crs EPSG:2274.") from None
