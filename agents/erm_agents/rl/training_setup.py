"""What `erm train` needs to know to train one kind of agent."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np

from erm_gym.validation import Checked, Range

if TYPE_CHECKING:
    from stable_baselines3 import PPO

TRAINING_SEEDS = 800_000_000  # of episodes: all lie below this, but for the envs' indices
FIRST_VALIDATION_SEED = 900_000_000

Actor = Mapping[str, np.ndarray]  # named as in its `state_dict()`


@dataclass(frozen=True)
class Settings(Checked):
    seed: Annotated[int, Range(0, 2**32 - 1)] = 0
    discount: Literal["time", "step"] = "time"  # "step" is the same for every step, with the same horizon on average
    agent: str = "ppo"
    without: str = ""  # features that are hidden from the policy, between commas


class TrainingSetup:
    """The envs, the policy and the validation of one agent."""

    settings: Settings
    steps: int  # of a whole run, unless the user says otherwise
    round_steps: int
    baseline = "best-static"
    measure = "Expected score in validation (s)"

    def identity(self) -> dict[str, str]:
        """Digests of what else a resumed run must share with the first."""
        raise NotImplementedError

    def learner(self, baseline_s: float) -> "PPO":
        raise NotImplementedError

    def learning_rate(self, steps: int) -> float:
        raise NotImplementedError

    def validate(self, actor: Actor) -> float:
        raise NotImplementedError

    def validate_baseline(self) -> float:
        raise NotImplementedError

    def agent_file(self, actor: Actor, made: Mapping[str, Any]) -> bytes:
        """`made` records how it was trained."""
        raise NotImplementedError
