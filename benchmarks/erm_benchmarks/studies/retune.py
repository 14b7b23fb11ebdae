"""`python -m erm_benchmarks.studies.retune [ID ...]` remakes the tuned baselines that are shipped with the agents."""

import itertools
import json
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import erm_agents
from erm_agents.fitted import SHIPPED, without_shipped_fits
from erm_benchmarks.bound.score import lower_bound
from erm_benchmarks.progress import progress_bar
from erm_benchmarks.runs.local import all_cores
from erm_gym import ErmEnv
from erm_gym.cities import BUNDLED
from erm_gym.errors import check_names
from erm_gym.storage import write_atomically

PARTS = ("best-static", "dmexclp", "expected-travel", "best-move", "compliance-table", "bound")


def fits_of(env_id: str, part: str) -> dict[str, Any]:
    """All that one agent, or the bound, fits to a bundled id, by key."""
    env = ErmEnv(env_id)
    env.reset(seed=0)
    with without_shipped_fits() as fits:
        if part == "bound":
            lower_bound(env.scenario)
        else:
            erm_agents.make(part).reset(env.model, 0)  # type: ignore[attr-defined]
    return fits


def retune(env_ids: Sequence[str]) -> None:
    """On all cores. Each fit is cached as it ends, so an interrupted run resumes."""
    check_names("env id", env_ids, BUNDLED)
    shipped = json.loads(SHIPPED.read_text()) | {env_id: {} for env_id in env_ids}
    jobs = list(itertools.product(env_ids, PARTS))
    with ProcessPoolExecutor(all_cores()) as pool:
        results = pool.map(fits_of, *zip(*jobs, strict=True))
        with progress_bar("Tuning", len(jobs)) as tick:
            for (env_id, _), fits in zip(jobs, results, strict=True):
                shipped[env_id] |= fits
                tick()
    write_atomically(SHIPPED, json.dumps(shipped, indent=1) + "\n")


if __name__ == "__main__":
    retune(sys.argv[1:] or list(BUNDLED))
