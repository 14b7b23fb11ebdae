"""Sampled futures, which users may edit before they roll them out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from erm_gym.errors import InputError, whole_number
from erm_gym.kernels import layout
from erm_gym.kernels.compiling import kernel, optional
from erm_gym.kernels.intake import intake_s
from erm_gym.scenario.frozen import read_only
from erm_gym.scenario.scenario import Scenario

_MAX_S = 1e12  # of a time or a duration; sums of them stay finite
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


def checked(chains: Chains, scenario: Scenario, time: float) -> Chains:
    """`chains` as the kernels read them, refused unless they are a possible future from `time` on."""
    if not isinstance(chains, Chains):
        raise InputError(f"chains must be Chains, as model.sample_calls returns them, not {type(chains).__name__}.")
    calls, starts = _records(chains.calls, layout.records_of(scenario.world).call), np.asarray(chains.starts)
    if starts.ndim != 1 or not len(starts) or starts.dtype.kind not in "iu":
        raise InputError("The chains' starts must be a list of whole numbers: where each begins, and then the total.")
    if starts[0] < 0 or starts[-1] > len(calls) or (starts[1:] < starts[:-1]).any():
        raise InputError(
            f"The chains' starts must rise from 0 to the number of calls, {len(calls):,}. "
            "After adding or dropping calls, count them anew."
        )
    starts = read_only(starts.astype(np.int64))
    index, fault = _first_fault(scenario.world, calls, starts, time, len(scenario.city.hospital_cell) > 0)
    if index != layout.NOBODY:
        raise InputError(f"Call {index} of the chains {_FAULTS[fault]}.")
    return Chains(calls, starts, whole_number("The chains' key", chains.key, -(2**63), 2**63 - 1))


def _records(given: np.ndarray, record: np.dtype) -> np.ndarray:
    names = record.names or ()
    dtype: Any = getattr(given, "dtype", np.dtype(object))
    fits = set(names) <= set(dtype.names or ()) and all(dtype[name].kind in "iuf" for name in names)
    if not fits or given.ndim != 1 or any(dtype[name].kind == "f" != record[name].kind for name in names):
        raise InputError(f"The chains' calls must be a structured array of {', '.join(names)}, with whole indices.")
    calls = given if dtype == record else given[list(names)].astype(record)
    return read_only(np.require(calls, requirements=["C", "A"]).view(record))


@optional(False)
def _is_odd(world: layout.World, call: layout.Record) -> bool:
    known = 0 <= call.priority < len(world.priorities) and 0 <= call.hospital < max(1, len(world.hospitals))
    total = call.intake_s + call.approach_s + call.turnaround_s + abs(call.x) + abs(call.y)
    return not (known and min(call.intake_s, call.approach_s, call.turnaround_s) >= 0 and total < _MAX_S)


@kernel()
def _first_fault(
    world: layout.World, calls: np.ndarray, starts: np.ndarray, time: float, hospitals: bool
) -> tuple[int, int]:
    """The index of the first impossible call, or NOBODY, and of its fault among `_FAULTS`."""
    for chain in range(len(starts) - 1):
        latest_s = -_MAX_S
        for index in range(starts[chain], starts[chain + 1]):
            call = calls[index]
            if not 0 <= call.cell < len(world.cells):
                return index, 0
            if not abs(call.time) < _MAX_S:
                return index, 1
            if call.time + intake_s(world, call) < time:
                return index, 2
            if call.time < latest_s:
                return index, 3
            if _is_odd(world, call):
                return index, 6
            total_s = call.delay_s + call.scene_s + abs(call.handover_s)
            if not (call.delay_s >= 0 and call.scene_s >= 0 and total_s < _MAX_S):
                return index, 4
            if not hospitals and call.handover_s >= 0:
                return index, 5
            latest_s = call.time
    return layout.NOBODY, 0
