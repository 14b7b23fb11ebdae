"""leaderboard.json, its CSV twin, and the per-call export."""

import json
from collections.abc import Iterator
from typing import Any

from erm_benchmarks.scoring.harms import BY_PRIORITY
from erm_benchmarks.scoring.rows import COLUMNS, EnvRuns, Row
from erm_benchmarks.text import as_csv

FORMAT = 1
_CALL_FIELDS = ("time", "cell", "responder", "response_s", "queued_s", "in_outage")
_SERVICE_FIELDS = ("priority", "unit_type", "hospital_wait_s", "backup_wait_s")  # 0 where a log has none


def leaderboard_files(leaderboard: dict[str, Any]) -> dict[str, str]:
    rows = leaderboard["rows"]
    districts = [{"env": row["env"], "agent": row["agent"], **each} for row in rows for each in row["districts"] or ()]
    tables = {"leaderboard.csv": [_flatten(row) for row in rows], "districts.csv": districts}
    files = {name: _csv(table) for name, table in tables.items() if table}
    return {"leaderboard.json": json.dumps(leaderboard, indent=1, allow_nan=False) + "\n", **files}


def calls_csv(envs: list[EnvRuns]) -> str:
    header = ("env", "agent", "episode", *_CALL_FIELDS, "region", "latitude", "longitude", *_SERVICE_FIELDS)
    return as_csv(header, (row for runs in envs for row in _calls(runs)))


def _csv(rows: list[Row]) -> str:
    """The envs may differ in their priorities, and rows of an earlier run in their fields."""
    header = list(dict.fromkeys(name for row in rows for name in row))
    return as_csv(header, (map(row.get, header) for row in rows))


def _flatten(row: Row) -> Row:
    flat: Row = {}
    for name in COLUMNS:
        if "_ci95" in name:
            low, high = row[name] or (None, None)
            flat |= {name.replace("_ci95", "_ci95_low"): low, name.replace("_ci95", "_ci95_high"): high}
        elif name == "harms":
            flat[name] = None if row[name] is None else "; ".join(harm["measure"] for harm in row[name]) or "none"
        elif name not in ("episode_means_s", "episode_scores", "priorities", "districts", "key"):  # Excel rounds a key
            flat[name] = row[name]
    for priority in row["priorities"] or ():
        flat |= {f"{each.field}_{priority['name']}": priority.get(each.field) for each in BY_PRIORITY.values()}
    return flat


def _calls(runs: EnvRuns) -> Iterator[tuple[object, ...]]:
    scenario = runs.env.scenario
    degrees, regions = scenario.city.to_degrees(scenario.city.cell_xy).round(5).tolist(), scenario.cell_region.tolist()
    for entry in runs.entries:
        for index, result in enumerate(entry.results):
            calls = result.episode.calls
            names = calls.dtype.names or ()
            further = (calls[name].tolist() if name in names else [0] * len(calls) for name in _SERVICE_FIELDS)
            for call, *rest in zip(calls[list(_CALL_FIELDS)].tolist(), *further, strict=True):
                yield runs.env.label, entry.agent.label, index, *call, regions[call[1]], *degrees[call[1]], *rest
