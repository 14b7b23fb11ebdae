"""The simulator's speed under all the rules of a real service, on one core."""

from collections.abc import Iterator
from functools import partial

from erm_benchmarks.studies.speed.timing import Figure, best_times
from erm_gym import load_scenario
from erm_gym.kernels.plans import home_plan, run_plan, table_plan


def service_figures(scale: float) -> Iterator[Figure]:
    scenario = load_scenario("ERM-SanFrancisco-v0", days=max(1, 28 * scale))
    plans = {"fixed homes": home_plan(scenario.bases), "a posting table": table_plan(scenario.posting_table or ())}
    for name, plan in plans.items():
        episode = partial(run_plan, scenario.world, scenario.placement.copy(), plan, 0)
        rate = episode()[1] / best_times(episode, repeats=5 * scale)[0]
        size = f"San Francisco, {scenario.responders} responders"
        yield Figure(f"Whole episodes, {name}", f"{rate / 1e6:.2f} million calls/s", size, "2 million", rate >= 2e6)
