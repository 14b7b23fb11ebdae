"""Made-up exports whose truth is known, and ways to write and read them."""

import csv
import datetime
import json
import re
import shlex
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

from erm_gym.records.calls import read_calls
from erm_gym.records.options import ReadOptions

NASHVILLE, ZONE = (36.16, -86.78), "America/Chicago"
START = datetime.datetime(2019, 3, 4)  # a Monday, six days before the clocks go forward
HEADER = ["time", "latitude", "longitude"]
DOCS = Path(__file__).parents[1] / "docs"


class Call(NamedTuple):
    time: datetime.datetime
    latitude: float
    longitude: float


def made_up_calls(count=120, days=28, centre=NASHVILLE, seed=0, start=START):
    """On whole minutes, never at midnight or in the hour that daylight saving skips, and most often at 17:00."""
    random = np.random.default_rng(seed)
    hours = random.choice([0, 1, *range(3, 24), 17, 17, 17], count)
    minutes = np.sort(1440 * random.integers(days, size=count) + 60 * hours + random.integers(1, 60, count))
    places = (centre + random.uniform(-0.05, 0.05, (count, 2))).round(5).tolist()
    return [Call(start + datetime.timedelta(minutes=int(m)), *at) for m, at in zip(minutes, places, strict=True)]


def made_up_depots(count=4, centre=NASHVILLE):
    corners = [(-0.03, -0.03), (0.03, 0.03), (-0.03, 0.03), (0.03, -0.03)]
    return [[f"Station {n}", centre[0] + north, centre[1] + east] for n, (north, east) in enumerate(corners[:count])]


def write_csv(path, rows, encoding="utf-8", **dialect):
    with open(path, "w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows(rows)
    return path


def write_geojson(path, geometries, properties):
    features = [
        {"type": "Feature", "geometry": g, "properties": p} for g, p in zip(geometries, properties, strict=True)
    ]
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def read(path, centre=NASHVILLE, zone=ZONE, **flags):
    return read_calls(Path(path), zone, np.array([centre]), ReadOptions(**flags))


def assert_read_as(found, calls):
    assert found.time.tolist() == [call.time for call in calls]
    np.testing.assert_allclose(np.column_stack([found.latitude, found.longitude]), [c[1:] for c in calls], 0, 1e-6)


def dropped(found):
    return {reason: lines.tolist() for reason, lines in found.report.dropped.items()}


def write_city_files(calls=None, depots=None):
    """calls.csv and depots.csv, in the current folder."""
    write_csv("calls.csv", [HEADER, *(calls or made_up_calls(600))])
    write_csv("depots.csv", [["name", "lat", "lon"], *(depots or made_up_depots())])


BUILD = ("build-city", "--calls", "calls.csv", "--depots", "depots.csv", "--out", "city")


def _build(flags):
    """Any --calls among the flags stands in place of calls.csv."""
    return (BUILD[0], *BUILD[3 if "--calls" in flags else 1 :], *flags)


def built(erm, *flags):
    """The summary of a build that must succeed. Its map is not drawn, since that takes most of the time."""
    with mock.patch("erm_benchmarks.building.folder._map", return_value=b"Matplotlib"):
        status, out, err = erm(*_build(flags), "--json")
    assert status == 0, err
    return json.loads(out)


def refused(erm, *flags):
    """The message of a build that must fail and leave nothing behind."""
    before = sorted(Path().rglob("*"))
    status, _, err = erm(*_build(flags))
    assert status == 2
    assert sorted(Path().rglob("*")) == before
    return err


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def commands(page, start):
    """The arguments of the page's `erm` commands that begin so."""
    script = (DOCS / page).read_text() if page.endswith(".sh") else "".join(blocks(page, "sh"))
    lines = script.replace("\\\n", " ").splitlines()
    return [shlex.split(line)[1:] for line in lines if line.startswith(start)]
