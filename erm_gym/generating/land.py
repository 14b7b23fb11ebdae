"""The ground of a made-up city: its outline, water, centres and corridors, and the roads over it. Units are cells."""

import math
from typing import NamedTuple

import numpy as np

from erm_gym.generating.streams import RandomStream

_NEIGHBOUR = 1.5  # a road joins cells that touch, also at a corner
_CORRIDOR_PACE = 0.55


class Land(NamedTuple):
    xy: np.ndarray  # (cells, 2)
    centres: np.ndarray  # (centres, 2), the main one first
    off_corridor: np.ndarray  # (cells,): the distance to the nearest corridor
    radius: float  # of a circle as large


def lay_out(random: RandomStream, cells: int) -> Land:
    """About `cells` of dry land, all in one piece."""
    from scipy import ndimage

    radius, stretch = math.sqrt(cells / math.pi), math.sqrt(random.scale(1, 3))
    reach = math.ceil(2.5 * radius * stretch)
    grid = np.moveaxis(np.mgrid[-reach : reach + 1, -reach : reach + 1], 0, -1).astype(float)
    along, across = np.moveaxis(grid @ _turn(random.uniform(0, math.pi)), -1, 0) / radius
    bearing = np.arctan2(across, along)
    wobble = sum(random.uniform(0, 0.3 / wave) * np.cos(wave * bearing + random.uniform(0, 7)) for wave in (2, 3, 5))
    outward = np.hypot(along / stretch, across * stretch) / (1 + wobble)
    outward[_water(random, grid, radius)] = np.inf
    pieces = ndimage.label(outward <= np.sort(outward, axis=None)[cells])[0]
    xy = grid[pieces == 1 + np.bincount(pieces.ravel())[1:].argmax()]
    inland = np.exp(-((np.hypot(*(xy - xy.mean(axis=0)).T) / (0.5 * radius)) ** 2))
    centres = xy[[random.pick(inland), *random.randint(len(xy), size=random.randint(1, 6))]]
    ends = np.vstack([centres[1:], xy[random.randint(len(xy), size=random.randint(1, 4))]])
    return Land(xy, centres, np.min([_off_line(xy, centres[0], end) for end in ends], axis=0), radius)


def road_lengths(random: RandomStream, land: Land) -> np.ndarray:
    """(cells, cells): the fastest way round the water, as a length at the ordinary speed."""
    from scipy.sparse.csgraph import shortest_path

    pace = np.where(land.off_corridor < 0.6, _CORRIDOR_PACE, 1.0) * random.lognormal(0, 0.2, len(land.xy))
    straight = distances(land.xy, land.xy)
    return shortest_path(np.where(straight < _NEIGHBOUR, straight * (pace[:, None] + pace) / 2, 0), "D")


def distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.sqrt(((first[:, None] - second) ** 2).sum(axis=2))


def _turn(angle: float) -> np.ndarray:
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def _water(random: RandomStream, grid: np.ndarray, radius: float) -> np.ndarray:
    """Up to two lakes or bays, and perhaps a river, whose bridges count as land."""
    wet = np.zeros(grid.shape[:2], np.bool_)
    for _ in range(random.randint(3)):
        middle = radius * random.uniform(0.4, 1.1) * _turn(random.uniform(0, 2 * math.pi))[0]
        wet |= np.linalg.norm(grid - middle, axis=-1) < radius * random.uniform(0.15, 0.5)
    if random.happens(0.5):
        along, across = np.moveaxis(grid @ _turn(random.uniform(0, math.pi)), -1, 0)
        course = radius * (random.uniform(-0.3, 0.3) + 0.2 * np.sin(3 * along / radius + random.uniform(0, 7)))
        bridges = radius * random.uniform(-0.7, 0.7, random.randint(2, 5))
        wet |= (np.abs(across - course) < 0.8) & (np.abs(along[..., None] - bridges).min(axis=-1) > 0.75)
    return wet


def _off_line(xy: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    way = end - start
    share = ((xy - start) @ way / max(1.0, way @ way)).clip(0, 1)
    return np.linalg.norm(xy - start - share[:, None] * way, axis=1)
