"""What the batch functions share: observations as arrays with a batch axis, and drives from observed positions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from erm_gym.errors import InputError
from erm_gym.kernels.compiling import inlined
from erm_gym.kernels.layout import World


def rows(name: str, value: Any, dtype: type, batch: tuple[int, ...], *shape: int) -> np.ndarray:
    """`value`, of shape `batch + shape`, as a fresh array with exactly one batch axis."""
    try:
        array: np.ndarray = np.array(value, dtype, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers of shape {batch + shape}.") from None
    if array.shape != batch + shape:
        raise InputError(f"For this scenario {name} must have shape {batch + shape}, not {array.shape}.")
    return array.reshape(-1, *shape)


def fleet_rows(
    observation: Mapping[str, Any], responders: int, depots: int
) -> tuple[tuple[int, ...], np.ndarray, np.ndarray, np.ndarray]:
    """The batch's shape, which is () for one observation, and the responders' depots, statuses and positions."""
    batch = np.shape(observation["depot"])[:-1]
    depot = rows("the observation's depot", observation["depot"], np.int64, batch, responders)
    status = rows("the observation's status", observation["status"], np.int64, batch, responders)
    position = rows("the observation's position", observation["position"], np.float32, batch, responders, 2)
    if depot.min() < 0 or depot.max() >= depots or not np.isfinite(position).all():
        raise InputError(f"The observation must hold finite positions and depots from 0 to {depots - 1}.")
    return batch, depot, status, position


@inlined
def _nearest_cell(world: World, x: float, y: float, depot: int) -> int:
    home = world.depots[depot]
    nearest, least = home.cell, (home.x - x) ** 2 + (home.y - y) ** 2
    if least > 1.0:
        for cell in range(len(world.cells)):
            square = (world.cells[cell].x - x) ** 2 + (world.cells[cell].y - y) ** 2
            if square < least:
                nearest, least = cell, square
    return nearest


@inlined
def drives_to_depots(world: World, depot: np.ndarray, position: np.ndarray, seconds: np.ndarray) -> None:
    """Fill `seconds`, (responders, depots). On a table, a drive begins in the cell nearest to the responder."""
    rules, depots = world.rules[0], world.depots
    for index in range(len(depot)):
        x, y = position[index, 0], position[index, 1]
        if rules.on_table:
            cell = _nearest_cell(world, x, y, depot[index])
            for goal in range(len(depots)):
                seconds[index, goal] = world.table[cell, depots[goal].cell]
        else:
            for goal in range(len(depots)):
                metres = math.sqrt((depots[goal].x - x) ** 2 + (depots[goal].y - y) ** 2)
                seconds[index, goal] = metres * rules.seconds_per_m
