"""The trained network as plain arrays. `policy.CandidateActor` is the same in torch."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from erm_agents.generalist.features import COLUMNS, SIZE, VALUES
from erm_agents.rl.archive import checked_weights, read_agent
from erm_gym.compiled import copy_array, jitable, kernel

KIND = "trained generalist"
WIDTH = 32  # a multiple of 4, as `_layer` needs of this and of COLUMNS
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
def _layer(inputs: np.ndarray, weights: np.ndarray, bias: np.ndarray, floor: np.float32, out: np.ndarray) -> None:
    """Inputs count as `floor` at least. They are taken four at a time, which spares most stores."""
    copy_array(bias, out)
    for index in range(0, len(inputs), 4):
        a, b = max(inputs[index], floor), max(inputs[index + 1], floor)
        c, d = max(inputs[index + 2], floor), max(inputs[index + 3], floor)
        of_a, of_b, of_c, of_d = weights[index], weights[index + 1], weights[index + 2], weights[index + 3]
        for unit in range(len(out)):
            out[unit] += (a * of_a[unit] + b * of_b[unit]) + (c * of_c[unit] + d * of_d[unit])


@kernel(allocates=True)
def scores(network: Network, figures: np.ndarray) -> np.ndarray:
    """(CANDIDATES,): 0 for moving nobody, and minus infinity where there is no candidate."""
    result, gates = np.full(len(figures), -np.inf), np.empty(VALUES + 1, np.float32)
    hidden, squashed, zero = np.empty((3, WIDTH), np.float32), np.empty_like(figures), np.float32(0)
    state, first, second, one = hidden[0], hidden[1], hidden[2], np.float32(1)
    for index in range(len(figures)):
        for column in range(COLUMNS):
            squashed[index, column] = figures[index, column] / (one + abs(figures[index, column]))
    _layer(squashed[0], network.state, network.state_bias, -one, state)
    result[0] = 0.0
    for index in range(1, len(figures)):
        if figures[index, SIZE]:
            _layer(squashed[index], network.offer, state, -one, first)
            _layer(first, network.second, network.second_bias, zero, second)
            _layer(second, network.gates, network.gates_bias, zero, gates)
            result[index] = LEANING * gates[VALUES]
            for column in range(VALUES):
                result[index] += gates[column] * figures[index, column]
    return result
