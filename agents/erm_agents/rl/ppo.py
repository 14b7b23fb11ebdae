"""The agent that `erm train` makes, run without torch."""

import functools
import os
from pathlib import Path

import numpy as np

from erm_agents.agent import BuiltIn, Observation
from erm_agents.baselines.fixed import Current
from erm_agents.rl.archive import AGENT_FILE, trained_path
from erm_agents.rl.dispatch_weights import DISPATCH_FOLDER, DispatchWeights
from erm_agents.rl.weights import POWER, PPO_KIND, Kind, Origin, Weights, inputs_of
from erm_gym import InputError, Model, Scenario
from erm_gym.coverage import depot_features, dispatch_candidates, fill_best
from erm_gym.errors import flag


class StoredWeights:
    """The weights at `path`, or else all the shipped ones of that kind."""

    def __init__(self, kind: Kind, path: str | os.PathLike[str] | None) -> None:
        self._kind, own = kind, trained_path(path)
        self._own = None if own is None else {str(path): Weights.load(own, kind)}

    def fitting(self, scenario: Scenario) -> Weights:
        (name, weights), agent = _nearest(self._own or _shipped(self._kind), scenario), self._kind.agent
        if misfit := weights.origin.misfit(scenario):
            whose = (
                f"The weights {name}" if self._own else f"{agent}'s shipped weights, of which {name} are the nearest,"
            )
            cure = f"Train on this scenario with erm train --agent {agent} --env … --out DIR, and use {agent},path=DIR"
            raise InputError(f"{whose} do not fit {scenario!r}: {misfit}. {cure}; or use generalist.")
        return weights


class Ppo(BuiltIn):
    """Scores the depots with trained weights: those at `path`, or else the shipped ones that fit the scenario.

    It dispatches if `path` has weights for that. With those alone, or without `posting`, the available responders
    follow today's practice.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None, posting: bool = True) -> None:
        own, posting, self._dispatch_weights = trained_path(path), flag("posting", posting), None
        if own and (own / DISPATCH_FOLDER / AGENT_FILE).exists():
            self._dispatch_weights = DispatchWeights.load(own / DISPATCH_FOLDER)
            posting &= (own / AGENT_FILE).exists()
        elif not posting:
            raise InputError("posting=false needs a path to what erm train learned on a dispatch id.")
        self._practice = None if posting else Current()
        self._stored = StoredWeights(PPO_KIND, None if self._practice else path)

    def prepare(self, model: Model, seed: int) -> None:
        if self._practice:
            self._practice.reset(model, seed)
        else:
            self._weights = self._stored.fitting(model.scenario)
        if self._dispatch_weights and model.scenario.dispatch == "agent":
            dispatch_candidates(model)  # so that no decision has to compile

    def choose_responders(self, observation: Observation, model: Model) -> np.ndarray:
        if not self._dispatch_weights:
            return super().choose_responders(observation, model)
        candidates = dispatch_candidates(model)
        return np.append(observation["depot"], candidates.orders[self._dispatch_weights.choose(candidates.features)])

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        if self._practice:
            return self._practice.decide(observation, model)
        scores = self._weights.scores(inputs_of(depot_features(model.scenario, observation, model.forecast())))
        return fill_best(model.scenario, observation, scores, POWER)


def has_weights(scenario: Scenario) -> bool:
    """Whether `ppo` runs on `scenario` without a `path`."""
    return any(weights.origin.misfit(scenario) is None for weights in _shipped(PPO_KIND).values())


@functools.cache
def _shipped(kind: Kind) -> dict[str, Weights]:
    return {path.stem: Weights.load(path, kind) for path in sorted((Path(__file__).parent / kind.folder).glob("*.npz"))}


def _nearest(candidates: dict[str, Weights], scenario: Scenario) -> tuple[str, Weights]:
    here = Origin.of(scenario)

    def distance(name: str) -> tuple[bool, ...]:
        origin = candidates[name].origin
        traits = ("city_digest", "city", "failures", "spikes")
        return tuple(getattr(origin, trait) != getattr(here, trait) for trait in traits)

    name = min(candidates, key=distance)
    return name, candidates[name]
