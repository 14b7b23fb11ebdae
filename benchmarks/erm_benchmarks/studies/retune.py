"""`python -m erm_benchmarks.studies.retune [ID ...]` remakes the tuned baselines that are shipped with the agents."""

import argparse
import itertools
import json
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import erm_agents
from erm_agents.fitted import SHIPPED, without_shipped_fits
from erm_agents.rules.dispatching import RULES, TunedDispatch
from erm_benchmarks.bound.score import lower_bound
from erm_benchmarks.progress import progress_bar
from erm_benchmarks.runs.local import all_cores
from erm_gym import ErmEnv, load_scenario
from erm_gym.cities import BUNDLED
from erm_gym.errors import check_names
from erm_gym.storage import write_atomically

_AGENTS = ("best-static", "dmexclp", "expected-travel", "best-move", "compliance-table", "move-up")
PARTS = (*_AGENTS, *(f"dispatch-{rule}" for rule in RULES), "bound")


def fits_of(env_id: str, part: str) -> dict[str, Any]:
    """All that one agent, one dispatch rule or the bound fits to a bundled id, by key."""
    scenario = load_scenario(env_id)
    with without_shipped_fits() as fits:
        if part == "bound":
            lower_bound(scenario)
        elif part in _AGENTS:
            env = ErmEnv(scenario.by_rule)
            env.reset(seed=0)
            erm_agents.make(part).reset(env.model, 0)  # type: ignore[attr-defined]
        elif scenario.dispatch == "agent":
            TunedDispatch(scenario, rule=part.removeprefix("dispatch-"))
    return fits


def retune(env_ids: Sequence[str], parts: Sequence[str], workers: int) -> None:
    """The file is written after each fit, so an interrupted run keeps what it has done."""
    check_names("env id", env_ids, BUNDLED)
    check_names("part", parts, PARTS)
    shipped, jobs = json.loads(SHIPPED.read_text()), list(itertools.product(env_ids, parts))
    with ProcessPoolExecutor(workers) as pool:
        results = pool.map(fits_of, *zip(*jobs, strict=True))
        with progress_bar("Tuning", len(jobs)) as tick:
            for (env_id, part), fits in zip(jobs, results, strict=True):
                others, earlier = set(PARTS) - {part}, shipped.get(env_id, {})
                shipped[env_id] = {key: fit for key, fit in earlier.items() if key.rpartition("-")[0] in others} | fits
                write_atomically(SHIPPED, json.dumps(shipped, indent=1) + "\n")
                tick()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ids", nargs="*", default=list(BUNDLED), help="Default: all the bundled ids.")
    parser.add_argument("--part", action="append", choices=PARTS, help="Remake only this. May be repeated.")
    parser.add_argument("--workers", type=int, default=all_cores(), help="Processes. Default: one for each core.")
    given = parser.parse_args()
    retune(given.ids, given.part or PARTS, given.workers)
