"""What a step charged, by the region of each call."""

import numpy as np

from erm_gym.engine.codes import END
from erm_gym.model.simulation import Simulation


class RegionCosts:
    """Opened before a step. With `at_once`, a drive is charged at its dispatch even where the call can be diverted."""

    def __init__(self, simulation: Simulation, at_once: bool) -> None:
        self._simulation, episode = simulation, simulation.episode
        is_open = simulation.scenario.world.keeps_calls_open
        rows = episode.pool["row"][: episode.used_slots * is_open]  # only these can still change
        self._first_row, self._as_they_pass = rows[rows >= 0].min(initial=episode.logged), is_open and not at_once
        self._logged_s, self._waited_s = self._logged(), self._waited()

    def charged_since(self) -> np.ndarray:
        """(regions,)"""
        return self._logged() - self._logged_s + self._waited() - self._waited_s

    def _logged(self) -> np.ndarray:
        episode, calls = self._simulation.episode, self._simulation.call_log(since=self._first_row)
        seconds = np.nan_to_num(calls["response_s"])  # one that lost its responder is in the queue
        if self._simulation.scenario.has_backup:  # a call for it stays in the log while it waits
            seconds = seconds + np.nan_to_num(calls["backup_wait_s"], nan=np.inf)
        if self._as_they_pass and episode.event != END:
            seconds = np.minimum(seconds, episode.time - calls["time"])
        return self._by_region(calls, seconds)

    def _waited(self) -> np.ndarray | float:
        episode = self._simulation.episode
        if not episode.queued:
            return 0.0
        queue = self._simulation.packed_state().queue
        queue = queue[(queue["time"] >= episode.scored_from_s) & ~queue["backup"]]
        return self._by_region(queue, episode.time - queue["time"])

    def _by_region(self, calls: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        scenario = self._simulation.scenario
        return np.bincount(scenario.cell_region[calls["cell"]], scenario.weights_of(calls) * seconds, scenario.regions)
