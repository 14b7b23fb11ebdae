"""A rule: a responder that has just become free takes the open depot where it helps most."""

from erm_gym import Event, is_available
from erm_gym.coverage import assign, greedy_add


class FillTheGap:
    def __init__(self, busy: float = 0.1) -> None:
        self.busy = busy

    def act(self, observation, model):
        depot, freed = observation["depot"], observation["responder"]
        if observation["event"] != Event.FREE:
            return depot
        scenario = model.scenario
        others = [r for r, status in enumerate(observation["status"]) if is_available(status) and r != freed]
        problem = scenario.depot_travel_s, model.forecast(), scenario.city.depot_capacity
        depots = greedy_add(*problem, len(others) + 1, self.busy, start=depot[others])
        return assign(model, [*others, freed], depots)
