"""Choosing a rule's settings for a scenario by simulation, as its users would."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from erm_agents.agent import Agent
from erm_agents.episode import run_episode
from erm_agents.fitted import fitted
from erm_agents.halving import successive_halving
from erm_gym import ErmEnv, Scenario

FIRST_TUNING_SEED = 900_000_000  # below every benchmark episode
ROUNDS = (2_000, 5_000, 12_000)  # calls; the best quarter, and at least two, go on
EPISODE_CALLS = 3_000  # in the trials of `climb`
_LOOKS = (6, 16, 36, 72)  # episodes, after which a comparison of two settings may end
_ENOUGH, _CLEAR = 0.5, 4.0  # standard errors of a lead: at the last look, and for an earlier end
_SWEEPS = 4
_FULL_FLEET = 50  # a larger one gets fewer calls, as each takes longer
_MAX_DAYS = 280

Settings = dict[str, Any]
Cost = Callable[[Settings, int], float]  # in one of the rounds, or one of the episodes
_Point = tuple[int, ...]  # of the grid: an index for each axis


class Axis(NamedTuple):
    """The values of a setting. Those from `first` to `last` are tried, and further ones while the best is at an end."""

    values: Sequence[float]
    first: int = 0
    last: int = 0

    def unless(self, given: float | None) -> "Axis":
        return self if given is None else Axis([given])

    def times(self, unit: float) -> "Axis":
        return self._replace(values=[unit * value for value in self.values])


def tuned(name: str, scenario: Scenario, rule: Callable[..., Agent], **axes: Axis) -> Settings:
    """The settings of a rule for the idle responders.

    Its cost leaves out overtime and the waits in the queue. Under load they are so noisy that in the few episodes which
    a rule in Python can afford, they would choose the settings by chance.
    """

    @functools.cache
    def env(stage: int) -> ErmEnv:
        return ErmEnv(for_tuning(scenario.by_rule), days=days_for(scenario, ROUNDS[stage]))

    def cost_s(settings: Settings, stage: int) -> float:
        episode = run_episode(env(stage), rule(**settings), FIRST_TUNING_SEED + stage)
        whole_s = scenario.cost_s(episode.calls, episode.moves, episode.driven_m, 0)
        return whole_s - scenario.queued_cost_s(episode.calls)

    return tuned_by(lambda: grid_search(cost_s, axes), name, scenario.by_rule, axes)


def tuned_by(search: Callable[[], Settings], name: str, scenario: Scenario, axes: dict[str, Axis]) -> Settings:
    """What `search` finds, once per scenario; it is then cached."""
    if all(len(axis.values) == 1 for axis in axes.values()):
        return {setting: axis.values[0] for setting, axis in axes.items()}
    days = [days_for(scenario, calls) for calls in ROUNDS]
    return fitted(name, for_tuning(scenario), __file__, search, (axes, days))


def for_tuning(scenario: Scenario) -> Scenario:
    """Without the fields that make no difference to a rule, so that scenarios which differ in those share a fit."""
    plain = scenario.replace(days=1, regions=1, instant_moves=False, posting_table=None, allow_overload=True)
    return plain.replace(variation=None)


def days_for(scenario: Scenario, calls: float) -> float:
    return min(_MAX_DAYS, calls * min(1, _FULL_FLEET / scenario.responders) ** 2 / (24 * scenario.calls_per_hour))


def grid_search(cost_s: Cost, axes: dict[str, Axis]) -> Settings:
    """The result lies at the edge of what was tried only where an axis ends."""
    settings = functools.partial(_settings, axes)

    @functools.cache
    def total_s(point: _Point, stage: int) -> float:
        return cost_s(settings(point), stage) + (total_s(point, stage - 1) if stage else 0.0)

    grid = list(itertools.product(*(range(axis.first, axis.last + 1) for axis in axes.values())))
    survivors = [max(2, len(grid) // 4 ** (stage + 1)) for stage in range(len(ROUNDS))]
    best = successive_halving(grid, lambda points, stage: [total_s(each, stage) for each in points], survivors)[0]
    while True:
        further = [
            _with(best, place, index)
            for place, axis in enumerate(axes.values())
            for index in (best[place] - 1, best[place] + 1)
            if 0 <= index < len(axis.values) and not axis.first <= index <= axis.last
        ]
        for stage in range(1, len(ROUNDS)):
            further = [point for point in further if total_s(point, stage) < total_s(best, stage)]
        if not further:
            return settings(best)
        best = min(further, key=lambda point: total_s(point, len(ROUNDS) - 1))


def climb(cost_s: Cost, axes: dict[str, Axis]) -> Settings:
    """Change one setting at a time to its next value, for as long as that wins on the same episodes.

    It begins at each axis's `first`. At each look, a change that is not on its way to winning is dropped.
    """
    episode_s = functools.cache(lambda point, episode: cost_s(_settings(axes, point), episode))

    def wins(challenger: _Point, holder: _Point) -> bool:
        for count in _LOOKS:
            gains_s = np.array([episode_s(holder, each) - episode_s(challenger, each) for each in range(count)])
            lead = gains_s.mean() / (gains_s.std(ddof=1) / math.sqrt(count) + 1e-6)
            if not gains_s.any() or lead < (_ENOUGH + 0.5) * math.sqrt(count / _LOOKS[-1]) - 0.5:
                return False
            if lead > _CLEAR and count > _LOOKS[0]:
                break
        return True

    best = tuple(axis.first for axis in axes.values())
    for _ in range(_SWEEPS):
        before = best
        for (place, axis), step in itertools.product(enumerate(axes.values()), (1, -1)):
            while 0 <= (index := best[place] + step) < len(axis.values) and wins(_with(best, place, index), best):
                best = _with(best, place, index)
        if best == before:
            break
    return _settings(axes, best)


def _settings(axes: dict[str, Axis], point: _Point) -> Settings:
    return {name: axis.values[index] for (name, axis), index in zip(axes.items(), point, strict=True)}


def _with(point: _Point, place: int, index: int) -> _Point:
    return (*point[:place], index, *point[place + 1 :])
