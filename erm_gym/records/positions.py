"""Finding and reading the position of each row."""

import re

import numpy as np
import polars as pl
import pyproj

from erm_gym.errors import InputError
from erm_gym.records import crs, names
from erm_gym.records.numbers import read_coordinates
from erm_gym.records.options import ReadOptions
from erm_gym.records.report import ReadReport
from erm_gym.records.table import GEOMETRY, Table

_DEGREES = ("longitud[eo]?|langengrad|lange|long|lng|lon", "latitud[eo]?|breitengrad|breite|lat")
_PLANE = ("easting|east|x", "northing|north|y")
# In a file of calls, these are not the call's position. The last two are elements of NEMSIS.
_ELSEWHERE = "station|depot|unit|vehicle|hospital|dest|eresponse17|edisposition09"
_NUMBER, _DECIMAL = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?", r"[-+]?\d+[.,]\d+"
_POINT = rf'(?i)(?:POINT\s*Z?M?\s*\(+|^c\(|"coordinates":\s*\[)\s*({_NUMBER})(?:\s+|,\s*)({_NUMBER})'  # WKT, R, GeoJSON
_PAIR = rf"(?m)(?:^|[(\[])\s*({_DECIMAL}|0)\s*[,;\s]\s*({_DECIMAL}|0)\s*(?:[)\]]|\r?$)"
_MASK = r"(?i)^[-+(]?[\d.,\s]*\d[.,]?[*x#?_]+(\W|$)|^[*x#?]{3,}|redact|mask|withheld|suppress|restricted"
_EARTH = pyproj.Geod(ellps="WGS84")
_APART_M = 500  # two positions of one row that are nearer than this agree
_BEYOND_METRES = 2.1e7  # half the equator
_GROUPED, _NOT_ZERO = r"^-?\d{1,3}(,\d{3})+(\.\d+)?$", "[1-9]"

Source = tuple[str, ...]  # the columns of x and y, or the one that holds both


def find_source(table: Table, options: ReadOptions) -> Source:
    """A map's own points come first, then latitude and longitude, then text that holds both, then X and Y."""
    if given := given_source(table, options):
        return given
    kinds = _sources(table)
    filled = [[s for s in sources if table.sample[s[0]].str.contains(_NOT_ZERO).any()] for sources in kinds]
    if options.kind == "calls":
        filled = [[s for s in sources if not names.matching(_ELSEWHERE, s)] for sources in filled] + filled
    for sources in filter(None, [*filled, *kinds]):
        return _only(table, sources, options)
    addresses = names.matching("addr|adres|street|location", table.columns)
    raise InputError(
        f"{table.label} has {'addresses but ' * bool(addresses)}no coordinates that can be recognised in its columns "
        f"{names.quoted(table.columns)}. Geocode it, or name the columns with {_flags(options)}."
    )


def rival_distances(table: Table, source: Source, options: ReadOptions) -> tuple[Source, np.ndarray]:
    """The other position that disagrees in most rows of the sample, and by how many metres; 0 where they agree."""
    found: list[tuple[Source, np.ndarray]] = [((), np.zeros(len(table.sample)))]
    rivals = [] if given_source(table, options) else [s for kind in _sources(table) for s in kind if s != source]
    for rival in rivals:
        if options.kind != "calls" or not names.matching(_ELSEWHERE, rival):
            ours, theirs = read_xy(table.sample, source).T, read_xy(table.sample, rival).T
            metres = np.fmin(*(_EARTH.inv(*ours, *other)[2] for other in (theirs, theirs[::-1])))
            found.append((rival, np.where((metres > _APART_M) & (metres < 1e6), metres, 0)))  # 1e6 m: not degrees
    return max(found, key=lambda each: np.count_nonzero(each[1]))


def rival_warning(subject: str, source: Source, rival: Source, metres: np.ndarray, options: ReadOptions) -> str:
    low, high = (f"{value / 1000:.1f}" for value in (metres[metres > 0].min(), metres.max()))
    choice = options.flag("column", f"position={rival[0]}") if len(rival) == 1 else _flags(options)
    return (
        f"The two positions of {subject} are {low if low == high else f'{low} to {high}'} km apart. "
        f"{names.quoted(source[::-1])} is used; to use {names.quoted(rival[::-1])}, give {choice}."
    )


def read_xy(frame: pl.DataFrame, source: Source) -> np.ndarray:
    """(rows, 2): the coordinates as they are written, and NaN where there are none."""
    if len(source) == 2:
        return np.column_stack([read_coordinates(frame[name]) for name in source])
    text = frame[source[0]].str.replace_all("\u2212", "-", literal=True)  # POINT(x y), c(x, y) or (latitude, longitude)
    point, pair = (text.str.extract_groups(pattern).struct.unnest() for pattern in (_POINT, _PAIR))
    return read_xy(
        pl.DataFrame({"x": point["1"].fill_null(pair["2"]), "y": point["2"].fill_null(pair["1"])}), ("x", "y")
    )


def masked_text(frame: pl.DataFrame, source: Source, unread: np.ndarray) -> pl.Series:
    """For each of the `unread` rows, any coordinate whose digits the publisher has hidden; null for the others."""
    hidden = [pl.when(pl.Series(unread)).then(name) for name in source]
    return frame.select(pl.coalesce(pl.when(text.str.contains(_MASK)).then(text) for text in hidden)).to_series()


def with_system(
    xy: np.ndarray, table: Table, source: Source, options: ReadOptions, report: ReadReport
) -> tuple[np.ndarray, pyproj.CRS]:
    """The coordinates in the units of their system, and that system."""
    if (scale := _parts_of_a_degree(xy, source, options)) > 1:
        xy = xy / scale
        report.notes.append(f"Positions are too large for degrees or a projection, and were divided by {scale:,}.")
    system = crs.find_system(table.label, xy, table.crs if source == GEOMETRY else None, options.crs)
    if not system.equals(crs.WGS84, ignore_axis_order=True):
        report.notes.append(f"Positions were converted from {system.name}.")
    return xy, system


def _parts_of_a_degree(xy: np.ndarray, source: Source, options: ReadOptions) -> int:
    """The divisor that turns these coordinates into degrees: 1, a million or ten million.

    Some dispatch systems store degrees as whole millionths or ten-millionths, which are too large to be projected
    metres. A projection may have one axis that large, so both must be, unless the columns are named as degrees.
    """
    sizes = np.abs(xy[np.isfinite(xy).all(axis=1)])
    small, large = np.sort(np.median(sizes, axis=0)) if len(sizes) else (0, 0)
    named = names.matching(_DEGREES[1], source) and not (options.crs and crs.read_system(options.crs).is_projected)
    if (large if named else small) < _BEYOND_METRES:
        return 1
    return 10**6 if large <= 180e6 and small <= 90e6 else 10**7


def _sources(table: Table) -> list[list[Source]]:
    texts: list[Source] = [(name,) for name in table.columns if _holds_pairs(table.sample[name].drop_nulls()[:200])]
    geometry: list[Source] = [GEOMETRY] if GEOMETRY[0] in table.columns else []
    plane = _pairs([name for name in table.columns if name not in GEOMETRY], *_PLANE)
    return [geometry, _pairs(table.columns, *_DEGREES) or _lone_pair(table.columns), texts, plane]


def given_source(table: Table, options: ReadOptions) -> Source:
    given = options.columns
    if given.get("position"):
        return (table.find(given["position"]),)
    x, y = given.get("longitude") or given.get("x"), given.get("latitude") or given.get("y")
    if bool(x) != bool(y):
        raise InputError(f"Name both columns of the position: {_flags(options)}.")
    return (table.find(x), table.find(y)) if x and y else ()


def _flags(options: ReadOptions) -> str:
    return f"{options.flag('column', 'latitude=NAME')} {options.flag('column', 'longitude=NAME')}"


def _pairs(columns: list[str], x_words: str, y_words: str) -> list[Source]:
    """Columns whose names differ only in their axis."""

    def stems(words: str, name: str) -> set[tuple[str, str]]:
        key = names.key(name)
        return {(key[: found.start()], key[found.end() :]) for found in re.finditer(words, key)}

    xs, ys = ({name: stems(words, name) for name in names.matching(words, columns)} for words in (x_words, y_words))
    return [(x, y) for x in xs for y in ys if xs[x] & ys[y]]


def _lone_pair(columns: list[str]) -> list[Source]:
    xs, ys = (names.matching(f"^[xy]?({words}).?$|{words[:7]}", columns) for words in _DEGREES)
    return [(xs[0], ys[0])] if len(xs) == len(ys) == 1 and xs != ys else []


def _only(table: Table, sources: list[Source], options: ReadOptions) -> Source:
    """Choose among several sources of a position: the one in degrees, or any if they agree."""
    x = {source: read_xy(table.sample, source)[:, 0] for source in sources}
    sources = [s for s in sources if (np.abs(x[s]) <= 180).sum() > (np.abs(x[s]) > 180).sum()] or sources
    if any((np.abs(x[source] - x[sources[0]]) > 1e-3).mean() > 0.1 for source in sources):
        raise InputError(
            f"{table.label} has several positions: {'; '.join(names.quoted(source[::-1]) for source in sources)}. "
            f"Choose with {_flags(options)}, or {options.flag('column', 'position=NAME')}."
        )
    return sources[0]


def _holds_pairs(text: pl.Series) -> bool:
    pairs = text.str.contains(_PAIR) & ~text.str.contains(_GROUPED)
    return bool((text.str.contains(_POINT) | pairs).sum() > len(text) / 5)
