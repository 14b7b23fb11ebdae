"""Sampled futures, which users may edit before they roll them out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from erm_gym.engine.codes import NOBODY
from erm_gym.engine.compiling import kernel
from erm_gym.engine.episode import Call
from erm_gym.engine.records import Array, first_fields
from erm_gym.engine.world import World
from erm_gym.errors import InputError, whole_number
from erm_gym.scenario.frozen import read_only
from erm_gym.scenario.scenario import Scenario

_MAX_S = 1e12  # of a time or a duration; sums of them stay finite
_PLAIN_CALL = np.dtype([(name, Call.dtype[name]) for name in Call.dtype.names or ()][:5])
_FAULTS = (
    "has a cell that the city does not have. If the chains were sampled for another city, sample them again",
    "has a time that is not a finite number",
    "lies before the present: the chains were sampled at an earlier epoch. Sample them again",
    "comes before the call ahead of it. Sort each chain by time, and keep `starts` in step with `calls`",
    "needs a finite delay_s and scene_s from 0 up, and a finite handover_s",
    "goes to a hospital, but the city has none. Give it a handover_s of -1",
    "needs a priority and a hospital of the scenario, a finite place, and further durations from 0 up",
)


@dataclass(frozen=True, eq=False)
class Chains:
    """Sampled futures. `chains[i]` is a structured array of calls: time, cell, delay_s, scene_s and handover_s.

    Under the rules of a real service, calls also have priority, hospital, x, y, intake_s, approach_s and turnaround_s.
    """

    calls: np.ndarray  # all chains, end to end
    starts: np.ndarray  # (chains + 1,): where each begins in `calls`, and then their total
    key: int  # fixes, for each chain, the rest of the jobs that are under way

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, index: int) -> np.ndarray:
        chain = range(len(self))[index]
        return self.calls[self.starts[chain] : self.starts[chain + 1]]


def as_shown(calls: np.ndarray, scenario: Scenario) -> np.ndarray:
    """Without any rule of a real service, users see only the first fields of a call."""
    return read_only(first_fields(calls, _PLAIN_CALL) if scenario.is_plain else calls)


def checked(chains: Chains, scenario: Scenario, time: float) -> Chains:
    """`chains` as the engine reads them, with whole calls, refused unless they are a possible future from `time` on."""
    if not isinstance(chains, Chains):
        raise InputError(f"chains must be Chains, as model.sample_calls returns them, not {type(chains).__name__}.")
    calls, starts = _records(chains.calls, _PLAIN_CALL if scenario.is_plain else Call.dtype), np.asarray(chains.starts)
    if starts.ndim != 1 or not len(starts) or starts.dtype.kind not in "iu":
        raise InputError("The chains' starts must be a list of whole numbers: where each begins, and then the total.")
    if starts[0] < 0 or starts[-1] > len(calls) or (starts[1:] < starts[:-1]).any():
        raise InputError(
            f"The chains' starts must rise from 0 to the number of calls, {len(calls):,}. "
            "After adding or dropping calls, count them anew."
        )
    starts = read_only(starts.astype(np.int64))
    if scenario.is_plain:
        _complete(scenario.world, calls, calls := Call.zeros(len(calls)))
    index, fault = _first_fault(scenario.world, read_only(calls), starts, time)
    if index != NOBODY:
        raise InputError(f"Call {index} of the chains {_FAULTS[fault]}.")
    return Chains(read_only(calls), starts, whole_number("The chains' key", chains.key, -(2**63), 2**63 - 1))


def _records(given: np.ndarray, record: np.dtype) -> np.ndarray:
    names = record.names or ()
    dtype: Any = getattr(given, "dtype", np.dtype(object))
    fits = set(names) <= set(dtype.names or ()) and all(dtype[name].kind in "iuf" for name in names)
    if not fits or given.ndim != 1 or any(dtype[name].kind == "f" != record[name].kind for name in names):
        raise InputError(f"The chains' calls must be a structured array of {', '.join(names)}, with whole indices.")
    calls = given if dtype == record else given[list(names)].astype(record)
    return read_only(np.require(calls, requirements=["C", "A"]).view(record))


@kernel(fixed_types=True)
def _complete(world: World, plain: Any, calls: Array[Call]) -> None:
    for index in range(len(calls)):
        given, call = plain[index], calls[index]
        call.time, call.cell, call.delay_s = given["time"], given["cell"], given["delay_s"]
        call.scene_s, call.handover_s = given["scene_s"], given["handover_s"]
        if 0 <= call.cell < len(world.cells):
            at = world.cells[call.cell]
            call.x, call.y, call.hospital = at.x, at.y, at.hospital


@kernel(fixed_types=True)
def _first_fault(world: World, calls: Array[Call], starts: np.ndarray, time: float) -> tuple[int, int]:
    """The index of a call, or NOBODY, and that of its fault."""
    for chain in range(len(starts) - 1):
        latest_s = -np.inf
        for index in range(starts[chain], starts[chain + 1]):
            call = calls[index]
            job_s = call.delay_s + call.scene_s + abs(call.handover_s)
            further = call.intake_s + call.approach_s + call.turnaround_s + abs(call.x) + abs(call.y)
            known = 0 <= call.priority < len(world.priorities) and 0 <= call.hospital < max(1, len(world.hospitals))
            if not 0 <= call.cell < len(world.cells):
                return index, 0
            if not abs(call.time) < _MAX_S:
                return index, 1
            if call.time + call.intake_s < time:
                return index, 2
            if call.time < latest_s:
                return index, 3
            if not (known and min(call.intake_s, call.approach_s, call.turnaround_s) >= 0 and further < _MAX_S):
                return index, 6
            if not (call.delay_s >= 0 and call.scene_s >= 0 and job_s < _MAX_S):
                return index, 4
            if not len(world.hospitals) and call.handover_s >= 0:
                return index, 5
            latest_s = call.time
    return NOBODY, 0
