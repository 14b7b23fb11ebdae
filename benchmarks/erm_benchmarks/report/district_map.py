"""A map of a city's districts, with their names, a scale and a key. `assets/district-map.html` draws it."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.ops import polylabel

from erm_benchmarks.scoring.areas import Areas, areas_of
from erm_gym import Scenario

Box = tuple[float, float, float, float]  # left, top, width and height
Key = Sequence[tuple[float | None, str]]  # strengths, as `templates.shade` takes them, and their meanings

_WIDTH, _TALLEST, _MARGIN, _SCALE_ROOM = 700, 640, 10, 34
_LETTER, _LINE = 5.4, 11  # the room that a label's letter and line take
_MILE_M = 1609.344


class Mark(NamedTuple):
    """A place that the map names."""

    kind: str  # "post", "new" or "closed"
    name: str
    x: float  # in the city's metres
    y: float


def outlines(scenario: Scenario, areas: Areas) -> dict[int, Any]:
    """The shape of each area that has cells, in the city's metres."""
    xy, half = scenario.city.cell_xy, scenario.city.cell_size_m / 2
    squares = shapely.box(*np.round(np.hstack([xy - half, xy + half]) + 1e-6, 1).T)  # so that neighbours share edges
    return {int(area): shapely.union_all(squares[areas.of_cell == area]) for area in np.unique(areas.of_cell)}


def district_map(
    scenario: Scenario,
    strengths: Mapping[str, float | None],
    key: Key,
    notes: Mapping[str, str],
    marks: Sequence[Mark] = (),
) -> dict[str, Any]:
    """By an area's name, `strengths` give its shade and `notes` its tooltip.

    An area whose name does not fit gets a number, as do all areas on a phone. A list under the map gives the names.
    """
    areas = areas_of(scenario)
    shapes = outlines(scenario, areas)
    west, south, east, north = shapely.total_bounds(list(shapes.values()))
    scale = min((_WIDTH - 2 * _MARGIN) / (east - west), _TALLEST / (north - south))

    def pixels(xy: Any) -> np.ndarray:
        return ((np.asarray(xy) - [(west + east) / 2, north]) * [scale, -scale] + [_WIDTH / 2, _MARGIN]).round(1)

    drawn = {areas.names[area]: shapely.transform(shape, pixels).simplify(0) for area, shape in shapes.items()}
    centres = {name: _centre(drawn[name]) for name in sorted(drawn, key=str.casefold)}
    spots: list[Any] = [(mark, *pixels([mark.x, mark.y]).tolist()) for mark in marks]
    taken: list[Box] = [(x - 5, y - 5, 10, 10) for _, x, y in spots]
    centres = {name: _clear_of(taken, *centre) for name, centre in centres.items()}
    numbers = {name: (x - 6, y - 5, 12.0, 10.0) for name, (x, y) in centres.items()}
    labels = [_beside(mark.name, x, y, taken, [*numbers.values()]) for mark, x, y in spots]
    return {
        "width": _WIDTH,
        "height": round((north - south) * scale) + _MARGIN + _SCALE_ROOM,
        "areas": [
            {
                "name": name,
                "number": number,
                "path": _path(drawn[name]),
                "strength": strengths.get(name),
                "note": notes.get(name, ""),
                "centre": centres[name],
                "lines": _within(name, drawn[name], centres[name], taken, numbers),
            }
            for number, name in enumerate(centres, 1)
        ],
        "spots": spots,
        "labels": [label for label in labels if label],
        "scale": _scale_bar(scale),
        "key": key,
    }


def _path(shape: Any) -> str:
    rings = shapely.get_rings(shapely.get_parts(shape))
    return "".join("M" + "L".join(f"{x:g} {y:g}" for x, y in ring.coords[:-1]) + "Z" for ring in rings)


def _centre(shape: Any) -> tuple[float, float]:
    """The point of its largest part that is furthest from the edge."""
    point = polylabel(max(shapely.get_parts(shape), key=lambda part: part.area), 1)
    return round(point.x, 1), round(point.y, 1)


def _is_free(box: Box, taken: Sequence[Box]) -> bool:
    left, top, width, height = box
    apart = (left >= a + w or a >= left + width or top >= b + h or b >= top + height for a, b, w, h in taken)
    return 0 <= left <= _WIDTH - width and top >= 0 and all(apart)


def _clear_of(taken: Sequence[Box], x: float, y: float) -> tuple[float, float]:
    """The point, or one just above or below it, at which a number covers no mark."""
    free = (down for down in (0, -6, 6, -11, 11) if _is_free((x - 6, y + down - 5, 12, 10), taken))
    return x, y + next(free, 0)


def _within(name: str, shape: Any, centre: tuple[float, float], taken: list[Box], numbers: dict[str, Box]) -> list[str]:
    """The name's lines, if they cover no other label and lie mostly in the area. They then take that room."""
    lines = textwrap.wrap(name.replace("/", "/ "), 13, break_long_words=False) or [""]
    width, height = _LETTER * max(map(len, lines)), _LINE * len(lines)
    box = left, top, _, _ = centre[0] - width / 2, centre[1] - height / 2, width, height
    inside = shape.buffer(0).intersection(shapely.box(left, top, left + width, top + height)).area
    others = [each for other, each in numbers.items() if other != name]
    if inside < 0.6 * width * height or not _is_free(box, [*taken, *others]):
        return []
    taken.append(box)
    return lines


def _beside(name: str, x: float, y: float, taken: list[Box], numbers: list[Box]) -> tuple[float, float, str] | None:
    """A mark's label, at the first free place around it, which it then takes."""
    width = 1.15 * _LETTER * len(name)
    for left, top in [(x + 8, y - 6), (x - 8 - width, y - 6), (x - width / 2, y - 19), (x - width / 2, y + 7)]:
        if _is_free(box := (left, top, width, _LINE), [*taken, *numbers]):
            taken.append(box)
            return round(left, 1), round(top + 9, 1), name
    return None


def _scale_bar(pixels_per_m: float) -> tuple[float, str]:
    """The length in pixels, and the words, of a round distance of at most a quarter of the map's width."""
    most_m = _WIDTH / 4 / pixels_per_m
    unit = 10 ** math.floor(math.log10(most_m))
    metres = unit * max(factor for factor in (1, 2, 5) if unit * factor <= most_m)
    return round(metres * pixels_per_m, 1), f"{metres / 1000:g} km ({metres / _MILE_M:.2g} miles)"
