"""Fills the manual's tables from a leaderboard: `python -m erm_benchmarks.studies.tables FOLDER PAGE...`.

It takes each table whose header is "Agent" and then ids in backticks; one without rows gets every agent of those ids.
It also takes the table of scores and leads, whose header begins with "Env" and `best-static`.
"""

import json
import re
import sys
from pathlib import Path

from erm_benchmarks.scoring.rows import BEST_STATIC, Row
from erm_benchmarks.scoring.statistics import paired
from erm_benchmarks.text import as_markdown, with_interval
from erm_gym.storage import write_atomically

_AGENTS = re.compile(r"^\| Agent \|((?: `ERM[^`]*` \|)+)\n\|[-:| ]+\n((?:\| `.*\n)*)", re.M)
_LEADS = re.compile(rf"^\| Env \| `{BEST_STATIC}` \|.*\n(?:\|.*\n)+", re.M)
_RULES = ("dmexclp", "expected-travel", "best-move", "compliance-table", "move-up")
_PLANNER, _LEARNED = "lookahead", "generalist"


def filled(page: str, rows: list[Row]) -> str:
    found = {(row["env"], row["agent"]): row for row in rows if row["status"] == "ok"}
    return _LEADS.sub(lambda _: _leads(found), _AGENTS.sub(lambda match: _agents(match, found), page))


def _agents(table: re.Match[str], found: dict[tuple[str, str], Row]) -> str:
    """Each agent's difference in score from `best-static`, in the order of the ranks on the first id."""

    def cell(env: str, agent: str) -> str:
        row = found.get((env, agent))
        return with_interval(row["score_vs_best_static"], row["score_vs_best_static_ci95"]) if row else ""

    envs, agents = re.findall("`(.*?)`", table[1]), re.findall(r"^\| `(.*?)`", table[2], re.M)
    agents = agents or [*{agent for env, agent in found if env in envs} - {BEST_STATIC}]
    agents.sort(key=lambda agent: [found.get((env, agent), {"rank": len(found)})["rank"] for env in envs])
    lines = ([f"`{agent}`", *(cell(env, agent) for env in envs)] for agent in agents)
    return as_markdown(["Agent", *(f"`{env}`" for env in envs)], lines)


def _leads(found: dict[tuple[str, str], Row]) -> str:
    """The best rule is picked on these very episodes, among all variants, which can only flatter it."""
    lines = []
    for env in dict.fromkeys(env for env, _ in found):
        static, planner, learned = (found[env, agent] for agent in (BEST_STATIC, _PLANNER, _LEARNED))
        rules = (row for (own, agent), row in found.items() if own == env and agent.partition(",")[0] in _RULES)
        rule = min(rules, key=lambda row: row["rank"])
        scores = (with_interval(value, form=".1f") for value in (static["score"], planner["score"], static["bound_s"]))
        pairs = (planner, learned), (learned, rule)
        leads = (with_interval(*paired(second["episode_scores"], first["episode_scores"])) for first, second in pairs)
        lines.append([f"`{env}`", *scores, *leads])
    leading = f"`{_PLANNER}` leads `{_LEARNED}` by", f"`{_LEARNED}` leads the best rule by"
    return as_markdown(["Env", f"`{BEST_STATIC}`", f"`{_PLANNER}`", "Bound", *leading], lines)


if __name__ == "__main__":
    folder, *pages = map(Path, sys.argv[1:])
    published = json.loads((folder / "leaderboard.json").read_text())["rows"]
    for path in pages:
        write_atomically(path, filled(path.read_text("utf-8"), published))
