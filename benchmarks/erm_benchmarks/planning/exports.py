"""A comparison as an Excel workbook, and its areas as GeoJSON."""

import io
import json
import math
from collections.abc import Iterable, Iterator, Sequence

import shapely
import xlsxwriter

from erm_benchmarks.planning.comparison import Change
from erm_benchmarks.planning.findings import Findings
from erm_benchmarks.report.district_map import outlines
from erm_gym.scenario.spike import DAYS

Rows = Sequence[Sequence[object]]

_MEASURES = {  # by their keys in `measures`: the title in the workbook, and the name in GeoJSON
    "calls": ("Calls a week", "calls_a_week"),
    "in_time": ("In time, %", "in_time_percent"),
    "median": ("Median, min", "median_min"),
    "p90": ("90th percentile, min", "p90_min"),
    "mean": ("Mean, min", "mean_min"),
}
_PARTS = ("change", "95% low", "95% high", "lowest over the fits", "highest over the fits")


def workbook_of(findings: Findings) -> bytes:
    """Text is written as text, so that a name never becomes a formula or a link."""
    comparison, file = findings.comparison, io.BytesIO()
    parts = _PARTS[: 0 if len(comparison.scenarios) == 1 else 5 if findings.model.fits else 3]
    services = [*{0: "Today", **{service: each.name for service, each in findings.answered}}.items()]
    hours = [(day.title(), f"{hour:02}:00") for day in DAYS for hour in range(24)]
    titles = [f"{title}{part and ': '}{part}" for title, _ in _MEASURES.values() for part in ("", *parts)]

    def figures(change: Change | None, service: int) -> list[float | None]:
        values = [change.value] if change else []
        values += [change.difference, *change.ci95, *(change.span or ())] if change and service else []
        return [*values, *[None] * 6][: 1 + len(parts)]

    def by_group(groups: Iterable[int], labels: Sequence[Sequence[str]]) -> Iterator[list[object]]:
        for service, name in services:
            for priority, calls in findings.priorities.items():
                for group, label in zip(groups, labels, strict=True):
                    changes = (comparison.response(service, each, priority, group) for each in _MEASURES)
                    yield [name, calls, *label, *(value for each in changes for value in figures(each, service))]

    said = [f"{findings.model.today.city.name}, {findings.date}"]
    for service, answer in findings.answered:
        said += [answer.headline, findings.verdict(service), *findings.sentences(service, answer), ""]
    summary = [[name, each.title, *figures(each.change, i)] for i, name in services for each in findings.summary(i)]
    kind, areas = comparison.areas.kind.capitalize(), [[name] for name in comparison.areas.names]
    sheets: dict[str, tuple[list[str], Rows]] = {
        "Answer": (["Answer"], [[line] for line in [*said, *findings.model.inferred, *findings.method()]]),
        "Summary": (["Service", "Measure", "Value", *(part.capitalize() for part in parts)], summary),
        "Priorities": (["Service", "Priority", *titles], list(by_group([0], [()]))),
        f"{kind}s": (["Service", "Priority", kind, *titles], list(by_group(comparison.area_groups, areas))),
        "Hours": (["Service", "Priority", "Day", "Hour", *titles], list(by_group(comparison.hour_groups, hours))),
    }
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        for title, (header, rows) in sheets.items():
            _write_sheet(book, title, header, rows)
    return file.getvalue()


def _write_sheet(book: xlsxwriter.Workbook, title: str, header: Sequence[str], rows: Rows) -> None:
    sheet, wrapped = book.add_worksheet(title), book.add_format({"text_wrap": True, "valign": "top"})
    bold, number = book.add_format({"bold": True, "text_wrap": True}), book.add_format({"num_format": "#,##0.00"})
    for line, row in enumerate([header, *rows]):
        for column, cell in enumerate(row):
            if isinstance(cell, str):
                sheet.write_string(line, column, cell, wrapped if line else bold)
            elif isinstance(cell, float) and math.isfinite(cell):
                sheet.write_number(line, column, round(cell, 4), number)
    for column in range(len(header)):
        longest = max(len(cell) if isinstance(cell := row[column], str) else 0 for row in rows)
        sheet.set_column(column, column, min(120 if len(header) == 1 else 60, max(14, longest + 2)))
    if len(header) > 1:
        sheet.freeze_panes(1, sum(isinstance(cell, str) for cell in rows[0]))
        sheet.autofilter(0, 0, len(rows), len(header) - 1)


def geojson_of(findings: Findings) -> str:
    """A feature for each area and alternative, with the figures of the calls that the page leads with."""
    comparison, features = findings.comparison, []
    today, priority = comparison.scenarios[0], comparison.objective.priority
    for area, outline in outlines(today, comparison.areas).items():
        shape = shapely.transform(outline.simplify(0), lambda xy: today.city.to_degrees(xy)[:, ::-1].round(6))
        for service, answer in findings.answered:
            values: dict[str, object] = {"name": comparison.areas.names[area], "service": answer.name}
            values["calls"] = comparison.objective.calls
            for measure, (_, name) in _MEASURES.items():
                change = comparison.response(service, measure, priority, comparison.area_groups[area])
                values[name] = change and round(change.value, 3)
                if service:
                    values[f"{name}_today"] = change and round(change.today, 3)
                    values[f"{name}_change"] = change and round(change.difference, 3)
                if service and measure == "in_time":
                    values["verdict"] = (change.verdict or "within noise") if change else "too few calls"
            geometry = shapely.geometry.mapping(shapely.orient_polygons(shape))
            features.append({"type": "Feature", "properties": values, "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)
