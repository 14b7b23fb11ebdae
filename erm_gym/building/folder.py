"""The folder that a build writes: whole, or not at all."""

import json
import os
import shutil
import uuid
from pathlib import Path
from typing import Any

import polars as pl

from erm_gym.building.build import Build
from erm_gym.building.picture import draw_map
from erm_gym.building.service.fit import SPLITS
from erm_gym.errors import InputError
from erm_gym.records.account import PART_LINES
from erm_gym.scenario.scenario_file import as_toml, write_scenario


def check_free(out: Path, force: bool) -> None:
    nearest = next(path for path in [out, *out.absolute().parents] if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Give --out the name of a folder.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write in {nearest}. Choose another --out.")
    if nearest == out and not force and any(out.iterdir()):
        raise InputError(f"{out} already exists. Choose another --out, or add --force to replace the city in it.")


def write_folder(built: Build, summary: dict[str, Any], out: Path, force: bool) -> None:
    """With `force`, files of these names are replaced, and any others in the folder stay."""
    check_free(out, force)
    draft = (out if out.is_dir() else out.parent) / f".city-{uuid.uuid4().hex}.part"
    try:
        draft.mkdir(parents=True)
        _write_files(built, summary, draft)
        if out.is_dir():
            for stale in {f"{name}.toml" for name in SPLITS} - {file.name for file in draft.iterdir()}:
                (out / stale).unlink(missing_ok=True)
            for file in sorted(draft.iterdir()):
                file.replace(out / file.name)
        else:
            draft.rename(out)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _write_files(built: Build, summary: dict[str, Any], folder: Path) -> None:
    write_scenario(built.scenario, folder, built.findings.sources)
    for name, split in built.service.splits.items() if built.service else ():
        (folder / f"{name}.toml").write_text(as_toml(split.scenario, built.findings.sources), "utf-8")
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n")
    (folder / "map.png").write_bytes(draw_map(built))
    city = built.scenario.city
    cells = pl.DataFrame(city.to_degrees(city.cell_xy), ["latitude", "longitude"], orient="row")
    with (folder / "cells.csv").open("wb") as file:
        cells.with_row_index("cell").write_csv(file, float_precision=6)
    with (folder / "dropped.csv").open("wb") as file:
        in_parts = bool(built.inputs.calls.account.parts)
        file.write(b"file,line,reason" + b",part" * in_parts + b"\n")
        for kind, account in built.inputs.accounts.items():
            for reason, lines in account.dropped.items():
                rows = pl.select(file=pl.lit(kind), line=pl.Series(lines % PART_LINES), reason=pl.lit(reason))
                if in_parts:  # its name is left to the summary, as a spreadsheet could take it for a formula
                    rows = rows.with_columns(part=pl.Series(lines // PART_LINES + 1))
                rows.write_csv(file, include_header=False)
