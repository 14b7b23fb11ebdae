"""The calls of one episode, with the times that no agent can shorten."""

from typing import NamedTuple

import numpy as np

from erm_gym.engine.codes import HOUR_S, WEEK_HOURS
from erm_gym.engine.travel import Place
from erm_gym.model.simulation import Simulation
from erm_gym.model.varying import drawn_factors


class Sample(NamedTuple):
    """The arrays have a value for each call, in the order in which they are known. Times count from a Monday 00:00."""

    known_s: np.ndarray
    hour: np.ndarray  # of the week, at which it was received
    weight: np.ndarray
    pace: np.ndarray  # of the fastest unit type
    lead_s: np.ndarray  # its delay and approach
    job_s: np.ndarray  # from the arrival until the responder is free, in the lightest traffic and with a bay free
    stages_s: np.ndarray  # its priority's mean intake, delay and approach
    overlap: np.ndarray  # each cell's true share of calls is at least this times its share in the scenario
    traffic: np.ndarray  # (168,)
    end_s: float


def sample_of(simulation: Simulation, calls: np.ndarray) -> Sample:
    """From the whole `calls` of an episode that has just begun. Under `variation`, in its true world."""
    scenario, world, zero_s = simulation.scenario, simulation.true.world, simulation.episode.week_offset_s
    calls, factors = calls[np.argsort(calls["time"] + calls["intake_s"])], drawn_factors(scenario, simulation.key)
    hour = ((zero_s + calls["time"]) // HOUR_S % WEEK_HOURS).astype(np.int64)
    traffic = world.traffic if len(world.traffic) else np.ones(WEEK_HOURS)
    scenes, hospitals = (Place(at["x"], at["y"], at["cell"]) for at in (calls, world.hospitals[calls["hospital"]]))
    carry_s = traffic.min() * scenario.drive_s(scenes, hospitals) + calls["handover_s"]
    means_s = [(each.intake.mean_s, each.delay.mean_s, each.approach.mean_s) for each in scenario.call_classes]
    stages_s = np.array(means_s) @ [factors["intake"], factors["delay"], factors["approach"]]
    rates, demand = np.atleast_2d(scenario.cell_rates) + 1e-300, factors["demand"]
    mean_demand = demand.max() if scenario.spikes else rates @ demand / rates.sum(axis=1)
    return Sample(
        known_s=zero_s + calls["time"] + calls["intake_s"],
        hour=hour,
        weight=world.priorities["weight"][calls["priority"]],
        pace=world.priorities["pace"][calls["priority"]] * world.unit_types["pace"].min(),
        lead_s=calls["delay_s"] + calls["approach_s"],
        job_s=calls["scene_s"] + carry_s * (calls["handover_s"] >= 0) + calls["turnaround_s"],
        stages_s=stages_s[calls["priority"]],
        overlap=demand.min() / np.resize(mean_demand, WEEK_HOURS)[hour],
        traffic=traffic,
        end_s=zero_s + world.length_s,
    )
