"""The next half hour as `lookahead` weighs it. The constants were chosen on tuning seeds of the bundled scenarios."""

import numpy as np

from erm_agents.agent import busy_share
from erm_agents.generalist.points import Patch, points_of
from erm_agents.lookahead.availability import availability
from erm_agents.lookahead.expectation import BLOCK, WIDTH, Outlook, rank, trace
from erm_gym import Model, is_available
from erm_gym.compiled import OFF_DUTY

EDGES_S = np.array([0.0, 60, 160, 310, 540, 900, 1800])
AHEAD_S = (EDGES_S[:-1] + EDGES_S[1:]) / 2
_IS_SOON, _SPANS_S = AHEAD_S[:, None] < 310, ((0.0, 310.0), (310.0, 1490.0))  # each span has a forecast of its own
# The plan is revised at every epoch, so a moment counts for less the further off it is.
_HOURS = -np.diff(np.append(np.exp(-EDGES_S[:-1] / 800), 0)) * 800 / 3600
# A gap is seldom left open for a responder that is due back later: whoever fills it now can make way then.
# Where moves have a price, that pays less often.
_TRUST_IN_RETURN, _PRICED_TRUST_IN_RETURN = (np.exp(-AHEAD_S / each).astype(np.float32) for each in (350, 900))
_TAKEN_PER_BUSY = 0.3  # of the fleet's busy share: the chance that another call takes a responder first
_NEGLIGIBLE = 0.03


class Prospect:
    """The forecast and each responder's availability, slice by slice. `hedged` adds the planner's two cautions."""

    def __init__(self, model: Model, hedged: bool = True) -> None:
        scenario, self.packed_state = model.scenario, model.packed_state
        self.points = points_of(scenario)
        soon, later = (self.points.rates(model.forecast(*span)) for span in _SPANS_S)
        self._calls = np.where(_IS_SOON, soon, later) * _HOURS[:, None]
        self._legs, self.chance = availability(scenario.world, self.packed_state, EDGES_S)
        self.available = is_available(self.packed_state.fleet["status"])
        if hedged:
            on_duty = int((self.packed_state.fleet["status"] != OFF_DUTY).sum())
            self.chance[~self.available] *= _PRICED_TRUST_IN_RETURN if scenario.move_cost_s else _TRUST_IN_RETURN
            self.chance *= 1 - _TAKEN_PER_BUSY * busy_share(scenario, soon.sum(), on_duty)
            self.chance[self.chance < _NEGLIGIBLE] = 0
        self._far_s = self.points.longest_drive_s + scenario.mean_job_s / 2

    def outlook(self, patch: Patch) -> Outlook:
        calls = self._calls[:, patch.chosen].astype(np.float32, order="C")
        calls[:, patch.size :] = 0
        time = float(self.packed_state.clock[0]["time"])
        return Outlook(time, AHEAD_S, calls.reshape(-1, WIDTH), patch.goals, self._legs, self.chance, self._far_s)


def expected_response(model: Model, actions: list[np.ndarray]) -> list[float | None]:
    """For each action, the mean seconds to one call in the next half hour; None if nobody is available."""
    prospect, scenario = Prospect(model, hedged=False), model.scenario
    outlook = prospect.outlook(prospect.points.everywhere)
    if not prospect.available.any() or not outlook.calls.any():
        return [None] * len(actions)
    seconds = np.empty((scenario.responders, outlook.calls.size), np.float32)
    ranking, leg = np.empty((len(outlook.calls), BLOCK), np.float32), outlook.legs[0, :1].copy()
    means: list[float | None] = []
    for action in actions:
        for responder, depot in enumerate(action.tolist()):
            trace(scenario.world, outlook, responder, depot, 0, leg, seconds[responder])
        drive_s = rank(outlook, seconds, ranking) / float(outlook.calls.sum())
        means.append(
            sum(c.share * (c.delay.mean_s + c.pace * drive_s + c.approach.mean_s) for c in scenario.call_classes)
        )
    return means
