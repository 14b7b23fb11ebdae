"""What the policy needs of a scenario, and the units in which every city looks alike to it."""

import functools
import math
from typing import NamedTuple

import numpy as np

from erm_agents.agent import usual_busy_share
from erm_agents.generalist.points import points_of
from erm_gym import Duration, Scenario, Status
from erm_gym.compiled import Goals, goals_in
from erm_gym.coverage import greedy_add
from erm_gym.wrappers.integrating import call_cost

FORECAST_S = 900.0  # the span of the forecast that it reads
NOWHERE_S = np.float32(1e9)
AHEAD = (0.2, 0.55, 1.2)  # the moments at which cover is judged, in hops; and then once all have arrived
AGES = 48  # steps in the table of returns
_WORTH_S = 600.0  # a gain in cover is valued as if it lasted this long; the policy learns how long it does
_DRAWS = 4096


class Context(NamedTuple):
    """Drives are float32 seconds without traffic."""

    points: Goals  # where calls arise
    point_of: np.ndarray  # (cells,)
    depots: Goals
    by_depot: np.ndarray  # (depots + 1, points); the last row is NOWHERE_S
    by_point: np.ndarray  # its transpose, padded to whole vectors
    baseline_s: np.ndarray  # (responders + 1,): the mean drive to a call with that many at well-chosen depots
    returns: np.ndarray  # (statuses, AGES): the chance of being free soon, by how long the status has lasted
    age_step_s: float
    hop_s: float  # about the drive between two available responders
    far_s: float  # stands for a responder that is missing
    gain_s: float  # the unit of a gain: about what one responder saves the average call
    cost_s: float  # the unit of cost: such a gain, for a while
    move_price: float  # in that unit
    drive_price: float  # of a second
    calls_per_hour: float
    usual: float  # how many are available
    busy: float  # share


@functools.lru_cache(maxsize=4)
def context_of(scenario: Scenario) -> Context:
    world, city, points = scenario.world, scenario.city, points_of(scenario)
    goals, busy = points.everywhere.goals, usual_busy_share(scenario)
    by_depot = np.full((city.depots + 1, len(goals.x)), NOWHERE_S)
    # As `drives_s` has them, so that a responder gains nothing by merely setting out.
    by_depot[:-1] = goals.table_s[city.depot_cell] if goals.table_s.size else _straight_s(scenario, goals)
    by_point = np.pad(by_depot.T, ((0, 0), (0, -len(by_depot) % 8)), constant_values=NOWHERE_S).copy()
    x, y = (world.depots[axis].astype(np.float32) for axis in "xy")
    far_s, usual = points.longest_drive_s + 1, max(1.0, float(scenario.on_duty.mean()) * (1 - busy))
    baseline_s = _baseline_s(scenario, far_s)
    usual_s = max(10.0, float(baseline_s[round(usual)]))
    hop_s, gain_s = 2 * usual_s, usual_s / usual
    cost_s = gain_s * call_cost(scenario).pace * scenario.calls_per_hour * _WORTH_S / 3600
    age_step_s = max(1.0, scenario.mean_stages_s * 1.5 / AGES)
    return Context(
        points=goals,
        point_of=points.owner,
        depots=goals_in(world, city.depot_cell)._replace(x=x, y=y),
        by_depot=by_depot,
        by_point=by_point,
        baseline_s=baseline_s,
        returns=_returns(scenario, age_step_s, AHEAD[-1] * hop_s),
        age_step_s=age_step_s,
        hop_s=hop_s,
        far_s=far_s,
        gain_s=gain_s,
        cost_s=cost_s,
        move_price=scenario.move_cost_s / cost_s,
        drive_price=scenario.km_cost_s * scenario.speed_mps / 1000 / cost_s,
        calls_per_hour=scenario.calls_per_hour,
        usual=usual,
        busy=busy,
    )


def _straight_s(scenario: Scenario, goals: Goals) -> np.ndarray:
    depots = scenario.world.depots
    return np.hypot(depots["x"][:, None] - goals.x, depots["y"][:, None] - goals.y) / scenario.speed_mps


def _baseline_s(scenario: Scenario, far_s: float) -> np.ndarray:
    travel_s, rates = scenario.depot_travel_s, scenario.mean_cell_rates
    ranking = greedy_add(travel_s, rates, scenario.city.depot_capacity, scenario.responders)
    return np.append(far_s, np.average(np.minimum.accumulate(travel_s[:, ranking], axis=1), axis=0, weights=rates))


def _returns(scenario: Scenario, age_step_s: float, within_s: float) -> np.ndarray:
    """Of being free within `within_s`, where it is now. A job that has run past every draw ends at once."""
    random, ages_s = np.random.RandomState(0), (np.arange(AGES)[:, None] + 0.5) * age_step_s
    returns, turnaround_s = np.zeros((len(Status), AGES)), _drawn(random, scenario.turnaround)

    def chance(stage: Duration, rest_s: np.ndarray | float) -> np.ndarray:
        left_s = _drawn(random, stage) - ages_s
        return (((left_s > 0) & (left_s + rest_s < within_s)).sum(axis=1) + 1) / ((left_s > 0).sum(axis=1) + 1)

    returns[Status.TURNAROUND] = chance(scenario.turnaround, 0.0)
    for each in scenario.call_classes:
        returns[Status.SERVICING] += each.share * (1 - each.transport_share) * chance(each.scene, turnaround_s)
        returns[Status.AT_HOSPITAL] += each.share * chance(each.handover, turnaround_s)
    return returns


def _drawn(random: np.random.RandomState, duration: Duration) -> np.ndarray:
    if duration.kind == "exponential":
        return random.exponential(duration.mean_s, _DRAWS)
    variance = math.log1p((duration.sd_s / duration.mean_s) ** 2) if duration.sd_s else 0.0
    return duration.mean_s * random.lognormal(-variance / 2, math.sqrt(variance), _DRAWS)
