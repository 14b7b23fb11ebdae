"""Finding and reading the position of each row."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import names
from erm_gym.records.account import Account
from erm_gym.records.crs import as_degrees
from erm_gym.records.numbers import read_coordinates
from erm_gym.records.options import ReadOptions
from erm_gym.records.table import GEOMETRY, Table

_DEGREES = ("longitud[eo]?|langengrad|lange|long|lng|lon", "latitud[eo]?|breitengrad|breite|lat")
_PLANE = ("easting|east|x", "northing|north|y")
_ELSEWHERE = "station|depot|unit|vehicle|hospital|dest"  # in a file of calls, these are not the call's position
_NUMBER, _DECIMAL = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?", r"[-+]?\d+[.,]\d+"
_POINT = rf"(?i)POINT\s*Z?M?\s*\(+\s*({_NUMBER})\s+({_NUMBER})"
_PAIR = rf"(?m)(?:^|[(\[])\s*({_DECIMAL}|0)\s*[,;\s]\s*({_DECIMAL}|0)\s*(?:[)\]]|\r?$)"
_MASK = r"(?i)^[-+(]?[\d.,\s]*\d[.,]?[*x#?_]+(\W|$)|^[*x#?]{3,}|redact|mask|withheld|suppress|restricted"
_APART_M = 500  # two positions of one row that are nearer than this agree
_GROUPED, _NOT_ZERO = r"^-?\d{1,3}(,\d{3})+(\.\d+)?$", "[1-9]"

Source = tuple[str, ...]  # the columns of x and y, or the one that holds both


@dataclass(frozen=True, eq=False)
class Positions:
    latitude: np.ndarray  # NaN where there is none
    longitude: np.ndarray
    at_zero: np.ndarray
    certain: bool  # the user or a projection has said which is which
    masked: pl.Series | None = None  # by row, a coordinate whose digits were hidden; None if there is none

    def swapped(self) -> "Positions":
        return Positions(self.longitude, self.latitude, self.at_zero, True, self.masked)


def find_source(table: Table, options: ReadOptions) -> Source:
    """A map's own points come first, then latitude and longitude, then text that holds both, then X and Y."""
    if given := _given_source(table, options):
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
    rivals = [] if _given_source(table, options) else [s for kind in _sources(table) for s in kind if s != source]
    for rival in rivals:
        if options.kind != "calls" or not names.matching(_ELSEWHERE, rival):
            ours, theirs = _coordinates(table.sample, source), _coordinates(table.sample, rival)
            metres = np.fmin(_metres(*ours, *theirs), _metres(*ours, *theirs[::-1]))
            found.append((rival, np.where((metres > _APART_M) & (metres < 1e6), metres, 0)))  # beyond: no degrees
    return max(found, key=lambda each: np.count_nonzero(each[1]))


def rival_warning(subject: str, source: Source, rival: Source, metres: np.ndarray, options: ReadOptions) -> str:
    low, high = (f"{value / 1000:.1f}" for value in (metres[metres > 0].min(), metres.max()))
    choice = options.flag("column", f"position={rival[0]}") if len(rival) == 1 else _flags(options)
    return (
        f"The two positions of {subject} are {low if low == high else f'{low} to {high}'} km apart. "
        f"{names.quoted(source[::-1])} is used; to use {names.quoted(rival[::-1])}, give {choice}."
    )


def read_positions(
    table: Table, frame: pl.DataFrame, source: Source, options: ReadOptions, account: Account
) -> Positions:
    x, y = _coordinates(frame, source)
    masked = _masked(frame, source, np.isnan(x + y))
    at_zero = (np.abs(x) < 1e-6) & (np.abs(y) < 1e-6)
    x[at_zero] = y[at_zero] = np.nan
    declared = table.crs if source == GEOMETRY else None
    longitude, latitude, system = as_degrees(table.label, x, y, declared, options.crs)
    origin = "the file's shapes" if source == GEOMETRY else names.quoted(source[::-1])
    account.notes.append(f"Positions from {origin}{f', projected in {system}' if system else ''}.")
    return Positions(latitude, longitude, at_zero, bool(system) or len(_given_source(table, options)) == 2, masked)


def _sources(table: Table) -> list[list[Source]]:
    texts: list[Source] = [(name,) for name in table.columns if _holds_pairs(table.sample[name].drop_nulls()[:200])]
    geometry: list[Source] = [GEOMETRY] if GEOMETRY[0] in table.columns else []
    plane = _pairs([name for name in table.columns if name not in GEOMETRY], *_PLANE)
    return [geometry, _pairs(table.columns, *_DEGREES) or _lone_pair(table.columns), texts, plane]


def _coordinates(frame: pl.DataFrame, source: Source) -> tuple[np.ndarray, np.ndarray]:
    if len(source) == 1:
        return _split(frame[source[0]])
    return read_coordinates(frame[source[0]]), read_coordinates(frame[source[1]])


def _metres(x0: np.ndarray, y0: np.ndarray, x1: np.ndarray, y1: np.ndarray) -> np.ndarray:
    """Between nearby points in degrees."""
    return 111_200 * np.hypot((x1 - x0) * np.cos(np.radians(y0)), y1 - y0)


def _masked(frame: pl.DataFrame, source: Source, unread: np.ndarray) -> pl.Series | None:
    if not unread.any():
        return None
    hidden = [pl.when(pl.Series(unread)).then(name) for name in source]
    found = frame.select(pl.coalesce(pl.when(text.str.contains(_MASK)).then(text) for text in hidden)).to_series()
    return found if found.is_not_null().any() else None


def _given_source(table: Table, options: ReadOptions) -> Source:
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
    """Of several sources, the one in degrees; and any one of them if they agree."""
    values = {source: _coordinates(table.sample, source) for source in sources}
    sources = [
        s for s in sources if (np.abs(values[s][0]) <= 180).sum() > (np.abs(values[s][0]) > 180).sum()
    ] or sources
    if any((np.abs(values[source][0] - values[sources[0]][0]) > 1e-3).mean() > 0.1 for source in sources):
        raise InputError(
            f"{table.label} has several positions: {'; '.join(names.quoted(source[::-1]) for source in sources)}. "
            f"Choose with {_flags(options)}, or {options.flag('column', 'position=NAME')}."
        )
    return sources[0]


def _holds_pairs(text: pl.Series) -> bool:
    pairs = text.str.contains(_PAIR) & ~text.str.contains(_GROUPED)
    return bool((text.str.contains(_POINT) | pairs).sum() > len(text) / 5)


def _split(text: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    """x and y from POINT(x y) or from (latitude, longitude)."""
    text = text.str.replace_all("\u2212", "-", literal=True)
    point, pair = (text.str.extract_groups(pattern).struct.unnest() for pattern in (_POINT, _PAIR))
    return read_coordinates(point["1"].fill_null(pair["2"])), read_coordinates(point["2"].fill_null(pair["1"]))
