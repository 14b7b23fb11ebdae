"""A trained dispatcher as plain arrays. Its inputs are relative to what is usual in a city, so it runs in any."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from erm_agents.rl.archive import as_archive, checked_weights, read_agent
from erm_agents.rl.weights import row_scores, shapes_of
from erm_gym.coverage import DISPATCH_FEATURES

DISPATCH_FOLDER = "dispatch"  # inside that of `erm train`
_KIND = "trained dispatcher"
# The network's inputs. They are picked by name, so that a new feature leaves stored weights valid.
_SITUATION = ("available", "waiting", "cover", "responding", "finishing", "leaving", "load", "load_ahead")
_OUTCOMES = ("response", "drive", "overtime", "cover", "waiting", "available", "on_break", "backup")
_NAMES = [[*_SITUATION, *(f"{name}_{each}" for each in (0, choice) for name in _OUTCOMES)] for choice in range(8)]
ROWS = np.array([[DISPATCH_FEATURES.index(name) for name in row] for row in _NAMES])  # (choices, inputs)
SHOWN = np.ones(ROWS.shape, np.float32)
SHOWN[0, -len(_OUTCOMES) :] = 0  # a choice's own outcome is its difference from the rule's, and the rule has none
ALLOWED = np.array([DISPATCH_FEATURES.index(f"allowed_{choice}") for choice in range(len(ROWS))])


@dataclass(frozen=True, eq=False)
class DispatchWeights:
    """One small network scores each choice of `DispatchChoice` from the situation, the rule's outcome and its own."""

    arrays: Mapping[str, np.ndarray]  # named as in `DepotActor.state_dict()`

    def choose(self, features: np.ndarray) -> np.ndarray:
        """(…) from (…, DISPATCH_FEATURES): the best choice that is allowed."""
        scores = row_scores(self.arrays, features[..., ROWS] * SHOWN)
        return np.where(features[..., ALLOWED] > 0, scores, -np.inf).argmax(-1)

    def as_file(self, training: Mapping[str, Any]) -> bytes:
        """`training` records how they were made."""
        return as_archive(_KIND, {"training": training}, self.arrays)

    @classmethod
    def load(cls, path: Path) -> "DispatchWeights":
        return cls(checked_weights(path, read_agent(path, _KIND)[1], shapes_of(*ROWS.shape)))
