"""A trained policy as plain arrays, and the scenarios that it fits."""

import dataclasses
import functools
import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from erm_agents.rl.archive import as_archive, checked_weights, read_agent
from erm_gym import City, Scenario, coverage
from erm_gym.validation import Checked, Flag, checked

POWER = 2.0  # of the matching: chains of short moves close a gap sooner than one long move
WIDTH = 32
# The network's inputs. They are picked by name, so that a new feature leaves stored weights valid.
INPUTS = (
    *("held", "reach", "busy_reach", "busy_time", "cover", "backup", "move_gain", "move_share", "best_move"),
    *("move_drive", "demand", "available", "call_rate"),
)
_FLEET_LEEWAY = 0.25


class Kind(NamedTuple):
    """Of the agents that score depots."""

    agent: str
    archive: str  # as its files say
    folder: str  # of its shipped weights


PPO_KIND = Kind("ppo", "trained agent", "shipped")
REGIONS_KIND = Kind("regions-ppo", "trained policy for regions", "shipped-regions")


@dataclass(frozen=True)
class Origin(Checked):
    """What a policy was trained on."""

    city: str
    city_digest: str
    capacity: list[int]
    responders: int
    spikes: Flag
    failures: Flag

    @classmethod
    def of(cls, scenario: Scenario) -> "Origin":
        city, events = scenario.city, (bool(scenario.spikes), bool(scenario.failures))
        return cls(city.name, _digest(city), city.depot_capacity.tolist(), scenario.responders, *events)

    def misfit(self, scenario: Scenario) -> str | None:
        """Why the policy cannot be trusted on `scenario`, if so. It copes with closed depots."""
        leeway = math.ceil(_FLEET_LEEWAY * self.responders)
        fewest, most = max(1, self.responders - leeway), self.responders + leeway
        if _digest(scenario.city) != self.city_digest:
            return f"they are for {self.city} with other cells, depots, call rates or travel times"
        if (scenario.city.depot_capacity > self.capacity).any():
            return "they are for depots of smaller capacity"
        if not fewest <= scenario.responders <= most:
            return f"they are for {fewest} to {most} responders"
        return None


@dataclass(frozen=True, eq=False)
class Weights:
    """One small network, shared by the depots, from a depot's features to its score; and an offset for each depot."""

    origin: Origin
    arrays: Mapping[str, np.ndarray]  # named as in `DepotActor.state_dict()`

    def scores(self, inputs: np.ndarray, depot_region: np.ndarray | None = None) -> np.ndarray:
        """(…, depots) from (…, depots, INPUTS). With `depot_region`, for one observation and each region by itself."""
        scores = row_scores(self.arrays, 2 * inputs - 1)
        if depot_region is None:
            return np.clip(scores - scores.mean(axis=-1, keepdims=True), -1, 1)
        return np.clip(scores - (np.bincount(depot_region, scores) / np.bincount(depot_region))[depot_region], -1, 1)

    def as_file(self, training: Mapping[str, Any], kind: Kind) -> bytes:
        """`training` records how they were made."""
        header = {"origin": dataclasses.asdict(self.origin), "training": training}
        return as_archive(kind.archive, header, self.arrays)

    @classmethod
    def load(cls, path: Path, kind: Kind = PPO_KIND) -> "Weights":
        header, arrays = read_agent(path, kind.archive)
        origin = checked(f"the origin of the weights in {path}", header.get("origin"), Origin)
        return cls(origin, checked_weights(path, arrays, shapes_of(len(origin.capacity), len(INPUTS))))


def inputs_of(features: np.ndarray, shown: np.ndarray | bool = True) -> np.ndarray:
    """The `INPUTS` among the columns of `coverage.depot_features`. Those not `shown` are a half, which is read as 0."""
    return np.where(shown, features.take([coverage.FEATURES.index(name) for name in INPUTS], axis=-1), np.float32(0.5))


def row_scores(arrays: Mapping[str, np.ndarray], hidden: np.ndarray) -> np.ndarray:
    """(…, rows) from (…, rows, inputs), as `DepotActor` has them before it centres them."""
    for layer in ("first", "second"):
        hidden = np.maximum(hidden @ arrays[f"{layer}.weight"].T + arrays[f"{layer}.bias"], 0)
    return hidden @ arrays["last.weight"][0] + arrays["offset"]


def shapes_of(rows: int, inputs: int) -> dict[str, tuple[int, ...]]:
    weights = {"first.weight": (WIDTH, inputs), "second.weight": (WIDTH, WIDTH), "last.weight": (1, WIDTH)}
    return weights | {"first.bias": (WIDTH,), "second.bias": (WIDTH,), "offset": (rows,)}


@functools.lru_cache(maxsize=8)
def _digest(city: City) -> str:
    parts = (city.cell_xy, city.depot_cell, city.calls_per_hour, () if city.travel_s is None else city.travel_s)
    return hashlib.sha256(b"".join(np.asarray(part, "<f4").tobytes() for part in parts)).hexdigest()[:16]
