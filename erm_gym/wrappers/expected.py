"""The response seconds that a step was expected to cost: call rate times response time, summed over cells and time.

Its mean over episodes is that of the sampled reward, without the noise of where and when calls fall. It reads the
running simulations, so it serves training and is not offered to agents.
"""

from typing import Any, NamedTuple

import numpy as np

from erm_gym.engine.codes import END, KILOMETRES, MOVES, OVERTIME, RESPONDING, START
from erm_gym.engine.episode import Episode, Responder
from erm_gym.errors import InputError
from erm_gym.scenario.scenario import Scenario
from erm_gym.wrappers.integrating import copy_available, integrate, tables_of


class Response(NamedTuple):
    """What was expected of a batch of steps."""

    seconds: np.ndarray  # (batch,), weighted
    calls: np.ndarray  # (batch,)
    by_cell: np.ndarray  # (cells,): the seconds of the whole batch
    covered: np.ndarray  # (batch,): whether anybody was available. If not, calls queue and the sampled reward stands


def check_by_rule(scenario: Scenario) -> None:
    if scenario.dispatch == "agent":
        raise InputError(
            'The expected reward assumes that the nearest responder goes, which under dispatch="agent" it need not. '
            'Make the env with dispatch="divert", or use DispatchReward to learn dispatch.'
        )
    if field := refused_field(scenario):
        raise InputError(
            "The expected reward assumes the scenario's own rates and drives, and that every available responder, and "
            f"no other, serves every call alike. That is not so with {field}. Make the env without, leave out "
            "ExpectedResponseReward, or give parallel_env expected=False."
        )


def refused_field(scenario: Scenario) -> str | None:
    """What rules out the expected reward, even where the rule dispatches."""
    if scenario.variation:
        return "variation"
    if scenario.unit_types:
        return "unit_types"
    return "shifts whose breaks have interrupted_by" if scenario.world.mixed else None


class ExpectedReward:
    """Opened on a batch of episodes before a step, and then asked once."""

    figures = ("expected_calls",)
    check = staticmethod(check_by_rule)

    def __init__(self, scenario: Scenario, episodes: Episode) -> None:
        self._scenario, self._clocks = scenario, episodes.resized(*[0] * len(episodes.lengths))
        self._owed_s = _owed_s(scenario, episodes) if scenario.world.diverts else None
        shape = len(episodes), scenario.responders
        self._available = np.empty(shape, Responder.dtype), np.empty(shape, np.int64), np.zeros(len(episodes), np.int64)
        copy_available(episodes, *self._available)

    def reward(self, after: Episode, sampled: Any) -> tuple[np.ndarray, ...]:
        """The rewards of the steps that led to `after`, and their `figures`."""
        if self._owed_s is not None:  # the expectation charges a call at once, so a sampled step must put off no second
            sampled = sampled - (after.rows["event"] != START) * (_owed_s(self._scenario, after) - self._owed_s)
        response = self.response(after)
        return np.where(response.covered, 0.0 - (response.seconds + effort_of(after)), sampled), response.calls

    def response(self, after: Episode) -> Response:
        scenario, (seconds, calls) = self._scenario, np.zeros((2, len(after)))
        outputs = seconds, calls, np.zeros(scenario.city.cells, np.float32)
        integrate(scenario.world, *tables_of(scenario), self._clocks, *self._available, after, *outputs)
        return Response(*outputs, self._available[2] > 0)


def effort_of(episodes: Episode, with_overtime: bool = True) -> np.ndarray:
    """What the moves, kilometres and overtime of each one's latest step cost."""
    cost = episodes.rows["cost"]
    return cost[:, MOVES] + cost[:, KILOMETRES] + with_overtime * cost[:, OVERTIME]


def _owed_s(scenario: Scenario, episodes: Episode) -> np.ndarray:
    """The cost still to come of the calls to which a responder is on its way."""
    rows, fleets = episodes.rows, episodes.array("fleet")
    is_owed = (fleets["phase"] == RESPONDING) & (fleets["job"]["time"] >= rows["scored_from_s"][:, None])
    left_s = np.where(is_owed, fleets["next_s"] - rows["time"][:, None], 0.0)
    weights = scenario.world.priorities["weight"][fleets["job"]["priority"]]
    return (rows["event"] != END) * (weights * left_s).sum(axis=1)
