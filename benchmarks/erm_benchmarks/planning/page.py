"""The page of a comparison or a plan: its tables, its map and its curve."""

import base64
from typing import Any

import numpy as np

from erm_benchmarks.planning.answer import Answer, Plan
from erm_benchmarks.planning.comparison import Change
from erm_benchmarks.planning.findings import Findings
from erm_benchmarks.report.district_map import Mark, district_map, shade
from erm_benchmarks.report.page import joined, template
from erm_benchmarks.text import with_interval
from erm_gym.pictures import as_image
from erm_gym.scenario.spike import DAYS

Cell = str | tuple[str, str]  # as table.html takes it

_BY_AREA = "calls", "in_time", "median", "p90"


def page_of(findings: Findings, plan: Plan | None = None) -> str:
    return template("services.html").render(
        findings=findings,
        aim=findings.comparison.objective,
        kind=findings.comparison.areas.kind,
        parts=[_part(findings, *each) for each in findings.answered],
        overview=_overview(findings) if len(findings.answers) > 1 else None,
        plan=plan,
        cells=change_cells,
        curve=_curve(plan.details) if plan and plan.kind == "shifts" else None,
        style=joined(("district-map", "services"), "css"),
    )


def change_cells(change: Change, decimals: int = 1, fits: bool = True) -> list[Cell]:
    """The change with its interval, and with `fits` its range over those."""
    form = f"+z,.{decimals}f"
    if max(map(abs, change.ci95)) < 1e-4:
        return [("none", "faint"), *[""] * fits]
    ci95 = change.ci95 if change.ci95[1] - change.ci95[0] > 1e-6 else None
    span = f"{change.span[0]:{form}} to {change.span[1]:{form}}" if change.span and ci95 else ""
    return [(with_interval(change.difference, ci95, form), change.verdict), *[span] * fits]


def _columns(findings: Findings, service: int, name: str) -> list[str]:
    fits = ["Over the fits"] * bool(findings.model.fits)
    return ["Today", name, "Change", *fits] if service else ["Today", *fits]


def _cells(findings: Findings, service: int, change: Change, decimals: int) -> list[Cell]:
    form, fits = f",.{decimals}f", bool(findings.model.fits)
    if service:
        return [f"{change.today:{form}}", f"{change.value:{form}}", *change_cells(change, decimals, fits)]
    return [f"{change.today:{form}}", *[" to ".join(f"{each:{form}}" for each in change.value_span or ())] * fits]


def _part(findings: Findings, service: int, answer: Answer) -> dict[str, Any]:
    comparison, name = findings.comparison, "Plan" if findings.question else "Alternative"
    priority, columns = comparison.objective.priority, _columns(findings, service, name)
    shares, rows = {}, []
    for area, group in zip(comparison.areas.names, comparison.area_groups, strict=True):
        calls, share, *times = (comparison.response(service, each, priority, group) for each in _BY_AREA)
        row: list[Cell] = [area, f"{calls.value if calls else 0:,.1f}"]
        if share:
            shares[area] = share
            row += _cells(findings, service, share, 1)
            row += [f"{t.value:.1f}" + f" ({t.difference:+z.1f})" * bool(service) for t in times if t]
        rows.append(row + [("too few calls", "faint")] * (not share) + [""] * (len(columns) + 1) * (not share))
    rank = {area: each.difference if service else each.value for area, each in shares.items()}
    hours = [comparison.response(service, "in_time", priority, group) for group in comparison.hour_groups]
    shown = [f"{each}, %" if each in ("Today", name) else each for each in columns]
    return {
        "service": service,
        "answer": answer,
        "summary": (
            ["Measure", *columns],
            [[each.title, *_cells(findings, service, *each[1:])] for each in findings.summary(service)],
        ),
        "areas": (
            [comparison.areas.kind.capitalize(), "Calls a week", *shown, "Median, min", "9 in 10 within, min"],
            sorted(rows, key=lambda row: rank.get(str(row[0]), np.inf)),
        ),
        "map": _map(findings, service, answer, shares),
        "week": _week(hours, service),
    }


def _overview(findings: Findings) -> tuple[list[str], list[list[Cell]]]:
    rows: dict[str, list[Cell]] = {}
    for service, _ in findings.answered:
        for title, change, decimals in findings.summary(service):
            row = rows.setdefault(title, [title, f"{change.today:,.{decimals}f}", *["-"] * len(findings.answers)])
            row[1 + service] = f"{change.value:,.{decimals}f}", change.verdict
    return ["Measure", "Today", *(f"Alternative {service}" for service, _ in findings.answered)], list(rows.values())


def _shades(shares: list[Change | None], service: int) -> tuple[list[str], list[tuple[str, str]]]:
    """A colour for each, and the key. An alternative is coloured by its change, and today by the share itself."""
    known = [each for each in shares if each]
    if service:
        sizes = [abs(each.difference) for each in known if each.is_clear]
        limit = float(np.ceil(np.percentile(sizes, 90))) if sizes else 1.0
        strengths = [each and each.is_clear * each.difference / limit for each in shares]
        key = [(-1, f"{limit:g} or more points lower"), (1, f"{limit:g} or more points higher")] * bool(sizes)
        key.insert(1, (0, "within noise"))
    else:
        low, high = np.percentile([each.value for each in known] or [0], [5, 95])
        limit = max(5, round((high - low) / 2))  # a narrower scale would colour noise
        middle = int(np.clip(round((low + high) / 2), limit, 100 - limit))
        strengths = [each and (each.value - middle) / limit for each in shares]
        key = [(step, f"{middle + step * limit}%") for step in (-1, 0, 1)]
    unknown = [(shade(None), "too few calls")] * (len(known) < len(shares))
    return list(map(shade, strengths)), [(shade(strength), text) for strength, text in key] + unknown


def _map(findings: Findings, service: int, answer: Answer, shares: dict[str, Change]) -> dict[str, Any]:
    other, names = findings.comparison.scenarios[service], findings.comparison.areas.names
    fills, key = _shades([shares.get(name) for name in names], service)
    x, y, _ = other.depot_places
    marks = [Mark(kind, other.city.depot_names[depot], x[depot], y[depot]) for depot, kind in answer.marks.items()]
    notes = {name: f"{each.value:.1f}%" + f", {each.today:.1f}% today" * bool(service) for name, each in shares.items()}
    return district_map(findings.comparison.scenarios[0], dict(zip(names, fills, strict=True)), key, marks, notes)


def _week(hours: list[Change | None], service: int) -> dict[str, Any]:
    """A row for each day, with a cell for each hour."""
    fills, key = _shades(hours, service)
    texts = [(f"{each.value:.0f}", f"{each.difference:+z.0f}" * bool(service)) if each else ("", "") for each in hours]
    cells = [(fill, *text) for fill, text in zip(fills, texts, strict=True)]
    return {"days": [day.title() for day in DAYS], "hours": [cells[hour::24] for hour in range(24)], "key": key}


def _curve(details: dict[str, Any]) -> str:
    """Unit hours against the share of calls that are reached in time, as SVG in Base64."""
    from matplotlib.figure import Figure

    figure = Figure((5.6, 3.2), layout="constrained")
    axes = figure.subplots()
    hours, percents, low, high = np.array([(each.unit_hours, each.percent, *each.ci95) for each in details["curve"]]).T
    axes.plot(hours, percents, ".-", color="#0072b2")
    axes.vlines(hours, low, high, color="#0072b2")
    for (label, point), fill in zip(details["marked"].items(), ("white", "#0072b2"), strict=False):
        axes.plot(*point, "o", color=fill, markeredgecolor="black", markersize=8, label=label)
    if details["standard"]:
        axes.axhline(100 * details["standard"], color="#d55e00", linestyle="--", label="the standard")
    axes.set(xlabel="Unit hours a week", ylabel="Calls reached in time, %")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.grid(axis="y", alpha=0.3)
    axes.legend(loc="lower right")
    return base64.b64encode(as_image(figure, "svg")).decode()
