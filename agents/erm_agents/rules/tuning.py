"""Choosing a rule's settings for a scenario by simulation, as its users would."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from erm_agents.agent import Agent
from erm_agents.episode import run_episode
from erm_agents.fitted import fitted
from erm_gym import ErmEnv, Scenario

FIRST_TUNING_SEED = 900_000_000  # below every benchmark episode
ROUNDS = (2_000, 5_000, 12_000)  # calls; the best quarter, and at least two, go on
_FULL_FLEET = 50  # a larger one gets fewer calls, as each takes longer
_MAX_DAYS = 280

Settings = dict[str, Any]
Cost = Callable[[Settings, int], float]  # in one of the rounds


class Ladder(NamedTuple):
    """The values of a setting. Those from `first` to `last` are tried, and further ones while the best is at an end."""

    values: Sequence[float]
    first: int = 0
    last: int = 0

    def unless(self, given: float | None) -> "Ladder":
        return self if given is None else Ladder([given])

    def times(self, unit: float) -> "Ladder":
        return self._replace(values=[unit * value for value in self.values])


def tuned(name: str, scenario: Scenario, rule: Callable[..., Agent], **ladders: Ladder) -> Settings:
    """The settings of a rule for the idle responders.

    Its cost leaves out the waits in the queue. Where idle responders stand hardly changes them, and under load they
    are so noisy that they would choose the settings by chance.
    """

    @functools.cache
    def env(stage: int) -> ErmEnv:
        return ErmEnv(essence_of(scenario.by_rule), days=days_for(scenario, ROUNDS[stage]))

    def cost_s(settings: Settings, stage: int) -> float:
        episode = run_episode(env(stage), rule(**settings), FIRST_TUNING_SEED + stage)
        return scenario.cost_s(episode.calls, episode.moves, episode.driven_m) - scenario.queued_cost_s(episode.calls)

    return tuned_by(cost_s, name, scenario.by_rule, ladders)


def tuned_by(cost_s: Cost, name: str, scenario: Scenario, ladders: dict[str, Ladder]) -> Settings:
    """The settings with the least cost, found once per scenario and then cached."""
    if all(len(ladder.values) == 1 for ladder in ladders.values()):
        return {setting: ladder.values[0] for setting, ladder in ladders.items()}
    days = [days_for(scenario, calls) for calls in ROUNDS]
    return fitted(name, essence_of(scenario), __file__, lambda: climb(cost_s, ladders), (ladders, days))


def essence_of(scenario: Scenario) -> Scenario:
    return scenario.replace(days=1, regions=1, instant_moves=False, posting_table=None, allow_overload=True)


def days_for(scenario: Scenario, calls: float) -> float:
    return min(_MAX_DAYS, calls * min(1, _FULL_FLEET / scenario.responders) ** 2 / (24 * scenario.calls_per_hour))


def climb(cost_s: Cost, ladders: dict[str, Ladder]) -> Settings:
    """The result lies at the edge of what was tried only where a ladder ends."""

    def settings(rungs: tuple[int, ...]) -> Settings:
        return {name: ladder.values[rung] for (name, ladder), rung in zip(ladders.items(), rungs, strict=True)}

    @functools.cache
    def total_s(rungs: tuple[int, ...], stage: int) -> float:
        return cost_s(settings(rungs), stage) + (total_s(rungs, stage - 1) if stage else 0.0)

    def race(field: list[tuple[int, ...]]) -> tuple[int, ...]:
        for stage in range(len(ROUNDS)):
            field = sorted(field, key=lambda rungs: total_s(rungs, stage))[: max(2, len(field) // 4)]
        return field[0]

    best = race(list(itertools.product(*(range(ladder.first, ladder.last + 1) for ladder in ladders.values()))))
    while True:
        further = [
            (*best[:axis], rung, *best[axis + 1 :])
            for axis, ladder in enumerate(ladders.values())
            for rung in (best[axis] - 1, best[axis] + 1)
            if 0 <= rung < len(ladder.values) and not ladder.first <= rung <= ladder.last
        ]
        for stage in range(1, len(ROUNDS)):
            further = [rungs for rungs in further if total_s(rungs, stage) < total_s(best, stage)]
        if not further:
            return settings(best)
        best = min(further, key=lambda rungs: total_s(rungs, len(ROUNDS) - 1))
