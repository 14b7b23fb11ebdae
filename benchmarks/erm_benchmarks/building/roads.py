"""A cell-to-cell travel table from road lines (paper 4.1), by shortest paths over the grid."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from erm_benchmarks.building import grid
from erm_gym import InputError
from erm_gym.scenario.limits import MAX_CELLS

_MPH = 0.44704
FREEWAY_MPS, MAIN_ROAD_MPS, LOCAL_MPS = 55 * _MPH, 35 * _MPH, 20 * _MPH
_CLASS_COLUMNS = ("mtfcc", "highway", "fclass")  # the Census Bureau's classes, and OpenStreetMap's
_FREEWAYS = {"s1100", "motorway", "trunk"}
_MAIN_ROADS = {"s1200", "s1630", "primary", "secondary", "motorway_link", "trunk_link", "primary_link"}


def class_speeds(columns: Mapping[str, Any], count: int) -> np.ndarray:
    """Metres a second on each road. In a file without classes, all are main roads."""
    classes = next((values for name, values in columns.items() if name.lower() in _CLASS_COLUMNS), None)
    if classes is None:
        return np.full(count, MAIN_ROAD_MPS)
    speeds = dict.fromkeys(_FREEWAYS, FREEWAY_MPS) | dict.fromkeys(_MAIN_ROADS, MAIN_ROAD_MPS)
    return np.array([speeds.get(str(name).lower(), LOCAL_MPS) for name in classes])


def road_table(cell_xy: np.ndarray, size_m: float, lines: np.ndarray, speeds_mps: np.ndarray) -> np.ndarray:
    """(cells, cells) seconds. `lines` are shapely geometries in the cells' metres.

    Each cell joins its eight neighbours by local streets, or at a road's speed where that road runs through both.
    """
    nodes = grid.covering(cell_xy, size_m, 10 * MAX_CELLS)
    centres = grid.cell_centres(nodes, size_m)
    links = _road_links(nodes, size_m, lines, speeds_mps)
    cells = np.searchsorted(nodes, grid.cell_codes(cell_xy, size_m))
    if not np.isin(np.array(list(links)), cells).any():
        raise InputError("No main road crosses the city. Check that --roads is a file of road lines for this area.")
    rows, columns, seconds = [], [], []
    for step in np.array([(0, 1), (1, -1), (1, 0), (1, 1)]) * size_m:
        codes = grid.cell_codes(centres + step, size_m)
        origins = np.flatnonzero(np.isin(codes, nodes))
        goals = np.searchsorted(nodes, codes[origins])
        speeds = [links.get(pair, LOCAL_MPS) for pair in zip(origins.tolist(), goals.tolist(), strict=True)]
        rows.append(origins)
        columns.append(goals)
        seconds.append(np.hypot(*step) / np.array(speeds))
    graph = coo_array((np.concatenate(seconds), (np.concatenate(rows), np.concatenate(columns))), (len(nodes),) * 2)
    batches = np.array_split(cells, len(cells) // 200 + 1)
    return np.vstack([dijkstra(graph.tocsr(), False, batch)[:, cells].astype(np.float32) for batch in batches])


def _road_links(
    nodes: np.ndarray, size_m: float, lines: np.ndarray, speeds_mps: np.ndarray
) -> dict[tuple[int, int], float]:
    """The fastest road's speed for each pair of nodes that a road passes in turn.

    Nodes that are two steps apart are linked too, since a road may just cut the corner of the cell between them.
    """
    low, high = grid.cell_centres(nodes[[0, -1]], size_m)
    inside = shapely.clip_by_rect(lines, *(low - 0.499 * size_m), *(high + 0.499 * size_m))
    parts, owners = shapely.get_parts(inside, return_index=True)
    links: dict[tuple[int, int], float] = {}
    for part, speed in zip(parts, speeds_mps[owners].tolist(), strict=True):
        if part.geom_type != "LineString" or speed <= LOCAL_MPS:
            continue
        passed = np.searchsorted(nodes, grid.cell_codes(shapely.get_coordinates(part.segmentize(size_m / 8)), size_m))
        path = passed[np.append(True, np.diff(passed) != 0)].tolist()
        for pair in [*itertools.pairwise(path), *zip(path, path[2:], strict=False)]:
            link = min(pair), max(pair)
            links[link] = max(speed, links.get(link, 0.0))
    return links
