"""A responder's leg: the drive to its depot."""

import math

import numpy as np

from erm_gym.kernels.compiling import inlined, optional
from erm_gym.kernels.drives import Drive, Hop, along, between, hop_at, hop_ends, outset, turning_point
from erm_gym.kernels.layout import Record, World
from erm_gym.kernels.travel import Place, depot_place, paced_drive_s, square_m2


@optional(None)
def note_week(world: World, responder: Record, offset_s: float) -> None:
    responder.week_offset_s = offset_s


@optional(0.0)
def week_offset_s(world: World, responder: Record) -> float:
    return responder.week_offset_s


@inlined
def leg_origin(responder: Record) -> Place:
    return Place(responder.from_x, responder.from_y, np.int64(responder.from_cell))


@inlined
def leg_goal(responder: Record) -> Place:
    return Place(responder.to_x, responder.to_y, np.int64(responder.to_cell))


@inlined
def _leg_at(world: World, responder: Record, time: float) -> tuple[Drive, Hop]:
    """The leg, and on a table its hop at `time`. The responder remembers that, as the next look is usually later."""
    r = responder
    leg = Drive(leg_origin(r), leg_goal(r), r.depart_s, r.arrive_s, 1.0, week_offset_s(world, r))
    hop = outset(leg)
    if world.rules[0].on_table and r.depart_s < time < r.arrive_s:
        if r.passed_s < time:
            hop = Hop(np.int64(r.passed_cell), r.passed_s, np.int64(r.next_cell), r.next_s)
        hop = hop_at(world, leg, hop, time)
        r.passed_cell, r.passed_s, r.next_cell, r.next_s = hop
    return leg, hop


@inlined
def leg_turn(world: World, responder: Record, time: float) -> tuple[Place, float]:
    """The first place at which a responder can leave its leg, from `time` on, and when it is there."""
    leg, hop = _leg_at(world, responder, time)
    return turning_point(world, leg, hop, time)


@inlined
def leg_position(world: World, responder: Record, time: float) -> tuple[float, float]:
    r = responder
    if time >= r.arrive_s:
        return r.to_x, r.to_y
    if time < r.depart_s and r.ready_s < r.depart_s:  # still on the hop during which it turned
        return between(r.start_x, r.start_y, max(r.since_s, r.ready_s), r.from_x, r.from_y, r.depart_s, time)
    leg, hop = _leg_at(world, r, time)
    if not world.rules[0].on_table:
        return along(world, leg, time)
    passed, ahead = hop_ends(world, leg, hop)
    return between(passed.x, passed.y, hop.passed_s, ahead.x, ahead.y, hop.next_s, time)


@inlined
def driven_m(world: World, responder: Record, time: float) -> float:
    """Straight-line metres covered on the leg, were it cut at `time`."""
    return math.sqrt(square_m2(leg_origin(responder), leg_turn(world, responder, time)[0]))


@inlined
def start_leg(world: World, responder: Record, origin: Place, depart_s: float) -> None:
    """Let the drive to its depot begin at `origin`."""
    r, goal = responder, depot_place(world, responder.depot)
    r.from_x, r.from_y, r.from_cell = origin
    r.to_x, r.to_y, r.to_cell = goal
    r.depart_s = depart_s
    r.arrive_s = depart_s + paced_drive_s(world, origin, goal, week_offset_s(world, r) + depart_s, 1.0)
    r.passed_s = np.inf  # no hop of this leg is known yet


@inlined
def cut_leg(world: World, responder: Record, time: float) -> tuple[Place, float]:
    """Note that it changes course at `time`, and return the `leg_turn` from which it goes on."""
    responder.start_x, responder.start_y = leg_position(world, responder, time)
    responder.since_s = time
    return leg_turn(world, responder, time)


@inlined
def send(world: World, responder: Record, depot: int, time: float) -> None:
    """Order a responder to `depot`. A busy one goes once it is free."""
    if depot != responder.depot:
        origin, depart_s = leg_origin(responder), responder.depart_s
        if time > depart_s:
            origin, depart_s = cut_leg(world, responder, time)
        responder.depot = depot
        start_leg(world, responder, origin, depart_s)


@inlined
def place(world: World, responder: Record, depot: int, time: float) -> None:
    """Stand a responder at `depot` at once."""
    responder.depot = depot
    responder.ready_s = responder.since_s = time
    start_leg(world, responder, depot_place(world, depot), time)
