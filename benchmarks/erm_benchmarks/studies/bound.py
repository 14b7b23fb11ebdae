"""`python -m erm_benchmarks.studies.bound` measures how loose the lower bound is, and why."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from erm_benchmarks.bound.cover import seconds_from_anywhere
from erm_benchmarks.bound.sample import sample_of
from erm_benchmarks.bound.score import least_scores_s, lower_bound, sampled_bound_s
from erm_gym import Break, City, Duration, Event, Hospital, Priority, Scenario, Shift, UnitType, load_scenario
from erm_gym.engine.codes import OPEN_CALLS
from erm_gym.engine.episode import Call
from erm_gym.model.simulation import Simulation

_ROAD = City(
    cell_xy=np.array([(0, 0), (2000, 0), (5000, 0)]),
    calls_per_hour=np.array([3, 4.5, 2.5]),
    depot_cell=np.array([0, 2]),
    hospital_cell=np.array([1]),
    cell_size_m=1000,
)
_SMALL = Scenario(
    city=_ROAD, responders=2, speed_mps=10, days=0.02, warm_up_h=0, scene=Duration(900), allow_overload=True
)
_TIMES_S = (200, 800, 1500)  # of the calls, as far as the episode lasts; only the first is routine
_DISPATCHED = {
    "dispatch": "agent",
    "priorities": [Priority("urgent", 0.5, weight=3, pace=0.8), Priority("routine", 0.5)],
}
_CREWS = [Shift(23, 1.1, 1), Shift(0.1, 8, 1), Shift(20, 8, 1, breaks=(Break(4.1, 5, ("urgent",)),))]
_CAR = [UnitType("ambulance"), UnitType("car", serves=("urgent",), transports=False, pace=0.8)]
SMALL_CASES: dict[str, dict[str, Any]] = {
    "the nearest goes": {},
    "the nearest goes, a depot in every cell": {
        "city": _ROAD.replace(depot_cell=[0, 1, 2], depot_names=(), depot_capacity=1)
    },
    "priorities, and the agent dispatches": _DISPATCHED,
    "with shifts and a break": _DISPATCHED | {"shifts": _CREWS, "days": 0.01},
    "with a car and one bay": _DISPATCHED
    | {"shifts": [Shift(0, 8, 1), Shift(0, 8, 1, unit_type="car")], "unit_types": _CAR, "scene": 200}
    | {"transport_share": 1, "handover": 200, "hospitals": [Hospital(0, bays=1)], "days": 0.01},
}


def bound_and_optimum_s(changes: dict[str, Any]) -> tuple[float, float]:
    """Of calls at known times. The optimum tries every action in the simulator, for every cell of each call."""
    scenario, futures, samples = _SMALL.replace(**changes), [], []
    shares = scenario.mean_cell_rates / scenario.calls_per_hour
    times_s = [time for time in _TIMES_S if time < scenario.world.length_s]
    for cells in itertools.product(range(scenario.city.cells), repeat=len(times_s)):
        calls, simulation = Call.zeros(len(cells)), Simulation(scenario)
        calls["time"], calls["cell"], calls["x"] = times_s, cells, scenario.city.cell_xy[cells, 0]
        calls["priority"][0], calls["scene_s"] = bool(scenario.priorities), scenario.scene.mean_s
        calls["handover_s"] = scenario.handover.mean_s if scenario.transport_share else -1
        simulation.begin(0, calls, 0.0)
        futures.append((shares[list(cells)].prod(), simulation))
        samples.append(sample_of(simulation, calls))
    bound_s = least_scores_s(scenario, samples, seconds_from_anywhere(scenario)) @ [chance for chance, _ in futures]
    return float(bound_s), float(_least_cost_s(futures) / samples[0].weight.sum())


def _least_cost_s(futures: list[tuple[float, Simulation]]) -> float:
    """Over episodes that have looked the same so far, each with its chance."""
    least_s = np.inf
    for action in _actions(futures[0][1]):
        cost_s, alike = 0.0, defaultdict(list)
        for chance, before in futures:
            after = before.copy()
            _, event, _, _, reward, *_ = after.step(action, False)
            cost_s -= chance * reward
            if event != Event.END:
                alike[b"".join(each.tobytes() for each in after.packed_state())].append((chance, after))
        for group in alike.values():
            cost_s += _least_cost_s(group) if cost_s < least_s else 0.0
        least_s = min(least_s, cost_s)
    return least_s


def _actions(simulation: Simulation) -> Iterator[np.ndarray]:
    scenario, seen = simulation.scenario, simulation.observation()
    if seen["event"] == Event.DISPATCH:
        masks = simulation.action_masks()[scenario.responders * scenario.city.depots :].reshape(OPEN_CALLS, -1)
        return (np.append(seen["depot"], orders) for orders in itertools.product(*map(np.flatnonzero, masks)))
    return map(np.array, itertools.permutations(range(scenario.city.depots), scenario.responders))


def at_depots_s(scenario: Scenario) -> float | None:
    """The bound, if every free responder stood at a depot. One that drives between two can do better."""
    return sampled_bound_s(scenario, np.ascontiguousarray(scenario.depot_travel_s[scenario.mean_cell_rates > 0].T))


if __name__ == "__main__":
    for name, changes in SMALL_CASES.items():
        print("{}: bound {:.1f} s, optimum {:.1f} s".format(name, *bound_and_optimum_s(changes)))
    for env_id in ("ERM-Nashville-v0", "ERM-NashvilleSpikes-v0", "ERM-NashvilleRoads-v0"):
        city = load_scenario(env_id)
        print(f"{env_id}: bound {lower_bound(city).bound_s:.1f} s, at depots {at_depots_s(city):.1f} s")
