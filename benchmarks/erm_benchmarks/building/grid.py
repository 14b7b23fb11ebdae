"""Square cells in a city's local metres. One of them is centred on the origin."""

from typing import Any

import numpy as np
import shapely

from erm_gym import InputError
from erm_gym.scenario.limits import MAX_CELLS
from erm_gym.scenario.projection import to_xy

_SIDE = 2**31  # a cell's column and row are packed into one integer


def cell_codes(xy: np.ndarray, size_m: float) -> np.ndarray:
    """An integer for the cell of each point, ordered from west to east and then from south to north."""
    column, row = np.rint(xy / size_m).astype(np.int64).T + _SIDE // 2
    return column * _SIDE + row


def cell_centres(codes: np.ndarray, size_m: float) -> np.ndarray:
    return (np.column_stack(np.divmod(codes, _SIDE)) - _SIDE // 2) * size_m


def covering(xy: np.ndarray, size_m: float, limit: int) -> np.ndarray:
    """The codes, in order, of all cells in the points' bounding box."""
    low, high = np.rint(xy.min(axis=0) / size_m), np.rint(xy.max(axis=0) / size_m)
    if np.prod(high - low + 1) > limit:
        raise InputError(f"The area spans more than {limit:,} cells of {size_m:g} m. Use a larger --cell-size.")
    columns, rows = np.meshgrid(*map(np.arange, low, high + 1), indexing="ij")
    return cell_codes(np.column_stack([columns.ravel(), rows.ravel()]) * size_m, size_m)


def project(shapes: np.ndarray, origin: tuple[float, float]) -> np.ndarray:
    """Shapely geometries from degrees to local metres."""
    return shapely.transform(shapes, lambda points: to_xy(origin, points[:, 1], points[:, 0]))


def cells_touching(boundary: Any, size_m: float) -> np.ndarray:
    """The codes of the cells that overlap a polygon in local metres."""
    codes = covering(np.reshape(boundary.bounds, (2, 2)), size_m, 10 * MAX_CELLS)
    centres = cell_centres(codes, size_m)
    shapely.prepare(boundary)
    return codes[shapely.intersects(boundary, shapely.box(*(centres - size_m / 2).T, *(centres + size_m / 2).T))]
