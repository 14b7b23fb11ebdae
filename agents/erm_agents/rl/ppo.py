"""The agent that `erm train` makes, run without torch."""

import functools
import os
from pathlib import Path

import numpy as np

from erm_agents.agent import BuiltIn, Observation
from erm_agents.rl.weights import POWER, Origin, Weights, inputs_of
from erm_gym import InputError, Model, Scenario
from erm_gym.coverage import depot_features, fill_best

_SHIPPED = Path(__file__).parent / "shipped"
_CURE = "Train on this scenario with erm train --env … --out DIR, and use ppo,path=DIR."


class Ppo(BuiltIn):
    """Scores the depots with trained weights: those at `path`, or else the shipped ones that fit the scenario."""

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        if not isinstance(path, str | os.PathLike | None):
            raise InputError(f"path must be the folder that erm train wrote, not {path!r}. For digits, write ./{path}.")
        self._own = None if path is None else {os.fspath(path): Weights.load(Path(path))}

    def prepare(self, model: Model, seed: int) -> None:
        scenario = model.scenario
        name, weights = _nearest(self._own or _shipped(), scenario)
        if misfit := weights.origin.misfit(scenario):
            whose = f"The weights {name}" if self._own else f"ppo's shipped weights, of which {name} are the nearest,"
            raise InputError(f"{whose} do not fit {scenario!r}: {misfit}. {_CURE}")
        self._weights = weights

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        scores = self._weights.scores(inputs_of(depot_features(model.scenario, observation, model.forecast())))
        return fill_best(model.scenario, observation, scores, POWER)


def has_weights(scenario: Scenario) -> bool:
    """Whether `ppo` runs on `scenario` without a `path`."""
    return any(weights.origin.misfit(scenario) is None for weights in _shipped().values())


@functools.cache
def _shipped() -> dict[str, Weights]:
    return {path.stem: Weights.load(path) for path in sorted(_SHIPPED.glob("*.npz"))}


def _nearest(candidates: dict[str, Weights], scenario: Scenario) -> tuple[str, Weights]:
    here = Origin.of(scenario)

    def distance(name: str) -> tuple[bool, ...]:
        origin = candidates[name].origin
        traits = ("city_digest", "city", "failures", "spikes")
        return tuple(getattr(origin, trait) != getattr(here, trait) for trait in traits)

    name = min(candidates, key=distance)
    return name, candidates[name]
