"""The trained network as plain arrays. `policy.OfferActor` is the same in torch."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from erm_agents.generalist.features import COLUMNS, SIZE, VALUES
from erm_agents.rl.archive import checked_weights, read_agent
from erm_gym.compiled import jitable, kernel

KIND = "trained generalist"
WIDTH = 32
SHIPPED = Path(__file__).parent / "shipped.npz"
SHAPES = {
    "state.weight": (WIDTH, COLUMNS),
    "state.bias": (WIDTH,),
    "offer.weight": (WIDTH, COLUMNS),  # the layer that reads a candidate, by its name in stored weights
    "second.weight": (WIDTH, WIDTH),
    "second.bias": (WIDTH,),
    "gates.weight": (VALUES + 1, WIDTH),
    "gates.bias": (VALUES + 1,),
}
LEANING = 0.1  # the constant that stands beside a candidate's values, for a leaning to move or not


class Network(NamedTuple):
    """From the rows of the state and of a candidate, it says what each of the candidate's values counts for.

    The matrices are float32 (inputs, outputs), in the order of `SHAPES`.
    """

    state: np.ndarray
    state_bias: np.ndarray
    offer: np.ndarray
    second: np.ndarray
    second_bias: np.ndarray
    gates: np.ndarray
    gates_bias: np.ndarray


def network_of(arrays: Mapping[str, np.ndarray]) -> Network:
    return Network(*(np.array(arrays[name].T, np.float32, order="C") for name in SHAPES))


def read_weights(path: Path) -> dict[str, np.ndarray]:
    return checked_weights(path, read_agent(path, KIND)[1], SHAPES)


@jitable
def _layer(inputs: np.ndarray, squashed: bool, weights: np.ndarray, bias: np.ndarray, out: np.ndarray) -> None:
    """The inputs are squashed to lie between -1 and 1, or else rectified."""
    for unit in range(len(out)):
        out[unit] = bias[unit]
    for index in range(len(inputs)):
        value, row = inputs[index], weights[index]
        value = value / (np.float32(1) + abs(value)) if squashed else max(value, np.float32(0))
        for unit in range(len(out) if value else 0):
            out[unit] += value * row[unit]


@kernel(allocates=True)
def scores(network: Network, figures: np.ndarray) -> np.ndarray:
    """(CANDIDATES,): 0 for moving nobody, and minus infinity where there is no candidate."""
    result, gates = np.full(len(figures), -np.inf), np.empty(VALUES + 1, np.float32)
    state, first, second = np.empty(WIDTH, np.float32), np.empty(WIDTH, np.float32), np.empty(WIDTH, np.float32)
    _layer(figures[0], True, network.state, network.state_bias, state)
    result[0] = 0.0
    for index in range(1, len(figures)):
        if figures[index, SIZE]:
            _layer(figures[index], True, network.offer, state, first)
            _layer(first, False, network.second, network.second_bias, second)
            _layer(second, False, network.gates, network.gates_bias, gates)
            result[index] = LEANING * gates[VALUES]
            for column in range(VALUES):
                result[index] += gates[column] * figures[index, column]
    return result
