"""A budget of moves that lasts from one situation to the next."""

import math

_PERIOD_S = 12 * 3600


class Budget:
    """It begins with the moves of 12 hours, fills up again by the situations' times, and never holds more."""

    def __init__(self) -> None:
        self._left, self._clock_s = math.inf, -math.inf

    def in_hand(self, clock_s: float, moves_12h: float) -> float:
        """The moves that may be made at that time, by a fleet that gets `moves_12h` in all."""
        elapsed_s = min(_PERIOD_S, max(0.0, clock_s - self._clock_s))
        self._left = min(moves_12h, self._left + moves_12h * elapsed_s / _PERIOD_S)
        self._clock_s = max(clock_s, self._clock_s)
        return self._left

    def spend(self, moves: int) -> int:
        """Returns the whole moves that are left."""
        self._left -= moves
        return int(self._left)
