"""The files that a build writes."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import polars as pl

from erm_gym.building.build import Build
from erm_gym.building.picture import draw_map
from erm_gym.building.service.fit import SPLITS
from erm_gym.errors import InputError
from erm_gym.output import RECORDS, Layout, Output
from erm_gym.records.account import PART_LINES
from erm_gym.scenario.scenario_file import as_toml, scenario_files

_LAYOUT = Layout(
    "build-city",
    {
        "summary.json": b'"calls_read"',
        "city.npz": b"header.npy",
        "map.png": b"Matplotlib",
        "cells.csv": b"cell,latitude,longitude",
        "dropped.csv": b"file,line,reason",
        **{f"{name}.toml": b"format" for name in SPLITS},
    },
)


def city_output(out: Path, force: bool, inputs: Iterable[Path], service: bool) -> Output:
    """Only the build of a `service` has further scenarios."""
    output = Output(out, _LAYOUT, inputs, [f"{name}.toml" for name in SPLITS if name != "scenario" and not service])
    if out.is_dir() and not force and any(path.name != RECORDS for path in out.iterdir()):
        raise InputError(f"{out} already exists. Choose another --out, or add --force to replace the city in it.")
    return output


def city_files(built: Build, summary: dict[str, Any]) -> dict[str, bytes | str]:
    city, sources = built.scenario.city, built.findings.sources
    cells = pl.DataFrame(city.to_degrees(city.cell_xy), ["latitude", "longitude"], orient="row")
    splits = built.service.splits if built.service else {}
    return {
        **scenario_files(built.scenario, sources),
        **{f"{name}.toml": as_toml(split.scenario, sources) for name, split in splits.items()},
        "summary.json": json.dumps(summary, indent=2) + "\n",
        "map.png": draw_map(built),
        "cells.csv": cells.with_row_index("cell").write_csv(float_precision=6),
        "dropped.csv": _dropped(built),
    }


def _dropped(built: Build) -> str:
    in_parts = bool(built.inputs.calls.account.parts)
    pieces = ["file,line,reason" + ",part" * in_parts + "\n"]
    for kind, account in built.inputs.accounts.items():
        for reason, lines in account.dropped.items():
            rows = pl.select(file=pl.lit(kind), line=pl.Series(lines % PART_LINES), reason=pl.lit(reason))
            if in_parts:  # its name is left to the summary, as a spreadsheet could take it for a formula
                rows = rows.with_columns(part=pl.Series(lines // PART_LINES + 1))
            pieces.append(rows.write_csv(include_header=False))
    return "".join(pieces)
