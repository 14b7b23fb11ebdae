"""A constant ranking of the depots, with no learning: the bar that a learned agent has to clear.

erm benchmark --agent docs/examples/ranking.py:Ranking
"""

import numpy as np

from erm_gym.coverage import fill_best, greedy_add


class Ranking:
    """Keeps the available responders at the depots that Greedy-Add picks first."""

    def reset(self, model, seed):
        scenario, city = model.scenario, model.scenario.city
        one_each = np.minimum(city.depot_capacity, 1)
        order = greedy_add(scenario.depot_travel_s, city.mean_calls_per_hour, one_each, one_each.sum())
        self.scores = np.full(city.depots, -1.0)
        self.scores[order] = np.linspace(1, 0.1, len(order))

    def act(self, observation, model):
        return fill_best(model.scenario, observation, self.scores, power=2)
