"""The page and the pictures of `erm validate`."""

import base64
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from erm_benchmarks.report.page import joined, template
from erm_benchmarks.validation.checks import Check
from erm_benchmarks.validation.rules import rule_of
from erm_benchmarks.validation.verdict import NOT_TRUSTED, QUESTIONS, TRUSTED
from erm_gym.building.response import quantiles
from erm_gym.pictures import as_image

DRIVE_ONLY = (
    "This checks only the drive from the nearest depot, with a responder always free there. "
    "It says nothing of the fleet: for that, build with --preset service."
)
CHECK_HEADER = ("", "recorded [95%]", "simulated", "naive guess", "check")
NAIVE = 'The naive guess is "the same as the fitted days", and for districts the city-wide median.'
_COLOURS = {"recorded": "#333333", "simulated": "#d95f02"}
_PRIORITIES_DRAWN = 4


def render(name: str, figures: dict[str, Any], checks: list[Check], picture: bytes) -> str:
    return template("validation.html").render(
        name=name,
        **figures,
        questions={key: (each.title, rule_of(key)) for key, each in QUESTIONS.items()},
        marks={TRUSTED: "met", NOT_TRUSTED: "missed", "passed": "met", "failed": "missed"},
        check_header=CHECK_HEADER,
        check_rows=check_rows(checks),
        naive=NAIVE,
        drive_only=DRIVE_ONLY,
        picture=base64.b64encode(picture).decode(),
        style=joined(("page", "validation"), "css"),
    )


def check_rows(checks: list[Check]) -> list[tuple[str, ...]]:
    """Under `CHECK_HEADER`."""

    def row(check: Check) -> tuple[str, ...]:
        def number(value: float) -> str:
            return f"{value:,.{int(check.kind == 'work')}f}"

        def guess(value: float | None) -> str:
            error = check.error(value)
            return "" if value is None else number(value) + ("" if error is None else f" ({error:+.1%})")

        recorded = "{} [{}, {}]".format(*map(number, [check.recorded or 0, *check.ci95])) if check.ci95 else ""
        label = ", ".join(filter(None, [check.label, check.unit]))
        return label, recorded, guess(check.simulated), guess(check.naive), check.outcome

    return list(map(row, checks))


def draw_drives(seconds_of: dict[str, np.ndarray], bands: list[dict[str, Any]], name: str) -> bytes:
    """As PNG: the two distributions, and their medians by distance."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    whole, by_distance = figure.subplots(1, 2)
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
    return _png(figure, f"{name[:40]}: {len(seconds_of['recorded']):,} calls, a free responder at every depot")


def draw_fleet(fleet: dict[str, Any], name: str) -> bytes:
    """As PNG, by the hour of the day: the responses of the most urgent priorities, and the responders at work."""
    priorities, busy = fleet["priorities"][:_PRIORITIES_DRAWN], fleet["busy"]
    panels = len(priorities) + bool(busy)
    columns = min(3, panels)
    figure = Figure(figsize=(max(7, 4.4 * columns), 4 * -(-panels // columns)), layout="constrained")
    grid = [figure.add_subplot(-(-panels // columns), columns, index + 1) for index in range(panels)]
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
        grid[-1].set(title="responders", ylabel="mean number")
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
    figure.suptitle(title, parse_math=False)
    return as_image(figure)
