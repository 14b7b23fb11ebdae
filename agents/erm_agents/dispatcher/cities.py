"""The cities that the dispatcher learns on: generated ones, with the further rules of a real service drawn on top."""

import dataclasses

import numpy as np

from erm_gym import Break, Duration, Hospital, Priority, Scenario, Shift, UnitType, generate_scenario


def dispatch_city(seed: int) -> Scenario:
    """With priorities, and busy enough for calls to queue at times. Seeds are as those of `generate_scenario`."""
    random = np.random.RandomState([seed, 1000])  # the one generator whose numbers never change

    def happens(chance: float) -> bool:
        return bool(random.uniform() < chance)

    depots, load = random.randint(14, 56), random.uniform(0.4, 0.7)
    scenario = generate_scenario(seed, service=True, depots=depots, load=load, allow_overload=True)
    priorities = scenario.priorities or (Priority("urgent", 0.4, 3, 540, 0.6), Priority("routine", 0.6, 1, 1200, 0.7))
    shifts = list(scenario.shifts or [Shift(start, 12, scenario.responders) for start in (7, 19)])
    fields: dict[str, object] = {"priorities": priorities, "overtime_cost_s": random.uniform(0, 0.4)}
    if happens(0.7):  # in waves, two hours apart
        waves = [(each, wave, count) for each in shifts for wave, count in enumerate(_split(each.count, 3)) if count]
        shifts = [dataclasses.replace(each, start=(each.start + 2 * wave) % 24, count=n) for each, wave, n in waves]
    if happens(0.3):
        breaks = (Break(random.uniform(3, 5), 30, ("urgent",) if happens(0.7) else ()),)
        shifts = [dataclasses.replace(each, breaks=breaks) for each in shifts]
    if happens(0.35):
        other = UnitType("other", ("routine",)) if happens(0.7) else UnitType("other", ("urgent",), False, 0.85)
        count = max(1, round(scenario.on_duty.mean() * random.uniform(0.08, 0.2)))
        shifts += [Shift(start, 12, count, unit_type="other") for start in (8, 20)]
        fields["unit_types"] = [UnitType("ambulance"), other]
    if happens(0.2):
        fields["hospitals"] = [Hospital(0, bays=max(2, round(scenario.on_duty.mean() / 4)))]
    if happens(0.4):
        fields["approach"] = Duration(mean_s := random.uniform(100, 400), mean_s)
    city = scenario.city.replace(depot_capacity=3)
    changed = scenario.replace(city=city, shifts=shifts, dispatch="agent", start_day="any", **fields)
    return changed.replace(demand=load * changed.on_duty.mean() * 3600 / changed.mean_job_s / changed.calls_per_hour)


def _split(count: int, parts: int) -> list[int]:
    return np.bincount(np.arange(count) % parts).tolist()
