"""Fills the manual's tables from a leaderboard: `python -m erm_benchmarks.studies.tables FOLDER PAGE...`.

It takes each table whose header is "Agent" and then ids in backticks. One without rows gets every agent of those ids.
"""

import json
import re
import sys
from pathlib import Path

from erm_benchmarks.scoring.rows import BEST_STATIC, Row
from erm_benchmarks.text import with_interval
from erm_gym.storage import write_atomically

_TABLE = re.compile(r"^(\| Agent \|(?: `ERM[^`]*` \|)+)\n\|[-:| ]+\n((?:\| `.*\n)*)", re.M)


def filled(page: str, rows: list[Row]) -> str:
    """With each agent's difference in score from `best-static`, in the order of the ranks on the first id."""
    found = {(row["env"], row["agent"]): row for row in rows if row["status"] == "ok"}

    def cell(env: str, agent: str) -> str:
        row = found.get((env, agent))
        return with_interval(row["score_vs_best_static"], row["score_vs_best_static_ci95"]) if row else ""

    def table(match: re.Match[str]) -> str:
        envs, agents = re.findall("`(.*?)`", match[1]), re.findall(r"^\| `(.*?)`", match[2], re.M)
        agents = agents or [*{agent for env, agent in found if env in envs} - {BEST_STATIC}]
        agents.sort(key=lambda agent: [found.get((env, agent), {"rank": len(rows)})["rank"] for env in envs])
        lines = (f"| `{agent}` | {' | '.join(cell(env, agent) for env in envs)} |\n" for agent in agents)
        return f"{match[1]}\n|---|{'---:|' * len(envs)}\n{''.join(lines)}"

    return _TABLE.sub(table, page)


if __name__ == "__main__":
    folder, *pages = map(Path, sys.argv[1:])
    published = json.loads((folder / "leaderboard.json").read_text())["rows"]
    for path in pages:
        write_atomically(path, filled(path.read_text("utf-8"), published))
