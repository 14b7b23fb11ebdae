"""What a build understood, as plain data."""

from typing import Any

import numpy as np

from erm_benchmarks.building import fleet, response
from erm_benchmarks.building.build import Build
from erm_gym import ErmEnv
from erm_gym.records import span
from erm_gym.records.place import REACH_M
from erm_gym.records.report import FILTERED, LEFT_OUT, NO_AMBULANCE, PART_LINES, REPEATED, UNREACHED, ReadReport

FORMAT = 1
_LINES_SHOWN = 20
_MEANT = (FILTERED, LEFT_OUT, NO_AMBULANCE, REPEATED, UNREACHED)  # reasons to drop a row that lose no call
_SIMULATED_DAYS, _SIMULATED_CALLS = 56, 20_000


def summarise(built: Build) -> dict[str, Any]:
    scenario, city, calls = built.scenario, built.scenario.city, built.inputs.calls
    placeholders, stretches = span.placeholder_midnights(calls.time), span.stretches(calls.time)
    by_hour = np.bincount(span.hour_of_week(calls.time[~placeholders]) % 24, minlength=24)
    rates = city.mean_calls_per_hour
    summary = {
        "format": FORMAT,
        "name": city.name,
        "timezone": city.timezone,
        "calls_read": len(calls.report.line),
        "calls_used": len(calls.time),
        "calls_per_hour": round(float(rates.sum()), 4),
        "busiest_hour": int(by_hour.argmax()),
        "first_day": str(stretches[0, 0]),
        "last_day": str(stretches[-1, 1] - 1),
        "days_covered": round(len(span.covered_hours(calls.time)) / 24, 2),
        "missing_days": np.column_stack([stretches[:-1, 1], stretches[1:, 0] - 1]).astype(str).tolist(),
        "placeholder_midnights": int(placeholders.sum()),
        "depots": city.depots,
        "hospitals": len(city.hospital_cell),
        "cells": city.cells,
        "cell_size_m": city.cell_size_m,
        "share_in_depot_cells": round(float(rates[np.unique(city.depot_cell)].sum() / rates.sum()), 4),
        "responders": scenario.responders,
        "busy": round(fleet.busy_share(scenario), 4),
        "response_s": _responses(built),
        "districts": len(city.district_names),
        "service": built.service.figures if built.service else None,
        "sources": built.inputs.findings.sources,
        "files": {kind: _file(report) for kind, report in built.inputs.reports.items()},
        "notes": built.inputs.findings.notes,
    }
    return summary | {"warnings": _warnings(built, summary)}


def standing_still(env: ErmEnv) -> np.ndarray:
    """The call log of an episode in which no responder is moved."""
    observation, _ = env.reset(seed=0)
    while not env.step(observation["depot"])[3]:
        pass
    return env.call_log()


def _responses(built: Build) -> dict[str, Any] | None:
    if built.service:
        return built.service.response_s
    scenario, recorded_s = built.scenario, built.inputs.calls.after_s.get("arrived", np.empty(0))
    recorded_s = recorded_s[response.plausible(recorded_s)]
    if len(recorded_s) < response.FEWEST_CALLS:
        return None
    days = min(_SIMULATED_DAYS, _SIMULATED_CALLS / 24 / scenario.city.mean_calls_per_hour.sum())
    simulated_s = standing_still(ErmEnv(scenario, days=days))["response_s"]
    return response.compared(recorded_s, simulated_s) if len(simulated_s) else None


def _file(report: ReadReport) -> dict[str, Any]:
    dropped = [
        {"reason": reason, "rows": len(lines), "first_lines": (lines[:_LINES_SHOWN] % PART_LINES).tolist()}
        for reason, lines in report.dropped.items()
    ]
    return {
        "file": report.label,
        "rows": len(report.line),
        "used": int(report.kept.sum()),
        "columns": report.columns,
        "unused_columns": report.unused,
        "stages": [{"from": first, "to": last, "median_s": seconds} for first, last, seconds in report.stages],
        "dropped": dropped,
        "notes": report.notes,
        "parts": report.parts,
    }


def _warnings(built: Build, summary: dict[str, Any]) -> list[str]:
    inputs, report = built.inputs, built.inputs.calls.report
    warnings = [f"{each.label}: {warning}" for each in inputs.reports.values() for warning in each.warnings]
    warnings += [*built.inputs.findings.warnings, *filter(None, [fleet.load_warning(built.scenario)])]
    lost = report.count(*(reason for reason in report.dropped if not reason.startswith(_MEANT)))
    if (share := lost / (lost + summary["calls_used"])) > 0.1:
        warnings.append(f"{share:.0%} of the calls could not be used. If they are real, the rates are too low.")
    if summary["share_in_depot_cells"] > 0.5 and not built.scenario.exact_places:
        warnings.append(
            f"{summary['share_in_depot_cells']:.0%} of calls share a cell with a depot, and take no travel from it. "
            f"Use a smaller --cell-size than {summary['cell_size_m']:g}."
        )
    if summary["days_covered"] < 14:
        warnings.append("The record covers less than two weeks, so the rates are rough.")
    some_calls = inputs.call_xy[:: len(inputs.call_xy) // 50_000 + 1]
    for depot in np.flatnonzero(response.nearest_m(inputs.depot_xy, some_calls) > REACH_M):
        warnings.append(f"The depot {inputs.depots.names[depot]!r} is over 50 km from the calls. Check its position.")
    responses = summary["response_s"]
    if responses and not 0.8 < responses["simulated"]["median"] / responses["recorded"]["median"] < 1.2:
        warnings.append("The simulated median response is over 20% off the recorded one. Check the fleet and posting.")
    return warnings
