"""Algorithm 2: responders per region, from the regions' call rates."""

from collections.abc import Callable

import numpy as np

from erm_agents.allocation.queueing import erlang_c_wait
from erm_gym import Model, Scenario
from erm_gym.errors import check_names, whole_number

Wait = Callable[[int, int, float], float]  # (region, responders, calls per hour) -> seconds
FORECAST_AHEAD_S = 900.0  # about when a move takes effect


class HighLevelPlanner:
    """Called with a model, it returns how many of the responders in service each region should have.

    `regions` defaults to the scenario's. `estimator` is "queue" for the M/M/c model or "forest" for the surrogate.
    """

    def __init__(self, regions: int | None = None, estimator: str = "queue") -> None:
        check_names("estimator", [estimator], ["queue", "forest"])
        self._regions = None if regions is None else whole_number("regions", regions, 1, 200)
        self._estimator = estimator
        self._last: tuple[object, np.ndarray] = (None, np.empty(0))

    def __call__(self, model: Model) -> np.ndarray:
        return self.allocate(model.scenario, model.forecast(FORECAST_AHEAD_S), int(model.state.in_service.sum()))

    def cell_region(self, scenario: Scenario) -> np.ndarray:
        return scenario.city.regions(self._regions or scenario.regions)

    def allocate(self, scenario: Scenario, cell_rates: np.ndarray, responders: int) -> np.ndarray:
        """Counts per region for these calls per hour in each cell."""
        cell_region, city = self.cell_region(scenario), scenario.city
        rates = np.bincount(cell_region, cell_rates)
        question = (scenario, rates.tobytes(), responders)
        if question != self._last[0]:
            places = np.bincount(cell_region[city.depot_cell], city.depot_capacity).astype(np.int64)
            self._last = question, share_out(responders, rates, places, scenario.mean_job_s, self._wait(scenario))
        return self._last[1].copy()

    def _wait(self, scenario: Scenario) -> Wait:
        if self._estimator == "queue":
            return lambda _, responders, rate: erlang_c_wait(responders, rate, scenario.mean_job_s)
        from erm_agents.allocation.forest import surrogate

        return surrogate(scenario, self._regions or scenario.regions).wait


def share_out(responders: int, rates: np.ndarray, places: np.ndarray, service_s: float, wait: Wait) -> np.ndarray:
    """Make each region stable, busiest first, as far as responders and places go; then add where most is saved."""
    counts = np.zeros(len(rates), np.int64)
    for region in np.argsort(-rates, kind="stable"):
        stable = int(rates[region] * service_s / 3600) + 1  # strictly more than the load
        counts[region] = min(stable, places[region], responders - counts.sum())

    def merit(region: int) -> tuple[float, float]:
        count, rate = int(counts[region]), float(rates[region])
        if count == places[region]:
            return -np.inf, 0.0
        # The second term decides among hundreds of servers, whose waits round to zero.
        return rate * (wait(region, count, rate) - wait(region, count + 1, rate)), rate / (count + 1)

    if counts.sum() < responders:
        merits = [merit(region) for region in range(len(rates))]
        for _ in range(responders - counts.sum()):
            best = merits.index(max(merits))
            counts[best] += 1
            merits[best] = merit(best)
    return counts
