"""Random draws as pure functions of a key and an index, so that nothing an agent does can shift them."""

import math

import numpy as np

from erm_gym.kernels.compiling import inlined, kernel, optional, under_rules
from erm_gym.kernels.layout import EXPONENTIAL, FIXED, NOBODY, Record, World

# Families of keys
EPISODE, NEXT_EPISODE, SEEDED_CLONE, UNSEEDED_CLONE, CHAIN, TUNING = range(1, 7)
# Streams under one key
ARRIVALS, CALL_TIMES, QUEUED_TIMES, RESUMED_TIMES, SPIKE_SIZES, FAILURE_TIMES, FAILED_RESPONDERS = range(11, 18)
# Streams under one call's key
DELAY, SCENE, TRANSPORT, HANDOVER, PRIORITY, EAST, NORTH, HOSPITAL, INTAKE, APPROACH, TURNAROUND = range(21, 32)


@inlined
def _scramble(key: int, index: int) -> np.uint64:
    """Output number `index` of the SplitMix64 sequence that starts at `key`."""
    bits = np.uint64(key) + (np.uint64(index) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def fold(key: int, index: int) -> int:
    """An unrelated key for each index."""
    return np.int64(_scramble(key, index) >> np.uint64(1))  # type: ignore[return-value]


@kernel()
def make_key(family: int, seed: int, index: int) -> int:
    return fold(fold(fold(family, 0), seed), index)


@inlined
def uniform(key: int, index: int) -> float:
    """Strictly between 0 and 1."""
    return ((fold(key, index) >> 11) + 0.5) * 2.0**-52


@inlined
def call_key(clock: Record) -> int:
    """Of the next call to ring."""
    return fold(fold(clock.key, CALL_TIMES), clock.calls)


@inlined
def _normal_above(key: int, floor: float) -> float:
    """A standard normal draw, given that it exceeds `floor`: Box-Muller, or Marsaglia's method in the tail."""
    index = 0
    while True:
        square, other = -2.0 * math.log(uniform(key, index)), uniform(key, index + 1)
        index += 2
        if floor < 0.5:
            value = math.sqrt(square) * math.cos(2.0 * math.pi * other)
            if value > floor:
                return value
        else:
            value = math.sqrt(floor * floor + square)
            if other * value < floor:
                return value


@kernel()
def draw_duration(duration: Record, key: int, elapsed_s: float) -> float:
    """A whole duration, given that it has already run for `elapsed_s`."""
    if duration.kind == FIXED:
        return max(duration.a, elapsed_s)
    if duration.kind == EXPONENTIAL:
        return elapsed_s - duration.a * math.log(uniform(key, 0))
    floor = (math.log(elapsed_s) - duration.a) / duration.b if elapsed_s > 0.0 else -np.inf
    return max(elapsed_s, math.exp(duration.a + duration.b * _normal_above(key, floor)))


@inlined
def draw_handover(rules: Record, key: int) -> float:
    """The time at the hospital, or -1 for a call that ends on the scene."""
    if uniform(key, TRANSPORT) < rules.transport_share:
        return draw_duration(rules.handover, fold(key, HANDOVER), 0.0)
    return -1.0


def _the_rules(world: World, priority: int) -> Record:
    return world.rules[0]


@under_rules(otherwise=_the_rules)
def stages_of(world: World, priority: int) -> Record:
    """The record that has the `delay`, `scene`, `transport_share` and `handover` of a priority."""
    return world.priorities[priority]


@inlined
def draw_hospital(world: World, key: int, cell: int) -> int:
    share, odds, hospital = uniform(key, HOSPITAL), world.hospital_odds[cell], 0
    for index in range(len(odds) - 1):
        hospital += odds[index] < share
    return hospital


@optional(0)
def _draw_further(world: World, key: int, priority: int, call: Record) -> int:
    """What only the rules of a real service ask. Returns the priority, which is drawn if it is given as NOBODY."""
    terms, at, drawn = world.terms[0], world.cells[call.cell], 0
    for index in range(len(world.priorities) - 1):
        drawn += world.priorities[index].cumulative < uniform(key, PRIORITY)
    call.priority = drawn if priority == NOBODY else priority
    stages, side_m = world.priorities[call.priority], terms.cell_size_m * terms.exact_places
    call.x, call.y = at.x + side_m * (uniform(key, EAST) - 0.5), at.y + side_m * (uniform(key, NORTH) - 0.5)
    call.hospital = draw_hospital(world, key, call.cell)
    call.intake_s = draw_duration(stages.intake, fold(key, INTAKE), 0.0)
    call.approach_s = draw_duration(stages.approach, fold(key, APPROACH), 0.0)
    call.turnaround_s = draw_duration(terms.turnaround, fold(key, TURNAROUND), 0.0)
    return call.priority


@inlined
def draw_call(world: World, key: int, time: float, cell: int, priority: int, call: Record) -> None:
    """Fill in `call`, with all that chance decides about it."""
    call.time = time
    call.cell = cell
    stages = stages_of(world, _draw_further(world, key, priority, call))
    call.delay_s = draw_duration(stages.delay, fold(key, DELAY), 0.0)
    call.scene_s = draw_duration(stages.scene, fold(key, SCENE), 0.0)
    call.handover_s = draw_handover(stages, key)
