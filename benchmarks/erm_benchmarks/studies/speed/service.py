"""The simulator's speed under all the rules of a real service, on one core."""

from collections.abc import Iterator
from functools import partial

from erm_benchmarks.studies.speed.timing import Figure, best_times
from erm_gym import Duration, Priority, Scenario, Shift, load_scenario
from erm_gym.coverage import greedy_add
from erm_gym.kernels.plans import home_plan, run_plan, table_plan


def service_figures(scale: float) -> Iterator[Figure]:
    scenario = _under_all_rules(days=max(1, 28 * scale))
    city = scenario.city
    ranking = greedy_add(scenario.depot_travel_s, city.mean_calls_per_hour, city.depot_capacity, scenario.responders)
    plans = {
        "fixed homes": home_plan(scenario.bases),
        "a posting table": table_plan([ranking[: count + 1].tolist() for count in range(len(ranking))]),
    }
    for name, plan in plans.items():
        episode = partial(run_plan, scenario.world, scenario.placement.copy(), plan, 0)
        rate = episode()[1] / best_times(episode, repeats=5 * scale)[0]
        size = f"all rules, {scenario.responders} responders"
        yield Figure(f"Whole episodes, {name}", f"{rate / 1e6:.2f} million calls/s", size, "2 million", rate >= 2e6)


def _under_all_rules(days: float) -> Scenario:
    """Nashville's medical calls, with assumed values that switch every rule on."""
    return load_scenario(
        "ERM-NashvilleEMS-v0",
        days=days,
        intake=Duration(80, 60),
        approach=Duration(120, 90),
        turnaround=Duration(300, 200),
        traffic=[0.9] * 7 + [1.1] * 12 + [0.9] * 5,
        exact_places=True,
        hospital_choice=300,
        priorities=[Priority("urgent", 0.5, 3, 600, 0.8), Priority("routine", 0.5, 1, 1200)],
        shifts=[Shift(6, 12, 18), Shift(10, 12, 8), Shift(18, 12, 16)],
        dispatch="divert",
        move_cost_s=10,
        km_cost_s=1,
    )
