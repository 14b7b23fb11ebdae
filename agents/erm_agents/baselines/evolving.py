"""An evolution strategy for the crews' homes under shifts.

The effect of moving one crew is smaller than the noise of any affordable simulation, and the expected travel time
predicts it badly, since a busy crew is seldom at home. So every trial changes many homes at once.
"""

from collections.abc import Callable, Sequence

import numpy as np

from erm_gym import Scenario

_PAIRS = 6  # of opposite trials in a generation
_NOISE = 0.2  # on the preferences, which begin between 0 and 1
_OWN_NOISE = 0.5  # of a single shift's preferences, relative to the noise that all shifts share
_STEP = 0.1  # at the first generation; it falls to a fifth
_SHARING = 1e6  # an hour at the same place as another crew outweighs any preference


def evolved(
    scenario: Scenario, start: Sequence[int], cost_s: Callable[[np.ndarray, int], float], generations: int
) -> tuple[int, ...]:
    """Homes that improve on `start`. `cost_s(homes, generation)` simulates that generation's episode.

    What evolves is each shift's preference for each place at a depot.
    """
    capacity, duty = scenario.city.depot_capacity, scenario.crew_duty
    places = np.repeat(np.arange(len(capacity)), np.minimum(capacity, scenario.responders))
    shift_of = np.repeat(np.arange(len(scenario.shifts)), [shift.count for shift in scenario.shifts])
    hours_together = duty @ duty.T

    def homes(preferences: np.ndarray) -> np.ndarray:
        """Each crew in turn takes its favourite among the places that it would share least."""
        worth, chosen = preferences[shift_of], np.empty(len(duty), np.int64)
        for crew in range(len(duty)):
            chosen[crew] = worth[crew].argmax()
            worth[:, chosen[crew]] -= _SHARING * hours_together[crew]
        return places[chosen]

    hours = np.bincount(start, duty.sum(axis=1), len(capacity))[places]
    hours = hours / (1 + np.arange(len(places)) - np.searchsorted(places, places))  # a depot's second place counts half
    preferences = np.tile(hours.argsort(kind="stable").argsort() / len(places), (len(scenario.shifts), 1))
    random = np.random.default_rng(0)
    for generation in range(generations):
        noise = random.normal(size=(_PAIRS, 1, len(places))) + random.normal(
            0, _OWN_NOISE, (_PAIRS, *preferences.shape)
        )
        costs_s = [[cost_s(homes(preferences + way * each), generation) for way in (-_NOISE, _NOISE)] for each in noise]
        gains_s = np.subtract(*np.transpose(costs_s))
        if gains_s.any():
            step = _STEP * (1 - 0.8 * generation / generations) / _PAIRS
            preferences += step * np.tensordot(gains_s / np.sqrt(np.mean(gains_s**2)), noise, 1)
    return tuple(homes(preferences).tolist())
