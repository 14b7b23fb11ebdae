"""Putting the envs of a new run into the content of an earlier report."""

from typing import Any

from erm_benchmarks.scoring.rows import COLUMNS


def merged(earlier: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """A rerun env keeps its place, and the others the version and the key that they were run with.

    Differences from the first env stay only where both come from one run.
    """
    envs = {env["label"]: env for content in (earlier, new) for env in content["envs"]}
    rerun, first = [env["label"] for env in new["envs"]], next(iter(envs))
    unpaired = dict.fromkeys(name for name in COLUMNS if "first_env" in name)
    rows = []
    for label in envs:
        source, is_paired = (new, rerun[0] == first) if label in rerun else (earlier, first not in rerun)
        board = source["leaderboard"]
        blank = dict.fromkeys(COLUMNS) | {"version": board["version"], "key": board["key"]}
        own = (row for row in board["rows"] if row["env"] == label)
        rows += [blank | row | ({} if is_paired else unpaired) for row in own]
    return {"leaderboard": new["leaderboard"] | {"rows": rows}, "envs": list(envs.values())}
