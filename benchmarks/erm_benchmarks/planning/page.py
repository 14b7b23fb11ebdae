"""The page of a comparison or a plan: its tables, its map and its curve."""

import base64
from typing import Any

import numpy as np

from erm_benchmarks.planning.comparison import Change
from erm_benchmarks.planning.findings import Answer, Findings
from erm_benchmarks.report.district_map import Key, Mark, district_map
from erm_benchmarks.report.templates import Cell, render
from erm_benchmarks.text import with_interval
from erm_gym.pictures import as_image
from erm_gym.scenario.spike import DAYS

Table = tuple[list[str], list[list[Cell]]]  # the header and the rows


def page_of(findings: Findings) -> str:
    plan = findings.plan
    return render(
        "services.html",
        findings=findings,
        aim=findings.comparison.objective,
        kind=findings.comparison.areas.kind,
        parts=[_part(findings, *each) for each in findings.answered],
        overview=_overview(findings) if len(findings.answers) > 1 else None,
        plan=plan,
        cells=_change_cells,
        days=DAYS,
        curve=_curve(plan.details) if plan and plan.kind == "shifts" else None,
    )


def _change_cells(change: Change, decimals: int, fits: bool) -> list[Cell]:
    """The change with its interval, and with `fits` its range over those."""
    form = f"+z,.{decimals}f"
    if max(map(abs, change.ci95)) < 1e-4:
        return [("none", "faint"), *[""] * fits]
    ci95 = change.ci95 if change.ci95[1] - change.ci95[0] > 1e-6 else None
    span = f"{change.span[0]:{form}} to {change.span[1]:{form}}" if change.span and ci95 else ""
    return [(with_interval(change.difference, ci95, form), change.verdict), *[span] * fits]


def _titles(findings: Findings, service: int, unit: str = "") -> list[str]:
    """Of `_cells`."""
    changed = [f"{'Plan' if findings.plan else 'Alternative'}{unit}", "Change"] if service else []
    return [f"Today{unit}", *changed, *["Over the fits"] * bool(findings.model.fits)]


def _cells(findings: Findings, service: int, change: Change, decimals: int) -> list[Cell]:
    form, fits = f",.{decimals}f", bool(findings.model.fits)
    if service:
        return [f"{change.today:{form}}", f"{change.value:{form}}", *_change_cells(change, decimals, fits)]
    return [f"{change.today:{form}}", *[" to ".join(f"{each:{form}}" for each in change.value_span or ())] * fits]


def _part(findings: Findings, service: int, answer: Answer) -> dict[str, Any]:
    comparison, priority = findings.comparison, findings.comparison.objective.priority
    summary = [[each.title, *_cells(findings, service, *each[1:])] for each in findings.summary(service)]
    hours = [comparison.response(service, "in_time", priority, group) for group in comparison.hour_groups]
    strengths, key = _shades(hours, service)
    return {
        "service": service,
        "answer": answer,
        "summary": (["Measure", *_titles(findings, service)], summary),
        "areas": _areas(findings, service),
        "map": _map(findings, service, answer),
        "hours": list(zip(hours, strengths, strict=True)),
        "hours_key": key,
    }


def _overview(findings: Findings) -> Table:
    rows: dict[str, list[Cell]] = {}
    for service, _ in findings.answered:
        for title, change, decimals in findings.summary(service):
            row = rows.setdefault(title, [title, f"{change.today:,.{decimals}f}", *["-"] * len(findings.answers)])
            row[1 + service] = f"{change.value:,.{decimals}f}", change.verdict
    return ["Measure", "Today", *(f"Alternative {service}" for service, _ in findings.answered)], list(rows.values())


def _areas(findings: Findings, service: int) -> Table:
    """From the area that gains least, or for today from the lowest share in time."""
    comparison, titles = findings.comparison, [*_titles(findings, service, ", %"), "Median, min", "9 in 10 within, min"]
    calls, shares, *times = (comparison.by_area(service, name) for name in ("calls", "in_time", "median", "p90"))

    def cells(area: str) -> list[Cell]:
        if area not in shares:
            return [("too few calls", "faint"), *[""] * (len(titles) - 1)]
        minutes = (f"{t[area].value:.1f}" + f" ({t[area].difference:+z.1f})" * bool(service) for t in times)
        return [*_cells(findings, service, shares[area], 1), *minutes]

    rank = {area: each.difference if service else each.value for area, each in shares.items()}
    ranked = sorted(calls, key=lambda area: rank.get(area, np.inf))
    header = [comparison.areas.kind.capitalize(), "Calls a week", *titles]
    return header, [[area, f"{calls[area].value:,.1f}", *cells(area)] for area in ranked]


def _shades(shares: list[Change | None], service: int) -> tuple[list[float | None], Key]:
    """The strength of each one's shade. An alternative is coloured by its change, and today by the share itself."""
    known = [each for each in shares if each]
    key: Key = [(None, "too few calls")] if len(known) < len(shares) else []
    if service:
        sizes = [abs(each.difference) for each in known if each.is_clear]
        limit = float(np.ceil(np.percentile(sizes, 90))) if sizes else 1.0
        steps = [(-1, f"{limit:g} or more points lower"), (0, "within noise"), (1, f"{limit:g} or more points higher")]
        strengths = [each.is_clear * each.difference / limit if each else None for each in shares]
        return strengths, [*(steps if sizes else steps[1:2]), *key]
    low, high = np.percentile([each.value for each in known] or [0], [5, 95])
    limit = max(5, round((high - low) / 2))  # a narrower scale would colour noise
    middle = int(np.clip(round((low + high) / 2), limit, 100 - limit))
    strengths = [(each.value - middle) / limit if each else None for each in shares]
    return strengths, [*((step, f"{middle + step * limit}%") for step in (-1, 0, 1)), *key]


def _map(findings: Findings, service: int, answer: Answer) -> dict[str, Any]:
    comparison, names = findings.comparison, findings.comparison.areas.names
    other, shares = comparison.scenarios[service], comparison.by_area(service, "in_time")
    strengths, key = _shades([shares.get(name) for name in names], service)
    x, y, _ = other.depot_places
    marks = [Mark(kind, other.city.depot_names[depot], x[depot], y[depot]) for depot, kind in answer.marks.items()]
    notes = {name: f"{each.value:.1f}%" + f", {each.today:.1f}% today" * bool(service) for name, each in shares.items()}
    return district_map(comparison.scenarios[0], dict(zip(names, strengths, strict=True)), key, notes, marks)


def _curve(details: dict[str, Any]) -> str:
    """Unit hours against the share of calls that are reached in time, as SVG in Base64."""
    from matplotlib.figure import Figure

    figure = Figure((5.6, 3.2), layout="constrained")
    axes = figure.subplots()
    hours, percents, halves = details["curve"]
    axes.errorbar(hours, percents, halves, fmt=".-", color="#0072b2")
    for (label, point), fill in zip(details["marked"].items(), ("white", "#0072b2"), strict=False):
        axes.plot(*point, "o", color=fill, markeredgecolor="black", markersize=8, label=label)
    if details["standard"]:
        axes.axhline(100 * details["standard"], color="#d55e00", linestyle="--", label="the standard")
    axes.set(xlabel="Unit hours a week", ylabel="Calls reached in time, %")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.grid(axis="y", alpha=0.3)
    axes.legend(loc="lower right")
    return base64.b64encode(as_image(figure, "svg")).decode()
