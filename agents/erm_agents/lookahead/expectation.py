"""The expected response time of an assignment, exactly, for responders that are independently available.

Time ahead is cut into slices and the demand into points. For each slice and point a ranking holds the nearest few
responders: their seconds, and the chance that each is unavailable. Arrays are float32 blocks of a fixed width, which
lets the compiler turn every inner loop into vector instructions.
"""

from typing import NamedTuple

import numpy as np

from erm_gym.compiled import NOBODY, Goals, World, copy_record, drives_s, jitable, kernel, send, turning_point, unmasked

WIDTH = 64  # points to a block, as a `Patch` has them
DEPTH = 5  # responders ranked; the last is taken to be sure
_SUMS = 2 * DEPTH * WIDTH  # a block holds its seconds, its chances, and from here a sum for each point
BLOCK = _SUMS + WIDTH
_ZERO, _ONE = np.float32(0), np.float32(1)
_TIE_BREAK_S = 0.002  # times a responder's index, so that its own seconds identify it in a ranking


class Outlook(NamedTuple):
    """What does not depend on the assignment. A slice's blocks follow each other."""

    time: float
    ahead_s: np.ndarray  # (slices,): the moment that stands for each slice
    calls: np.ndarray  # (slices * blocks, WIDTH): expected calls, weighted by how much the slice counts
    points: Goals
    legs: np.ndarray  # Responder, (responders, slices): its way to its present depot, given that it is free by then
    chance: np.ndarray  # (responders, slices): that it is available
    far_s: float  # what a call costs when nobody is


@kernel()
def trace(
    world: World, outlook: Outlook, responder: int, depot: int, first: int, scratch: np.ndarray, seconds: np.ndarray
) -> None:
    """Fill `seconds`, (slices * points,), from slice `first` on with the drives from along the way to `depot`."""
    points = len(outlook.points.x)
    for index in range(first, len(outlook.ahead_s)):
        row = seconds[index * points : (index + 1) * points]
        if outlook.chance[responder, index] == 0:
            row.fill(outlook.far_s)
            continue
        copy_record(outlook.legs[responder, index], scratch[0])
        if scratch[0].crew != NOBODY:  # or else it stands for a crew that is to start at its base
            send(world, scratch[0], depot, outlook.time)
        time = max(outlook.time + outlook.ahead_s[index], scratch[0].ready_s)
        turn, turn_s = turning_point(world, scratch[0], time)
        depart_s = scratch[0].week_offset_s + turn_s
        drives_s(world, turn, outlook.points, depart_s, turn_s - time + _TIE_BREAK_S * responder, row)


@jitable
def _fold(block: np.ndarray) -> np.float32:
    """Add up a block's sums in a fixed order. With fast math the order, and so a close decision, varied by build."""
    for point in range(16):
        block[_SUMS + point] += block[_SUMS + 16 + point] + (block[_SUMS + 32 + point] + block[_SUMS + 48 + point])
    for point in range(4):
        block[_SUMS + point] += block[_SUMS + 4 + point] + (block[_SUMS + 8 + point] + block[_SUMS + 12 + point])
    return (block[_SUMS] + block[_SUMS + 1]) + (block[_SUMS + 2] + block[_SUMS + 3])


@kernel()
def rank(outlook: Outlook, seconds: np.ndarray, ranking: np.ndarray) -> float:
    """Fill `ranking`, (slices * blocks, BLOCK), from all responders' `seconds`; returns the total cost."""
    blocks, total = len(outlook.points.x) // WIDTH, 0.0
    for block in range(len(ranking)):
        own, calls = ranking[block], outlook.calls[block]
        for index in range(DEPTH * WIDTH):
            own[index], own[DEPTH * WIDTH + index] = outlook.far_s, _ZERO
        for responder in range(len(seconds)):
            chance = outlook.chance[responder, block // blocks]
            if chance > 0:
                row = seconds[responder, block * WIDTH : (block + 1) * WIDTH]
                for point in range(WIDTH):
                    drive_s, away = row[point], _ONE - chance
                    for place in range(DEPTH):
                        held_s, held_away = own[place * WIDTH + point], own[(DEPTH + place) * WIDTH + point]
                        nearer = drive_s < held_s
                        own[place * WIDTH + point] = unmasked(drive_s if nearer else held_s)
                        own[(DEPTH + place) * WIDTH + point] = unmasked(away if nearer else held_away)
                        drive_s, away = held_s if nearer else drive_s, held_away if nearer else away
        for point in range(WIDTH):
            mean_s = own[(DEPTH - 1) * WIDTH + point]
            for place in range(DEPTH - 2, -1, -1):
                held_s = own[place * WIDTH + point]
                mean_s = held_s + own[(DEPTH + place) * WIDTH + point] * (mean_s - held_s)
            own[_SUMS + point] = calls[point] * mean_s
        total += float(_fold(own))
    return total


@kernel()
def leave_out(outlook: Outlook, responder: int, seconds: np.ndarray, ranking: np.ndarray, rivals: np.ndarray) -> None:
    """Fill `rivals`, shaped like `ranking`, with the other responders' seconds and the calls that each would take."""
    blocks = len(outlook.points.x) // WIDTH
    for block in range(len(ranking)):
        own, out, calls = ranking[block], rivals[block], outlook.calls[block]
        row = seconds[block * WIDTH : (block + 1) * WIDTH]
        absent_s = _ZERO if outlook.chance[responder, block // blocks] > 0 else np.float32(1e9)
        for point in range(WIDTH):
            left, drive_s = calls[point], row[point] + absent_s
            for place in range(DEPTH - 1):
                held_s, next_s = own[place * WIDTH + point], own[(place + 1) * WIDTH + point]
                away, next_away = own[(DEPTH + place) * WIDTH + point], own[(DEPTH + place + 1) * WIDTH + point]
                away = _ZERO if place == DEPTH - 2 else away if held_s < drive_s else next_away
                out[place * WIDTH + point] = held_s if held_s < drive_s else next_s
                out[(DEPTH + place) * WIDTH + point] = left * (_ONE - away)
                left *= away


@kernel()
def saving(
    outlook: Outlook, responder: int, first: int, seconds: np.ndarray, rivals: np.ndarray
) -> tuple[float, float]:
    """The response seconds that these drives save: from slice `first` on, and in the last slice alone."""
    blocks, total, last = len(outlook.points.x) // WIDTH, _ZERO, _ZERO
    for index in range(first, len(outlook.ahead_s)):
        sums = rivals[index * blocks]
        for point in range(WIDTH):
            sums[_SUMS + point] = _ZERO
        for block in range(index * blocks, (index + 1) * blocks if outlook.chance[responder, index] > 0 else 0):
            own, row = rivals[block], seconds[block * WIDTH : (block + 1) * WIDTH]
            for point in range(WIDTH):
                part = _ZERO
                for place in range(DEPTH - 1):
                    lead_s = own[place * WIDTH + point] - row[point]
                    part += own[(DEPTH + place) * WIDTH + point] * (lead_s if lead_s > _ZERO else _ZERO)
                own[_SUMS + point] = part
            if block > index * blocks:
                for point in range(WIDTH):
                    sums[_SUMS + point] += own[_SUMS + point]
        last = _fold(sums) * outlook.chance[responder, index]
        total += last
    return float(total), float(last)
