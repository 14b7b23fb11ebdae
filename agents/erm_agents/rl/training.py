"""PPO from stable-baselines3, in rounds. Each round has its own seed, so a resumed run equals an unbroken one."""

import dataclasses
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import ConvertCallback
from stable_baselines3.common.logger import Logger

from erm_agents.baselines.best_static import BestStatic
from erm_agents.rl import practice
from erm_agents.rl.archive import read_archive, write_archive
from erm_agents.rl.discount import RecordElapsed, TimedBuffer
from erm_agents.rl.network import DepotPolicy
from erm_agents.rl.weights import AGENT_FILE, Origin, Weights
from erm_gym import ErmEnv, InputError, Scenario
from erm_gym.errors import check_names, whole_number
from erm_gym.wrappers import to_sb3

CHECKPOINT_FILE = "checkpoint.npz"
ROUND_STEPS = 65_536
_ENVS, _ROLLOUT_STEPS = 64, 64
_HORIZON_S = 900.0  # of the discount: about as long as a move matters
_LEARNING_RATE = 2e-3


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    discount: str = "time"  # or "step": the same for every step, with the same horizon on average

    def __post_init__(self) -> None:
        whole_number("seed", self.seed, 0, 2**32 - 1)
        check_names("discount", [self.discount], ["time", "step"])


class Point(NamedTuple):
    """Of the learning curve."""

    steps: int
    cpu_s: float
    validation_s: float


class Training:
    """A run in `folder`, which holds its checkpoint and the best agent so far. One that is there is resumed."""

    def __init__(self, scenario: Scenario, folder: Path, settings: Settings) -> None:
        self._scenario, self._folder, self._settings = scenario, folder, settings
        self._identity = {"scenario": scenario.fingerprint} | dataclasses.asdict(settings)
        stored = self._stored()
        self.best_static_s: float = stored[0]["best_static_s"] if stored else _best_static_s(scenario)
        self.model = _ppo(scenario, settings, self.best_static_s)
        self.curve: list[Point] = []
        if stored:
            self.curve = [Point(*point) for point in stored[0]["curve"]]
            self._restore(stored[1])
            self._write_agent()
        else:
            self._close_round(0, time.process_time())

    @property
    def steps(self) -> int:
        return self.curve[-1].steps

    @property
    def best(self) -> Point:
        return min(self.curve, key=lambda point: point.validation_s)

    def run_round(self, until: int, advance: Callable[[int], object] = lambda _: None) -> None:
        """Learn for a round, or up to `until` steps in whole rollouts; then validate and save."""
        began, model = time.process_time(), self.model
        seed = np.random.SeedSequence([self._settings.seed, self.steps]).generate_state(1)[0]
        model.set_random_seed(int(seed % practice.TRAINING_SEEDS))
        rate = _LEARNING_RATE / (1 + self.steps / (4 * ROUND_STEPS))
        model.lr_schedule = lambda _: rate
        progress = ConvertCallback(lambda *_: advance(_ENVS) is not False)
        model.learn(min(ROUND_STEPS, until - self.steps), [RecordElapsed(), progress])
        self._close_round(self.steps + model.num_timesteps, began)

    def _close_round(self, steps: int, began: float) -> None:
        policy: Any = self.model.policy
        weights = Weights(Origin.of(self._scenario), policy.actor_arrays())
        validation_s = practice.validate(self._scenario, weights)
        cpu_s = time.process_time() - began + (self.curve[-1].cpu_s if self.curve else 0.0)
        self.curve.append(Point(steps, cpu_s, validation_s))
        if self.best is self.curve[-1]:
            self._kept = weights
        header = {"identity": self._identity, "best_static_s": self.best_static_s, "curve": self.curve}
        write_archive(self._folder / CHECKPOINT_FILE, "checkpoint", header, self._arrays())
        self._write_agent()

    def _write_agent(self) -> None:
        self._kept.save(self._folder / AGENT_FILE, dataclasses.asdict(self._settings) | self.best._asdict())

    def _stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]] | None:
        if not (self._folder / CHECKPOINT_FILE).exists():
            if (self._folder / AGENT_FILE).exists():
                raise InputError(f"{self._folder} holds an agent but no checkpoint to resume. Choose another --out.")
            return None
        header, arrays = read_archive(self._folder / CHECKPOINT_FILE, "checkpoint")
        stored = dataclasses.asdict(Settings()) | header["identity"]  # a later setting is at its default
        for name, value in self._identity.items():
            if stored[name] != value:
                raise InputError(f"{self._folder} holds a run with another {name}. Repeat it, or choose another --out.")
        return header, arrays

    def _arrays(self) -> dict[str, np.ndarray]:
        policy = self.model.policy
        arrays = {f"policy/{name}": tensor.numpy() for name, tensor in policy.state_dict().items()}
        arrays |= {f"kept/{name}": array for name, array in self._kept.arrays.items()}
        for index, moments in policy.optimizer.state_dict()["state"].items():
            arrays |= {f"adam/{index}/{name}": tensor.numpy() for name, tensor in moments.items()}
        return arrays

    def _restore(self, arrays: dict[str, np.ndarray]) -> None:
        kept = {key.removeprefix("kept/"): array for key, array in arrays.items() if key.startswith("kept/")}
        self._kept, policy = Weights(Origin.of(self._scenario), kept), self.model.policy
        policy.load_state_dict({name: torch.tensor(arrays[f"policy/{name}"]) for name in policy.state_dict()})
        adam = policy.optimizer.state_dict()
        for key in (key for key in arrays if key.startswith("adam/")):
            _, index, name = key.split("/")
            adam["state"].setdefault(int(index), {})[name] = torch.tensor(arrays[key])
        policy.optimizer.load_state_dict(adam)


def _best_static_s(scenario: Scenario) -> float:
    env = ErmEnv(scenario)
    env.reset(seed=0)
    return practice.validate_placement(scenario, BestStatic().placement(env.model))


def _ppo(scenario: Scenario, settings: Settings, par_s: float) -> PPO:
    timed = settings.discount == "time"
    step_s = 3600 / max(1.0, 2 * scenario.calls_per_hour)  # a call makes two epochs
    model = PPO(
        DepotPolicy,
        to_sb3(practice.training_env(scenario, _ENVS, par_s, _HORIZON_S, timed)),
        n_steps=_ROLLOUT_STEPS,
        batch_size=512,
        n_epochs=2,
        gamma=math.exp(-step_s / _HORIZON_S),  # when timed, only for the value after an episode's last step
        gae_lambda=0.6,
        rollout_buffer_class=TimedBuffer if timed else None,
        rollout_buffer_kwargs={"horizon_s": _HORIZON_S} if timed else None,
        seed=settings.seed,
        device="cpu",
    )
    model.set_logger(Logger(None, []))
    return model
