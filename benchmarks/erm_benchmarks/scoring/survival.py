"""How much of an agent's gain survives in a world that differs from its model."""

from typing import Any

import numpy as np

from erm_benchmarks.scoring.rows import BEST_STATIC, Row
from erm_benchmarks.scoring.statistics import ratio

SHIFTED, UNSHIFTED = "ERM-SanFranciscoShifted-v0", "ERM-SanFranciscoDispatch-v0"


def with_surviving_gains(leaderboard: dict[str, Any]) -> dict[str, Any]:
    """Each row of the shifted id gets its gain on `best-static` as a share of the same agent's on the unshifted id.

    It reads the rows alone, since the two ids may have been run apart.
    """
    scores = {(row["env"], row["agent"]): row.get("episode_scores") or [] for row in leaderboard["rows"]}

    def surviving(row: Row) -> Row:
        envs = row["env"], row["env"].replace(SHIFTED, UNSHIFTED)
        series = [scores.get((env, agent), []) for env in envs for agent in (BEST_STATIC, row["agent"])]
        known = np.array([each for each in zip(*series, strict=False) if None not in each]).reshape(-1, 4).T
        here, there = known[0] - known[1], known[2] - known[3]
        share, ci95 = ratio(here, there) if there.sum() > 0 else (None, None)
        return row | {"gain_surviving": share, "gain_surviving_ci95": ci95}

    return leaderboard | {"rows": [surviving(row) if SHIFTED in row["env"] else row for row in leaderboard["rows"]]}
