"""The page and the pictures of `erm validate`."""

import base64
import textwrap
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from erm_benchmarks.building.response import quantiles
from erm_benchmarks.report import templates
from erm_benchmarks.report.district_map import district_map
from erm_benchmarks.report.validation_tables import (
    CHECK_HEADER,
    COMPARED_HEADER,
    STYLES,
    check_rows,
    compared_rows,
    ranked,
)
from erm_benchmarks.validation.checks import FEWEST_IN_DISTRICT, HOURS, TOO_FEW, Check
from erm_benchmarks.validation.rules import rule_of
from erm_benchmarks.validation.verdict import NOT_TRUSTED, QUESTIONS, TRUSTED
from erm_gym import Scenario
from erm_gym.pictures import as_image

DRIVE_ONLY = (
    "This checks only the drive from the nearest depot, with an ambulance always free there. "
    "It says nothing of the fleet: for that, build with --preset service."
)
NAIVE = 'The naive guess is "the same as the fitted days", and for districts the city-wide median.'
_COLOURS = {"recorded": "#333333", "simulated": "#d95f02"}
_PRIORITIES_DRAWN = 4


def render(
    scenario: Scenario, figures: dict[str, Any], checks: list[Check], pictures: Sequence[bytes], files: Collection[str]
) -> str:
    """`pictures` are the wide one and the narrow one, for a phone. `files` are the names of the CSV files."""
    fleet, bands = figures["fleet"] or {}, (figures["response_s"] or {}).get("bands", ())
    styles = STYLES | {TRUSTED: "better", NOT_TRUSTED: "worse"}
    return templates.render(
        "validation.html",
        name=scenario.city.name,
        **figures,
        questions={key: (each.title, rule_of(key)) for key, each in QUESTIONS.items()},
        classes=styles,
        check_header=CHECK_HEADER,
        check_rows=[(*cells, (outcome, styles.get(outcome, ""))) for *cells, outcome in check_rows(checks)],
        compared_header=COMPARED_HEADER,
        compared_rows=compared_rows,
        ranked=ranked,
        dropped=[(row["reason"], f"{row['rows']:,}", row["first"]) for row in figures["record"]["dropped"]],
        maps=[_map(scenario, each["by_district"], fleet["standard"]) for each in fleet.get("priorities", ())],
        busy_rows=_busy_rows(fleet) if fleet.get("busy") else [],
        band_rows=[
            [row["km"].replace("-", " to "), *(f"{row[name]:,.0f}" for name in ("calls", *_COLOURS))] for row in bands
        ],
        too_few=TOO_FEW,
        fewest=FEWEST_IN_DISTRICT,
        naive=NAIVE,
        drive_only=DRIVE_ONLY,
        pictures=[base64.b64encode(each).decode() for each in pictures],
        files=files,
    )


def _map(scenario: Scenario, districts: list[dict[str, Any]], standard: float) -> dict[str, Any]:
    """Orange below the standard and blue above it."""
    shares = {row["label"]: row["recorded"]["within_target"] for row in districts if row["standard"] != TOO_FEW}
    low, high = min([standard, *shares.values()]), max([standard, *shares.values()])
    reach = max(0.1, standard - low, high - standard)
    steps = {f"{share:.0%}": share for share in (low, (low + standard) / 2, standard, high)}
    key = [((share - standard) / reach, text) for text, share in steps.items()]
    strengths = {name: (share - standard) / reach for name, share in shares.items()}
    notes = {name: f"{share:.0%} in time" for name, share in shares.items()}
    return district_map(scenario, strengths, [*key, (None, TOO_FEW)], notes)


def _busy_rows(fleet: dict[str, Any]) -> list[list[str]]:
    columns = [*(fleet["busy"][name] for name in ("on_duty", *_COLOURS)), *fleet["none_free_min"].values()]
    return [[hour, *(f"{value:.1f}" for value in values)] for hour, *values in zip(HOURS, *columns, strict=True)]


def draw_drives(seconds_of: dict[str, np.ndarray], bands: list[dict[str, Any]], name: str, narrow: bool) -> bytes:
    """As PNG: the two distributions, and their medians by distance."""
    figure = Figure(figsize=(4.6, 7) if narrow else (10, 4), layout="constrained")
    whole, by_distance = figure.subplots(2, 1) if narrow else figure.subplots(1, 2)
    shares = np.linspace(0, 0.99, 199)
    for kind, seconds in seconds_of.items():
        label = "{}: median {median:.0f} s, 90th {p90:.0f} s".format(kind, **quantiles(seconds))
        whole.plot(np.quantile(seconds, shares), 100 * shares, color=_COLOURS[kind], label=label)
        by_distance.plot([band[kind] for band in bands], "o-", color=_COLOURS[kind], label=kind)
    whole.set(xlabel="response time, s", ylabel="calls reached, %", xlim=0, ylim=(0, 100))
    by_distance.set(xlabel="km from the nearest depot (calls)", ylabel="median response time, s")
    by_distance.set_xticks(range(len(bands)), [f"{band['km']}\n({band['calls']:,})" for band in bands])
    _from_zero(by_distance)
    for axes in (whole, by_distance):
        axes.legend(loc="lower right")
    return _png(figure, f"{name[:40]}: {len(seconds_of['recorded']):,} calls, a free ambulance at every depot")


def draw_fleet(fleet: dict[str, Any], name: str, narrow: bool) -> bytes:
    """As PNG, by the hour of the day: the responses of the most urgent priorities, and the ambulances at work."""
    priorities, busy = fleet["priorities"][:_PRIORITIES_DRAWN], fleet["busy"]
    panels = len(priorities) + bool(busy)
    columns = 1 if narrow else min(3, panels)
    rows = -(-panels // columns)
    figure = Figure(figsize=(4.4, 3.2 * rows) if narrow else (max(7, 4.4 * columns), 4 * rows), layout="constrained")
    grid = [figure.add_subplot(rows, columns, index + 1) for index in range(panels)]
    for axes, priority in zip(grid, priorities, strict=False):
        hours = [int(row["label"][:2]) for row in priority["by_hour"]]
        for kind, colour in _COLOURS.items():
            for measure, line in (("median", "-"), ("p90", ":")):
                seconds = [row[kind][measure] for row in priority["by_hour"]]
                axes.plot(hours, seconds, line, color=colour, label=f"{kind} {measure}")
        axes.set_title(priority["label"][:30], parse_math=False)
        axes.set_ylabel("response time, s")
    if busy:
        for kind, colour in _COLOURS.items():
            grid[-1].plot(busy[kind], color=colour, label=f"on calls, {kind}")
        grid[-1].plot(busy["with_turnaround"], "--", color=_COLOURS["simulated"], label="with turnaround")
        grid[-1].plot(busy["on_duty"], color="#0072b2", label="on duty")
        grid[-1].set(title="ambulances", ylabel="mean number")
    for axes in grid:
        axes.set(xlabel="hour of the day", xticks=range(0, 24, 3))
        _from_zero(axes, 1.2)
        axes.legend(loc="upper left", ncols=2, fontsize="small")
    return _png(figure, f"{name[:40]}: {fleet['calls']:,} calls, replayed with the scenario's fleet")


def _from_zero(axes: Axes, headroom: float = 1.1) -> None:
    axes.set_ylim(0, headroom * axes.get_ylim()[1])


def _png(figure: Figure, title: str) -> bytes:
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.suptitle(textwrap.fill(title, int(10 * figure.get_figwidth())), parse_math=False)
    return as_image(figure)
