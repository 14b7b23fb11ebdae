"""What the dispatcher needs to know of a scenario."""

import functools
from typing import NamedTuple

import numpy as np

from erm_agents.agent import usual_busy_share
from erm_gym import Scenario, Status
from erm_gym.compiled import WEEK_HOURS, Goals, goals_in

_POINTS = 96


class Context(NamedTuple):
    """Drives are without traffic. Weights are in units of the mean call's."""

    points: Goals  # a sample of the places of calls
    calls_per_s: np.ndarray  # (168,)
    return_rates: np.ndarray  # (statuses,): one over the mean time until a responder on a job is free
    jobs_s: np.ndarray  # (priorities,): the mean length of a job, without its drive to the call
    backup_s: np.ndarray  # (priorities,): the mean wait for back-up that a unit causes which does not transport
    served: np.ndarray  # (unit types,): the share of the calls' weight that each may be sent to
    job_s: float  # over all priorities, with the drive
    hop_s: float  # the mean drive to a call, with the usual number available
    far_s: float  # the mean drive from one call to another, at the ordinary speed
    pace: float  # of the drives to calls, by weight
    weight: float


@functools.lru_cache(maxsize=4)
def context_of(scenario: Scenario) -> Context:
    classes, rates = scenario.call_classes, scenario.mean_cell_rates
    cells = np.searchsorted(rates.cumsum(), rates.sum() * (np.arange(_POINTS) + 0.5) / _POINTS)
    shares = np.array([each.share for each in classes])
    shares /= shares.sum()
    weights, paces, transported = (np.array([getattr(c, name) for c in classes], float) for name in _PER_PRIORITY)
    delay_s, approach_s, scene_s, handover_s = (
        np.array([getattr(c, name).mean_s for c in classes]) for name in _STAGES
    )
    weighted, turnaround_s = shares * weights / (shares @ weights), scenario.turnaround.mean_s
    far_s, pace = max(1.0, float(scenario.travel_s(cells[:, None], cells).mean())), float(weighted @ paces)
    available = max(1.0, float(scenario.on_duty.mean()) * (1 - usual_busy_share(scenario)))
    job_s, left_s = max(1.0, scenario.mean_job_s), np.full(len(Status), np.inf)
    left_s[Status.SERVICING] = shares @ (0.7 * scene_s + transported * (far_s + handover_s)) + turnaround_s
    left_s[[Status.TRANSPORTING, Status.WAITING_FOR_BAY]] = far_s / 2 + shares @ handover_s + turnaround_s
    left_s[Status.AT_HOSPITAL], left_s[Status.TURNAROUND] = 0.7 * shares @ handover_s + turnaround_s, turnaround_s
    jobs_s = delay_s + approach_s + scene_s + transported * handover_s
    bits = scenario.world.unit_types["serves"][:, None] >> np.arange(len(classes)) & 1
    return Context(
        points=goals_in(scenario.world, cells),
        calls_per_s=np.resize(scenario.world.rates.sum(axis=1), WEEK_HOURS) / 3600,
        return_rates=1 / np.maximum(left_s, 60.0),
        jobs_s=np.maximum(1.0, jobs_s + job_s - shares @ jobs_s),
        backup_s=transported * (delay_s + approach_s + paces * far_s / 2),
        served=bits @ weighted,
        job_s=job_s,
        hop_s=pace * far_s / available**0.5 * 0.7,
        far_s=far_s,
        pace=pace,
        weight=float(shares @ weights),
    )


_PER_PRIORITY, _STAGES = ("weight", "pace", "transport_share"), ("delay", "approach", "scene", "handover")
