"""Once a day, some responders go out of service together."""

import numpy as np

from erm_gym.kernels.codes import NOTHING
from erm_gym.kernels.compiling import inlined, kernel
from erm_gym.kernels.draws import FAILED_RESPONDERS, FAILURE_TIMES, fold, uniform
from erm_gym.kernels.jobs import hold
from erm_gym.kernels.layout import DAY_S, NEVER, NOBODY, Record, World
from erm_gym.kernels.legs import cut_leg, driven_m, start_leg


@inlined
def day_at(clock: Record, time: float) -> int:
    return int((time + clock.week_offset_s) / DAY_S)


@inlined
def schedule_failure(world: World, clock: Record, day: int) -> None:
    """Draw the time of that day's failure, uniformly over what is left of the day."""
    day_ends = (day + 1) * DAY_S - clock.week_offset_s
    earliest = max(clock.time, day_ends - DAY_S)
    time = earliest + (day_ends - earliest) * uniform(fold(clock.key, FAILURE_TIMES), day)
    clock.failure_day = day
    clock.failure_s = time if world.rules[0].failures > 0 else NEVER


@kernel()
def fail(world: World, clock: Record, fleet: np.ndarray) -> int:
    """Take today's responders out of service, and return the lowest index among them."""
    rules, time = world.rules[0], clock.time
    key = fold(fold(clock.key, FAILED_RESPONDERS), clock.failure_day)
    first, left = NOBODY, rules.failures
    for index in range(len(fleet)):
        if uniform(key, index) * (len(fleet) - index) < left:  # selection sampling: every subset is equally likely
            first = index if first == NOBODY else first
            left -= 1
            responder = fleet[index]
            if responder.pending == NOTHING:
                clock.driven_m += driven_m(world, responder, time)
                turn, turn_s = cut_leg(world, responder, time)
                start_leg(world, responder, turn, turn_s)
                responder.ready_s = responder.ends_s[-1] = time
            responder.out_until_s = time + rules.outage_s
            hold(world, responder)
    if time > clock.outage_until_s:
        clock.outage_from_s = time
    clock.outage_until_s = time + rules.outage_s
    schedule_failure(world, clock, clock.failure_day + 1)
    return first
