"""The runs behind the paper's section 6."""

import functools
from dataclasses import dataclass

from erm_benchmarks.runs.agents import agent_spec
from erm_benchmarks.runs.runner import Entry
from erm_benchmarks.runs.specs import env_spec

STATIONARY, SPIKES, ROADS = "ERM-Nashville-v0", "ERM-NashvilleSpikes-v0", "ERM-NashvilleRoads-v0"
FAILURES = {count: f"ERM-NashvilleFailures-v0,failures={count}" for count in (1, 2, 3)}
STATIC, LOW_LEVEL, QUEUE, FOREST = "static", "low-level", "hierarchical", "hierarchical-forest"
BEST_STATIC, FLAT = "best-static", ("centralized", "decentralized")
BY_REGIONS = {STATIONARY: (STATIC, LOW_LEVEL), SPIKES: (STATIC, LOW_LEVEL, QUEUE), ROADS: (STATIC, QUEUE, FOREST)}
UNDER_FAILURES = (STATIC, LOW_LEVEL, QUEUE, FOREST)
USUAL_REGIONS = 5  # the scenarios' own


@dataclass(frozen=True)
class Design:
    episodes: int = 5  # the paper's chains
    days: float = 10
    regions: tuple[int, ...] = (5, 6, 7)
    search_options: str = ""


QUICK = Design(episodes=2, days=1, regions=(5,), search_options=",chains=5,iterations=24")


class Experiments:
    """Every entry, by env, agent and number of regions."""

    def __init__(self, design: Design) -> None:
        self.design = design
        wanted = [(env, name, count) for env, names in BY_REGIONS.items() for name in names for count in design.regions]
        wanted += [(env, name, USUAL_REGIONS) for env in FAILURES.values() for name in UNDER_FAILURES]
        wanted += [(env, name, USUAL_REGIONS) for env in (STATIONARY, SPIKES) for name in (QUEUE, *FLAT)]
        wanted += [(env, BEST_STATIC, USUAL_REGIONS) for env in (*BY_REGIONS, *FAILURES.values())]
        env_of = functools.cache(lambda env: env_spec(env, design.days))
        self.entries = {
            (env, name, count): Entry(env_of(env), agent_spec(self._spec(name, count)), design.episodes)
            for env, name, count in wanted
        }

    def entry(self, env: str, name: str, regions: int = USUAL_REGIONS) -> Entry:
        return self.entries[env, name, USUAL_REGIONS if name == BEST_STATIC else regions]

    def _spec(self, name: str, regions: int) -> str:
        options = "" if regions == USUAL_REGIONS else f",regions={regions}"
        return name + options + ("" if name in (STATIC, BEST_STATIC) else self.design.search_options)
