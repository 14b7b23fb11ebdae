"""PPO from stable-baselines3, in rounds. Each round has its own seed, so a resumed run equals an unbroken one."""

import dataclasses
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.callbacks import ConvertCallback
from stable_baselines3.common.logger import Logger

from erm_agents.rl.archive import AGENT_FILE, as_archive, read_archive
from erm_agents.rl.discount import RecordElapsed
from erm_agents.rl.training_setup import TRAINING_SEEDS, Settings, TrainingSetup
from erm_gym import InputError

CHECKPOINT_FILE = "checkpoint.npz"


class Point(NamedTuple):
    """Of the learning curve."""

    steps: int
    cpu_s: float
    validation_s: float


class Training:
    """A run, which is resumed if `folder` holds its `files`."""

    def __init__(self, setup: TrainingSetup, folder: Path) -> None:
        self.setup, self._folder = setup, folder
        self._identity = dataclasses.asdict(setup.settings) | setup.identity()
        stored = self._stored()
        self.baseline_s: float = stored[0]["best_static_s"] if stored else setup.validate_baseline()
        self.model = setup.learner(self.baseline_s)
        self.model.set_logger(Logger(None, []))
        self.curve: list[Point] = []
        if stored:
            self.curve = [Point(*point) for point in stored[0]["curve"]]
            self._restore(stored[1])
        else:
            self._close_round(0, time.process_time())

    @property
    def steps(self) -> int:
        return self.curve[-1].steps

    @property
    def best(self) -> Point:
        return min(self.curve, key=lambda point: point.validation_s)

    def run_round(self, until: int, advance: Callable[[int], object] = lambda _: None) -> None:
        """Learn for a round, or up to `until` steps in whole rollouts; then validate."""
        began, model, setup = time.process_time(), self.model, self.setup
        seed = np.random.SeedSequence([setup.settings.seed, self.steps]).generate_state(1)[0]
        model.set_random_seed(int(seed % TRAINING_SEEDS))
        rate = setup.learning_rate(self.steps)
        model.lr_schedule = lambda _: rate
        progress = ConvertCallback(lambda *_: advance(model.n_envs) is not False)
        model.learn(min(setup.round_steps, until - self.steps), [RecordElapsed(), progress])
        self._close_round(self.steps + model.num_timesteps, began)

    def files(self) -> dict[str, bytes]:
        """The checkpoint, and the best agent so far."""
        header = {"identity": self._identity, "best_static_s": self.baseline_s, "curve": self.curve}
        made = dataclasses.asdict(self.setup.settings) | self.best._asdict()
        return {
            CHECKPOINT_FILE: as_archive("checkpoint", header, self._arrays()),
            AGENT_FILE: self.setup.agent_file(self._kept, made),
        }

    def _close_round(self, steps: int, began: float) -> None:
        policy: Any = self.model.policy
        actor = policy.actor_arrays()
        validation_s = self.setup.validate(actor)
        cpu_s = time.process_time() - began + (self.curve[-1].cpu_s if self.curve else 0.0)
        self.curve.append(Point(steps, cpu_s, validation_s))
        if self.best is self.curve[-1]:
            self._kept = actor

    def _stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]] | None:
        if not (self._folder / CHECKPOINT_FILE).exists():
            if (self._folder / AGENT_FILE).exists():
                raise InputError(f"{self._folder} holds an agent but no checkpoint to resume. Choose another --out.")
            return None
        header, arrays = read_archive(self._folder / CHECKPOINT_FILE, "checkpoint")
        stored = dataclasses.asdict(Settings()) | header["identity"]  # a later setting is at its default
        for name, value in self._identity.items():
            if stored.get(name) != value:
                raise InputError(f"{self._folder} holds a run with another {name}. Repeat it, or choose another --out.")
        return header, arrays

    def _arrays(self) -> dict[str, np.ndarray]:
        policy = self.model.policy
        arrays = {f"policy/{name}": tensor.numpy() for name, tensor in policy.state_dict().items()}
        arrays |= {f"kept/{name}": array for name, array in self._kept.items()}
        for index, moments in policy.optimizer.state_dict()["state"].items():
            arrays |= {f"adam/{index}/{name}": tensor.numpy() for name, tensor in moments.items()}
        return arrays

    def _restore(self, arrays: dict[str, np.ndarray]) -> None:
        self._kept = {key.removeprefix("kept/"): array for key, array in arrays.items() if key.startswith("kept/")}
        policy = self.model.policy
        policy.load_state_dict({name: torch.tensor(arrays[f"policy/{name}"]) for name in policy.state_dict()})
        adam = policy.optimizer.state_dict()
        for key in (key for key in arrays if key.startswith("adam/")):
            _, index, name = key.split("/")
            adam["state"].setdefault(int(index), {})[name] = torch.tensor(arrays[key])
        policy.optimizer.load_state_dict(adam)
