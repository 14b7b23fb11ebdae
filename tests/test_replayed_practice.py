"""The replay of `erm validate` plays what the `current` agent plays."""

import numpy as np
import pytest

import erm_agents
from erm_benchmarks.building.service.jobs import CHECK, JOB, Record
from erm_gym import ErmEnv
from erm_gym.engine.episode import RECORDED_CALL
from erm_gym.envs.replay import Replay
from towns import town

DAY, NIGHT = [[0], [0, 1], [0, 1, 2], [0, 1, 2, 3]], [[5], [5, 4], [5, 4, 3], [5, 4, 3, 2]]


@pytest.mark.parametrize("practice", [{}, {"night_table": NIGHT}, {"posting_relays": True}])
def test_a_replay_has_the_responses_of_the_current_agent(practice):
    scenario = town(exact_places=True, posting_table=DAY, **practice)  # no duration is drawn, so no seed matters
    random, calls = np.random.default_rng(0), np.zeros(100, RECORDED_CALL)
    calls["time"], calls["cell"] = (
        np.linspace(60, 172_000, 100) + random.uniform(0, 600, 100),
        random.integers(25, size=100),
    )
    replay, jobs = Replay(calls, np.zeros(1), 0, scenario.city.cell_xy[calls["cell"]]), np.zeros(100, JOB)
    jobs["received_s"] = calls["time"]
    log = erm_agents.run_episode(ErmEnv(scenario, calls=replay), erm_agents.make("current"), 0).calls
    (replayed,) = Record(jobs, replay).replayed(scenario, CHECK, 1)
    assert replayed["response_s"] == pytest.approx(np.sort(log, order="time")["response_s"])
