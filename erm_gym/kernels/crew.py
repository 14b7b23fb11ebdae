"""A batch's step, shared among threads. Waking a thread takes about as long as the step, so they wait by spinning.

The `tally` of a step has a row for each thread, with how many episodes of its share are taken, and then a row with how
many are done. A thread that runs out takes from the others' shares, so nobody waits for one that has not begun.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from erm_gym.kernels.compiling import inlined, kernel
from erm_gym.kernels.layout import World
from erm_gym.kernels.step import step_rows

LINE = 16  # int64s in a row of counters, so that no two threads write to one cache line
_BITE = 8  # episodes taken at a time
_SPINS = 1_000_000  # a few tenths of a millisecond


@intrinsic
def _add(_: Any, counters: Any, amount: Any) -> Any:
    """Add to `counters[0]` atomically, and return what it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", first, arguments[1], "seq_cst")

    return types.int64(counters, types.int64), generate


@intrinsic
def _read(_: Any, counters: Any) -> Any:
    """`counters[0]`, with all that the thread that wrote it had written before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.load_atomic(first, "acquire", 8)

    return types.int64(counters), generate


@inlined
def _reaches(counters: np.ndarray, target: int) -> bool:
    spins = 0
    while spins < _SPINS and _read(counters) < target:  # type: ignore[call-arg]
        spins += 1
    return spins < _SPINS


@kernel()
def step_together(
    world: World,
    episodes: tuple[np.ndarray, ...],
    actions: np.ndarray,
    resting: np.ndarray,
    results: tuple[np.ndarray, ...],
    bell: np.ndarray,
    number: int,
    tally: np.ndarray,
    member: int,
    scratch: np.ndarray,
) -> bool:
    """Work on step `number`, then wait a while. Returns whether that wait ended in time.

    Member 0 rings the `bell` once it has let go of the GIL, and waits for the step to be done. The others wait for the
    next ring.
    """
    members, size = len(tally) - 1, len(actions)
    if member == 0:
        _add(bell, number - bell[0])  # type: ignore[call-arg]
    for turn in range(members):
        owner = (member + turn) % members
        begin, end = owner * size // members, (owner + 1) * size // members
        while True:
            first = begin + _add(tally[owner], _BITE)  # type: ignore[call-arg]
            last = min(first + _BITE, end)
            if first >= end:
                break
            step_rows(world, episodes, actions, resting, results, scratch, first, last)
            _add(tally[members], last - first)  # type: ignore[call-arg]
    return _reaches(tally[members], size) if member == 0 else _reaches(bell, number + 1)
