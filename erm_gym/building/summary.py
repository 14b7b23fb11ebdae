"""What a build understood, as plain data."""

from typing import Any

import numpy as np

from erm_gym.building import fleet, response
from erm_gym.building.build import Build
from erm_gym.building.service.fit import Service
from erm_gym.envs.env import ErmEnv
from erm_gym.records import span
from erm_gym.records.account import FILTERED, LEFT_OUT, NO_AMBULANCE, PART_LINES, REPEATED, UNREACHED, Account
from erm_gym.records.place import REACH_M

FORMAT = 1
_LINES_SHOWN = 20
_MEANT = (FILTERED, LEFT_OUT, NO_AMBULANCE, REPEATED, UNREACHED)  # reasons to drop a row that lose no call
_SIMULATED_DAYS, _SIMULATED_CALLS = 56, 20_000


def summarise(built: Build) -> dict[str, Any]:
    scenario, city, calls = built.scenario, built.scenario.city, built.inputs.calls
    placeholders, stretches = span.placeholder_midnights(calls.time), span.stretches(calls.time)
    by_hour = np.bincount(span.hour_of_week(calls.time[~placeholders]) % 24, minlength=24)
    summary = {
        "format": FORMAT,
        "name": city.name,
        "timezone": city.timezone,
        "calls_read": len(calls.account.line),
        "calls_used": len(calls.time),
        "calls_per_hour": round(float(city.mean_calls_per_hour.sum()), 4),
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
        "share_in_depot_cells": round(
            float(city.mean_calls_per_hour[np.unique(city.depot_cell)].sum() / city.mean_calls_per_hour.sum()), 4
        ),
        "responders": scenario.responders,
        "busy": round(fleet.busy_share(scenario), 4),
        "response_s": _responses(built),
        "districts": len(city.district_names),
        "service": _service(built.service) if built.service else None,
        "sources": built.findings.sources,
        "files": {kind: _file(account) for kind, account in built.inputs.accounts.items()},
        "notes": built.findings.notes,
    }
    return summary | {"warnings": _warnings(built, summary)}


def quantiles(response_s: np.ndarray) -> dict[str, float]:
    return dict(zip(("median", "p90"), np.percentile(response_s, [50, 90]).round(1).tolist(), strict=True))


def standing_still(env: ErmEnv) -> np.ndarray:
    """The call log of an episode in which nobody is moved."""
    observation, _ = env.reset(seed=0)
    while not env.step(observation["depot"])[3]:
        pass
    return env.call_log()


def _service(service: Service) -> dict[str, Any]:
    scenario, timed = service.scenario, np.isfinite(service.recorded["response_s"])
    classes = {each.name: timed & (service.recorded["priority"] == n) for n, each in enumerate(scenario.priorities)}
    return {
        "on_duty": scenario.on_duty.round(2).tolist(),
        "response_s": {name: _replayed(service, rows) for name, rows in classes.items() if rows.any()},
        "evidence": service.evidence,
        "splits": {name: split.figures() for name, split in service.splits.items()},
    }


def _replayed(service: Service, rows: np.ndarray) -> dict[str, Any]:
    recorded_s, simulated_s = service.recorded["response_s"][rows], service.replayed["response_s"][:, rows]
    return {"recorded": quantiles(recorded_s), "simulated": quantiles(simulated_s)}


def _responses(built: Build) -> dict[str, Any] | None:
    if built.service:
        return _replayed(built.service, np.isfinite(built.service.recorded["response_s"]))
    scenario, recorded_s = built.scenario, built.inputs.calls.after_s.get("arrived", np.empty(0))
    recorded_s = recorded_s[response.plausible(recorded_s)]
    if len(recorded_s) < response.FEWEST_CALLS:
        return None
    days = min(_SIMULATED_DAYS, _SIMULATED_CALLS / 24 / scenario.city.mean_calls_per_hour.sum())
    simulated_s = standing_still(ErmEnv(scenario, days=days))["response_s"]
    return {"recorded": quantiles(recorded_s), "simulated": quantiles(simulated_s)} if len(simulated_s) else None


def _file(account: Account) -> dict[str, Any]:
    dropped = [
        {"reason": reason, "rows": len(lines), "first_lines": (lines[:_LINES_SHOWN] % PART_LINES).tolist()}
        for reason, lines in account.dropped.items()
    ]
    return {
        "file": account.label,
        "rows": len(account.line),
        "used": int(account.kept.sum()),
        "columns": account.columns,
        "unused_columns": account.unused,
        "stages": [{"from": first, "to": last, "median_s": seconds} for first, last, seconds in account.stages],
        "dropped": dropped,
        "notes": account.notes,
        "parts": account.parts,
    }


def _warnings(built: Build, summary: dict[str, Any]) -> list[str]:
    inputs, account = built.inputs, built.inputs.calls.account
    warnings = [f"{each.label}: {warning}" for each in inputs.accounts.values() for warning in each.warnings]
    warnings += [*built.findings.warnings, *filter(None, [fleet.load_warning(built.scenario)])]
    lost = account.count(*(reason for reason in account.dropped if not reason.startswith(_MEANT)))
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
    if (responses := summary["response_s"]) and not 0.8 < responses["simulated"]["median"] / responses["recorded"][
        "median"
    ] < 1.2:
        warnings.append("The simulated median response is over 20% off the recorded one. Check the fleet and posting.")
    return warnings
