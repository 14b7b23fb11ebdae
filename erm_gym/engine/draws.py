"""Random draws as pure functions of a key and an index, so that nothing an agent does can shift them."""

import math

import numpy as np

from erm_gym.engine.codes import NOBODY
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.episode import Call, Episode
from erm_gym.engine.world import EXPONENTIAL, FIXED, Distribution, World

# Families of keys
EPISODE, NEXT_EPISODE, SEEDED_CLONE, UNSEEDED_CLONE, CHAIN, TUNING = range(1, 7)
# Streams under one key
ARRIVALS, CALL_TIMES, QUEUED_TIMES, RESUMED_TIMES, SPIKE_SIZES, FAILURE_TIMES, FAILED_RESPONDERS, START_DAY = range(
    11, 19
)
# Streams under one call's key
DELAY, SCENE, TRANSPORT, HANDOVER, PRIORITY, EAST, NORTH, HOSPITAL, INTAKE, APPROACH, TURNAROUND, REFERRAL = range(
    21, 33
)


@jitable
def _scramble(key: int, index: int) -> np.uint64:
    """Output number `index` of the SplitMix64 sequence that starts at `key`."""
    bits = np.uint64(key) + (np.uint64(np.int64(index)) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@jitable
def fold(key: int, index: int) -> int:
    """An unrelated key for each index."""
    return np.int64(_scramble(key, index) >> np.uint64(1))  # type: ignore[return-value]


@kernel()
def make_key(family: int, seed: int, index: int) -> int:
    return fold(fold(fold(family, 0), seed), index)


@jitable
def uniform(key: int, index: int) -> float:
    """Strictly between 0 and 1."""
    return ((fold(key, index) >> 11) + 0.5) * 2.0**-52


@jitable
def call_key(episode: Episode) -> int:
    """Of the next call to be received."""
    return fold(fold(episode.key, CALL_TIMES), episode.calls)


@jitable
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


@jitable
def draw_duration(duration: Distribution, key: int, stream: int, elapsed_s: float) -> float:
    """A whole duration, given that it has already run for `elapsed_s`."""
    if duration.kind == FIXED:
        return max(duration.a, elapsed_s)
    key = fold(key, stream)
    if duration.kind == EXPONENTIAL:
        return elapsed_s - duration.a * math.log(uniform(key, 0))
    floor = (math.log(elapsed_s) - duration.a) / duration.b if elapsed_s > 0.0 else -np.inf
    return max(elapsed_s, math.exp(duration.a + duration.b * _normal_above(key, floor)))


@jitable
def _draw_hospital(world: World, key: int, cell: int) -> int:
    if not len(world.hospital_odds):
        return world.cells[cell].hospital
    share, odds, hospital = uniform(key, HOSPITAL), world.hospital_odds[cell], 0
    for index in range(len(odds) - 1):
        hospital += odds[index] < share
    return hospital


@jitable
def draw_handover(world: World, key: int, call: Call, elapsed_s: float) -> float:
    hospital = world.hospitals[call.hospital]
    duration = hospital.handover if hospital.has_handover else world.priorities[call.priority].handover
    return draw_duration(duration, key, HANDOVER, elapsed_s)


@jitable
def is_referred(world: World, key: int, call: Call) -> bool:
    share = world.priorities[call.priority].referred_share
    return share > 0.0 and uniform(key, REFERRAL) < share


@jitable
def draw_call(world: World, key: int, time: float, cell: int, priority: int, call: Call) -> None:
    """Fill in `call`, with all that chance decides about it. Its priority is drawn if that is given as NOBODY."""
    if priority == NOBODY:
        priority = 0
        for index in range(len(world.priorities) - 1):
            priority += world.priorities[index].cumulative < uniform(key, PRIORITY)
    stages, at = world.priorities[priority], world.cells[cell]
    call.time, call.cell, call.priority, call.x, call.y = time, cell, priority, at.x, at.y
    if world.exact_places:
        call.x += world.cell_size_m * (uniform(key, EAST) - 0.5)
        call.y += world.cell_size_m * (uniform(key, NORTH) - 0.5)
    call.intake_s = draw_duration(stages.intake, key, INTAKE, 0.0)
    call.delay_s = draw_duration(stages.delay, key, DELAY, 0.0)
    call.approach_s = draw_duration(stages.approach, key, APPROACH, 0.0)
    call.scene_s = draw_duration(stages.scene, key, SCENE, 0.0)
    transported = uniform(key, TRANSPORT) < stages.transport_share
    call.hospital = _draw_hospital(world, key, cell)
    call.handover_s = draw_handover(world, key, call, 0.0) if transported else -1.0
    call.turnaround_s = draw_duration(stages.turnaround, key, TURNAROUND, 0.0)
