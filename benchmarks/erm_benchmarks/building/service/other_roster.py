"""A fitted service with the roster of other days, on which it is to be checked."""

from collections.abc import Sequence

import numpy as np

from erm_benchmarks.building.inputs import Findings
from erm_benchmarks.building.service import duty
from erm_gym.errors import InputError
from erm_gym.records import span
from erm_gym.records.calls import Calls
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.shift import Shift, most_at_once, roster_of


def inferred_shifts(scenario: Scenario, calls: Calls) -> list[Shift]:
    """The roster that the builder would infer from these calls."""
    if not calls.sent or not {"dispatched", "cleared"} <= calls.sent.at_s.keys():
        raise InputError(
            f"No roster can be read from {calls.report.label}: that takes each unit's name, and its clocks of dispatch "
            "and clearing. Name them as in --column unit=NAME, or give --shifts FILE."
        )
    return duty.infer_shifts(duty.read_activity(calls.sent, Findings()), span.covered_hours(calls.time))


def with_roster(scenario: Scenario, shifts: Sequence[Shift]) -> Scenario:
    """The scenario with these shifts. The crews really worked, so depots get more places if they would not fit."""
    capacity = scenario.city.depot_capacity
    lacking = max(0, most_at_once(roster_of(shifts)) - int(capacity.sum()))
    more = -(-lacking // np.count_nonzero(capacity))
    return scenario.replace(shifts=shifts, capacity=capacity + more * (capacity > 0), allow_overload=True)
