"""The files that a build writes."""

import json
from pathlib import Path
from typing import Any

import polars as pl
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from erm_benchmarks.building.build import Build
from erm_benchmarks.building.options import BuildOptions
from erm_gym import InputError
from erm_gym.cities import fits
from erm_gym.output import RECORDS, Layout, Output
from erm_gym.pictures import as_image, draw_cells
from erm_gym.records.report import PART_LINES
from erm_gym.scenario.scenario_file import scenario_files

_LAYOUT = Layout(
    "build-city",
    {
        "summary.json": b'"calls_read"',
        "city.npz": b"header.npy",
        "map.png": b"Matplotlib",
        "cells.csv": b"cell,latitude,longitude",
        "dropped.csv": b"file,line,reason",
        "scenario.toml": b"format",
        fits.FILE_NAME: b"format",
    },
)


def city_output(out: Path, force: bool, options: BuildOptions) -> Output:
    without = [] if options.preset == "service" else [fits.FILE_NAME]
    output = Output(out, _LAYOUT, options.files, without)
    if out.is_dir() and not force and any(path.name != RECORDS for path in out.iterdir()):
        raise InputError(f"{out} already exists. Choose another --out, or add --force to replace the city in it.")
    return output


def city_files(built: Build, summary: dict[str, Any]) -> dict[str, bytes | str]:
    city, sources = built.scenario.city, built.inputs.findings.sources
    cells = pl.DataFrame(city.to_degrees(city.cell_xy), ["latitude", "longitude"], orient="row")
    return {
        **scenario_files(built.scenario, sources),
        **({fits.FILE_NAME: fits.fits_toml(built.service.best, built.service.fits)} if built.service else {}),
        "summary.json": json.dumps(summary, indent=2) + "\n",
        "map.png": _map(built),
        "cells.csv": cells.with_row_index("cell").write_csv(float_precision=6),
        "dropped.csv": _dropped(built),
    }


def _dropped(built: Build) -> str:
    in_parts = bool(built.inputs.calls.report.parts)
    pieces = ["file,line,reason" + ",part" * in_parts + "\n"]
    for kind, report in built.inputs.reports.items():
        for reason, lines in report.dropped.items():
            rows = pl.select(file=pl.lit(kind), line=pl.Series(lines % PART_LINES), reason=pl.lit(reason))
            if in_parts:  # its name is left to the summary, as a spreadsheet could take it for a formula
                rows = rows.with_columns(part=pl.Series(lines // PART_LINES + 1))
            pieces.append(rows.write_csv(include_header=False))
    return "".join(pieces)


def _map(built: Build) -> bytes:
    """A PNG of the calls, depots and hospitals, to check the city by eye."""
    city, inputs = built.scenario.city, built.inputs
    figure = Figure(figsize=(7.5, 6.5), layout="compressed")
    axes = figure.subplots()
    cells = draw_cells(axes, city, 1000, array=24 * city.mean_calls_per_hour, cmap="YlOrBr", norm=PowerNorm(0.5, 0))
    cells.set(edgecolor="#dddddd", linewidth=0.2)
    for label, xy, marker, colour in (
        ("depot", inputs.depot_xy, "^", "#0b57a4"),
        ("hospital", inputs.hospital_xy, "P", "k"),
    ):
        if len(xy):
            axes.plot(*xy.T / 1000, marker, color=colour, markersize=7, markeredgecolor="white", label=label)
    axes.set(xlabel=f"km east of longitude {city.origin[1]}", ylabel=f"km north of latitude {city.origin[0]}")
    axes.set_title(f"{city.name[:40]}: {len(inputs.call_xy):,} calls, {city.depots} depots", parse_math=False)
    axes.legend(loc="best")
    figure.colorbar(cells, label="calls a day in the cell", shrink=0.7)
    return as_image(figure, bbox_inches="tight")
