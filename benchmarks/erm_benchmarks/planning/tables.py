"""Candidates for a posting table, from the expected travel time."""

import collections
import itertools
from collections.abc import Iterator

import numpy as np

from erm_agents.agent import busy_share
from erm_gym import Scenario
from erm_gym.coverage import expected_travel, greedy_add, improve, move_gains
from erm_gym.engine.placement import cover_of, least_useful

Table = tuple[tuple[int, ...], ...]  # each row in order


def table_of(rows: object) -> Table:
    return tuple(tuple(sorted(map(int, row))) for row in rows)  # type: ignore[attr-defined]


class Tables:
    """For some `hours` of the day, (24,) booleans."""

    def __init__(self, scenario: Scenario, hours: np.ndarray) -> None:
        week, city = np.tile(hours, 7), scenario.city
        by_hour = np.broadcast_to(scenario.cell_rates, (len(week), city.cells))[week]
        self._problem = scenario.depot_travel_s, by_hour.mean(axis=0) + 1e-12, city.depot_capacity
        self._size, on_duty = scenario.responders, float(scenario.on_duty[week].mean())
        self.busy = busy_share(scenario, by_hour.sum(axis=1).mean(), on_duty)
        self._usual = int(np.clip(round(on_duty * (1 - self.busy)), 1, self._size))
        self._spread = 1 + np.sqrt(on_duty * self.busy) + scenario.on_duty[week].std() / 2

    def grown(self, busy: float, slack: float) -> Table:
        """The best row for the usual number available, and each further row from its neighbour.

        A row also exchanges posts where that saves more than the share `slack` of the mean drive. Each such exchange
        costs a move whenever the number available passes that row.
        """
        problem, usual = self._problem, self._usual
        rows = {usual: improve(*problem, greedy_add(*problem, usual, busy), busy)}
        for count in range(usual + 1, self._size + 1):
            rows[count] = self._eased(greedy_add(*problem, count, busy, rows[count - 1]), busy, slack)
        for count in range(usual - 1, 0, -1):
            fewer = np.delete(rows[count + 1], least_useful(cover_of(*problem[:2], busy), rows[count + 1]))
            rows[count] = self._eased(fewer, busy, slack)
        return table_of(rows[count] for count in sorted(rows))

    def neighbours(self, table: Table, busy: float) -> list[Table]:
        """The table after each exchange of one post for another in a run of rows, the most promising first."""
        counts = np.arange(1, len(table) + 1)
        often = np.exp(-0.5 * ((counts - self._usual) / self._spread) ** 2)
        gains: dict[tuple[int, int], dict[int, float]] = collections.defaultdict(dict)
        for index, row in enumerate(table):
            each = move_gains(*self._problem, row, busy)
            for place, goal in zip(*np.nonzero(each >= np.sort(each, axis=None)[-min(12, each.size)]), strict=True):
                if np.isfinite(each[place, goal]) and goal != row[place]:
                    gains[row[place], int(goal)][index] = often[index] * each[place, goal]
        edits = [(-sum(rows[i] for i in run), pair, run) for pair, rows in gains.items() for run in _runs(sorted(rows))]
        edits = sorted(edit for edit in edits if often[list(edit[2])].sum() > 0.1)
        return [_exchanged(table, *pair, run) for _, pair, run in edits[:200]]

    def _eased(self, row: np.ndarray, busy: float, slack: float) -> np.ndarray:
        least_s = slack * expected_travel(*self._problem[:2], row, busy) + 1e-6
        while (gains := move_gains(*self._problem, row, busy)).max() > least_s:
            place, goal = np.unravel_index(gains.argmax(), gains.shape)
            row[place] = goal
        return row


def _runs(rows: list[int]) -> Iterator[tuple[int, ...]]:
    """Each unbroken run, and its first and its last row alone."""
    for _, group in itertools.groupby(enumerate(rows), lambda pair: pair[1] - pair[0]):
        run = tuple(row for _, row in group)
        yield from {run, run[:1], run[-1:]}


def _exchanged(table: Table, old: int, new: int, rows: tuple[int, ...]) -> Table:
    changed = [list(row) for row in table]
    for index in rows:
        changed[index][changed[index].index(old)] = new
    return table_of(changed)
