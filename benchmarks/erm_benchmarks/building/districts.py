"""Named areas, laid on the city's cells."""

from typing import Any

import numpy as np
import shapely

from erm_benchmarks.building import grid
from erm_benchmarks.building.inputs import Inputs
from erm_benchmarks.building.options import BuildOptions
from erm_gym import City, InputError
from erm_gym.records import limits, names
from erm_gym.records.formats import read_shapes
from erm_gym.records.numbers import read_numbers
from erm_gym.records.table import GEOMETRY, Table
from erm_gym.scenario.limits import MAX_DISTRICTS

_NAME_WORDS = ("^name$", "name|^nom", "district|neighbo|nhood|ward|borough|zone|area$|battalion|label")
_ELSEWHERE = "Elsewhere"


def with_districts(city: City, inputs: Inputs) -> City:
    """A cell belongs to the district that has most of its calls, or without calls to the one nearest its centre."""
    options, findings = inputs.options, inputs.findings
    if options.districts is None:
        return city
    label = str(options.districts)
    shapes, labels = _read(options, city.origin)
    listed = list(dict.fromkeys([*sorted(labels), _ELSEWHERE]))
    limits.check_count(label, len(listed), MAX_DISTRICTS, "districts")
    district = np.array([listed.index(name) for name in labels])
    tree, some = shapely.STRtree(shapes), inputs.call_xy[:: len(inputs.call_xy) // 200_000 + 1]
    call, shape = tree.query(shapely.points(some), "intersects")
    if not len(call):
        raise InputError(f"No call lies in a district of {label}. Check that they are this city's, and --crs.")
    votes = np.zeros((city.cells, len(listed)))
    votes[:, listed.index(_ELSEWHERE)] = 0.1
    cell, nearest = tree.query_nearest(shapely.points(city.cell_xy), city.cell_size_m, all_matches=False)
    votes[cell, district[nearest]] = 0.5
    np.add.at(votes, (inputs.cell_of(some[call]), district[shape]), 1)
    used, cell_district = np.unique(votes.argmax(axis=1), return_inverse=True)
    astray = np.mean(used[cell_district[inputs.cell_of(some[call])]] != district[shape])
    findings.notes.append(f"{len(used)} districts, made of whole cells: {astray:.0%} of calls count for a neighbour.")
    if lost := [listed[index] for index in np.setdiff1d(district[shape], used)]:
        findings.warnings.append(f"The districts {names.quoted(lost)} have no cell. Use a smaller --cell-size.")
    return city.replace(district_names=[listed[index] for index in used], cell_district=cell_district)


def _read(options: BuildOptions, origin: tuple[float, float]) -> tuple[Any, list[str]]:
    """The polygons in local metres, and a name for each. Those of one name are one district."""
    assert options.districts is not None
    asked = options.reader.about("districts")
    if asked.filters or asked.part:
        raise InputError("--where and --sheet do not apply to districts. Export those that you want to a file.")
    layer = read_shapes(options.districts, asked.crs)
    shapes = shapely.make_valid(grid.project(layer.shapes, origin))
    if not (areas := shapely.area(shapes) > 0).any():
        raise InputError(f"{options.districts} holds no polygon. --districts takes a map of named areas.")
    table = layer.as_table(str(options.districts))
    column = table.find_all(asked.columns["name"]) if "name" in asked.columns else _name_columns(table)
    given = table.load([column[0]], None)[column[0]].to_list() if column else [None] * len(shapes)
    return shapes[areas], [names.tidy(given[row] or f"District {row + 1}")[:200] for row in areas.nonzero()[0]]


def _name_columns(table: Table) -> list[str]:
    """The columns that may hold the districts' names, the likeliest first."""
    columns = [name for name in table.columns if name not in GEOMETRY and table.sample[name].drop_nulls().len()]
    telling = [name for name in columns if table.sample[name].n_unique() > 1] or columns
    named = [name for words in _NAME_WORDS for name in names.matching(words, telling) if "shape" not in names.key(name)]
    return named + [name for name in telling if np.isnan(read_numbers(table.sample[name])).all()]
