"""The surrogate (paper 3.1.2): a random forest per region, from responders and call rate to mean response time."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from erm_agents.allocation.queueing import erlang_c_wait
from erm_agents.allocation.samples import Samples, rate_range, simulate_region
from erm_agents.fitted import fitted
from erm_gym import Scenario

_TREES = 150
_GRID = {"max_depth": [6, None], "min_samples_split": [2, 8], "min_samples_leaf": [1, 3]}
_GRID_TREES = 20  # enough to rank the settings
_TUNED_REGIONS = 8  # further regions take the settings of the last one tuned
_FULL_FORESTS = 60  # beyond this many regions the forests shrink, to keep training under a minute
_TABLE_RATES = 40
_HELD_OUT = 0.2


@dataclass(frozen=True, eq=False)
class RegionForest:
    """One forest's predictions, and the held-out errors (s^2) of it and of the queueing model."""

    rates: list[float]  # calls per hour
    response_s: list[list[float]]  # (responders from 1, rates)
    forest_mse: float
    queue_mse: float
    queue_and_travel_mse: float  # the queueing model with the mean delay and travel added


@dataclass(frozen=True, eq=False)
class Surrogate:
    regions: list[RegionForest]

    def wait(self, region: int, responders: int, calls_per_hour: float) -> float:
        forest = self.regions[region]
        if not forest.response_s:
            return 0.0
        row = forest.response_s[min(responders, len(forest.response_s)) - 1]
        return float(np.interp(calls_per_hour, forest.rates, row))


@functools.lru_cache(maxsize=8)
def surrogate(scenario: Scenario, regions: int) -> Surrogate:
    """The scenario's forests. They are trained on first use, and their predictions are kept in the user's cache."""
    shared = scenario.replace(
        regions=regions, days=1, failures=0, posting=None, instant_moves=False, shifts=(), unit_types=()
    )
    forests = fitted("forest", shared, __file__, lambda: _train(shared), (_TREES, _GRID_TREES))
    return Surrogate([RegionForest(**fields) for fields in forests])


def _train(scenario: Scenario) -> list[dict[str, Any]]:
    from sklearn.ensemble import RandomForestRegressor
    from sklearn.model_selection import GridSearchCV, KFold

    forests, random = [], np.random.default_rng(0)
    settings: dict[str, Any] = {"criterion": "squared_error", "max_features": "sqrt", "random_state": 0}
    trees = min(_TREES, _TREES * _FULL_FORESTS // scenario.regions)
    for region in range(scenario.regions):
        samples = simulate_region(scenario, region, random)
        rates = np.linspace(*rate_range(scenario, region), _TABLE_RATES)
        if len(samples.response_s) < 10:  # no calls, no place, or never stable: there is nothing to weigh
            forests.append({"rates": [], "response_s": [], "forest_mse": 0, "queue_mse": 0, "queue_and_travel_mse": 0})
            continue
        # Samples at one rate share their calls, so they are held out together.
        tested = np.isin(samples.draw, np.unique(samples.draw)[:: round(1 / _HELD_OUT)]) & (np.ptp(samples.draw) > 0)
        training = samples.features[~tested], samples.response_s[~tested]
        if region < _TUNED_REGIONS:
            model = RandomForestRegressor(_GRID_TREES, **settings)
            folds = KFold(3, shuffle=True, random_state=0)
            search = GridSearchCV(model, _GRID, scoring="neg_mean_squared_error", cv=folds, refit=False)
            settings |= search.fit(*training).best_params_
        forest = RandomForestRegressor(trees, **settings).fit(*training)
        counts = np.arange(1, samples.features[:, 0].max() + 1)
        table = forest.predict(np.array([(count, rate) for count in counts for rate in rates])).reshape(len(counts), -1)
        errors = _errors(scenario, samples, tested, forest.predict(samples.features))
        forests.append({"rates": rates.tolist(), "response_s": table.tolist(), **errors})
    return forests


def _errors(scenario: Scenario, samples: Samples, tested: np.ndarray, predicted_s: np.ndarray) -> dict[str, float]:
    queue_s = np.array([erlang_c_wait(int(count), rate, scenario.mean_job_s) for count, rate in samples.features])
    estimates = {"forest": predicted_s, "queue": queue_s, "queue_and_travel": queue_s + samples.unqueued_s}
    squares = {name: (seconds - samples.response_s)[tested] ** 2 for name, seconds in estimates.items()}
    return {f"{name}_mse": float(values.sum() / max(1, len(values))) for name, values in squares.items()}
