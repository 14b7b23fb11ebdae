"""A crew's breaks, which it takes in their order. One that is interrupted is due again, whole."""

from erm_gym.engine.codes import NEVER, NOBODY, ON_BREAK
from erm_gym.engine.compiling import jitable
from erm_gym.engine.drives import cut_drive, start_drive
from erm_gym.engine.episode import Responder
from erm_gym.engine.world import Break, World


@jitable
def next_break(world: World, r: Responder) -> Break:
    """Or the one that it is on. There must be one."""
    return world.breaks[world.crews[r.crew].first_break + r.breaks_done]


@jitable
def schedule_break(world: World, r: Responder, done: int) -> None:
    r.breaks_done, r.break_due_s = done, NEVER
    if r.crew != NOBODY and done < world.crews[r.crew].breaks:
        r.break_due_s = r.shift_end_s - next_break(world, r).before_end_s


@jitable
def breaks_owed(world: World, r: Responder, time: float) -> int:
    """Those that are due by `time` and not yet over."""
    if r.break_due_s > time:
        return 0
    crew, owed = world.crews[r.crew], 0
    for index in range(r.breaks_done, crew.breaks):
        owed += r.shift_end_s - world.breaks[crew.first_break + index].before_end_s <= time
    return owed


@jitable
def start_break(world: World, r: Responder, time: float) -> None:
    """Where it is, or on a table at the end of its hop."""
    here = cut_drive(world, r, time)[0]
    start_drive(world, r, here, here, time, 1.0)
    r.phase, r.last_phase, r.next_s, r.ready_s = ON_BREAK, ON_BREAK, time + next_break(world, r).length_s, NEVER
