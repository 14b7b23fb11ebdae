"""Choosing a rule's settings for a scenario by simulation, as its users would."""

import functools
import itertools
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
_STEPS, _EPISODES, _TRIALS = 5, 3, 6  # of `climb`; episodes in a step for each setting in doubt; trials on each
_CLEAR = 3.0  # standard errors
_LEAST_GAIN_S = 1e-3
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
    """Factorial experiments around the best settings so far, which begin at each axis's `first`.

    A trial varies all settings at once, so every episode informs on each of them. A regression, with a term for each
    value and each episode, tells the effects apart. A value that is clearly worse is not tried again.
    """
    episode_s = functools.cache(lambda point, episode: cost_s(_settings(axes, point), episode))
    sizes, random = [len(axis.values) for axis in axes.values()], np.random.default_rng(0)
    best, losers = [axis.first for axis in axes.values()], [np.zeros(size, bool) for size in sizes]
    trials: list[np.ndarray] = []  # for each episode, (_TRIALS, axes)
    costs_s = []
    for _ in range(_STEPS):
        near = [
            np.flatnonzero((abs(np.arange(len(out)) - at) <= 1) & ~out) for at, out in zip(best, losers, strict=True)
        ]
        for _ in range(_EPISODES * sum(len(each) > 1 for each in near)):
            points = np.transpose([random.permutation(np.resize(each, _TRIALS)) for each in near])
            costs_s.append([episode_s(tuple(point), len(trials)) for point in points])
            trials.append(points)
        used = np.concatenate([np.eye(size)[np.array(trials)[..., axis]] for axis, size in enumerate(sizes)], axis=2)
        x, y = (np.concatenate(each - each.mean(axis=1, keepdims=True)) for each in (used, np.array(costs_s)))
        effects_s = np.linalg.solve(x.T @ x + 1e-3 * np.eye(sum(sizes)), x.T @ y)
        noise_s, counts, edges = np.std(y - x @ effects_s), used.sum(axis=(0, 1)), np.cumsum(sizes)[:-1]
        for axis, (own_s, count) in enumerate(zip(np.split(effects_s, edges), np.split(counts, edges), strict=True)):
            tried = np.flatnonzero(count)
            if own_s[tried].min() < own_s[best[axis]] - _LEAST_GAIN_S:
                best[axis] = tried[own_s[tried].argmin()]
            errors_s = noise_s * np.sqrt(1 / count[tried] + 1 / count[best[axis]])
            losers[axis][tried] = own_s[tried] - own_s[best[axis]] > _CLEAR * errors_s + _LEAST_GAIN_S
    return _settings(axes, tuple(best))


def _settings(axes: dict[str, Axis], point: _Point) -> Settings:
    return {name: axis.values[index] for (name, axis), index in zip(axes.items(), point, strict=True)}


def _with(point: _Point, place: int, index: int) -> _Point:
    return (*point[:place], index, *point[place + 1 :])
