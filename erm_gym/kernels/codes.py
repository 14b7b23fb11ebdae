"""The codes of statuses, phases and events, and the questions that are asked of them.

The order of statuses and events means nothing, since new ones can only be appended. Ask a predicate instead; each takes
a code or an array of them.
"""

from typing import Any

import numpy as np

from erm_gym.kernels.compiling import inlined

WAITING, IN_TRANSIT, RESPONDING, SERVICING, TRANSPORTING, AT_HOSPITAL, OUT_OF_SERVICE, TURNAROUND, OFF_DUTY = range(9)
START, CALL, FREE, FAILURE, REPAIR, TIMER, END, SHIFT, DISPATCH = range(9)
BY_RULE, HOLD, SEND = range(3)  # the orders for an open call; SEND + i sends responder i
OPEN_CALLS = 12  # that an agent is shown, and can give orders for
NOTHING, OFF = 0, SHIFT  # a responder's `pending` when it awaits neither FREE nor REPAIR, and when it is off duty

# Phases are finer than statuses, and hidden. Those of a job come first, in their order.
DELAYED, DRIVING, ON_SCENE, CARRYING, HANDING_OVER, TURNING_AROUND, HELD, RETURNING, STANDING, PARKED = range(10)
JOB_PHASES = TURNING_AROUND + 1
_JOB_STATUSES = RESPONDING, RESPONDING, SERVICING, TRANSPORTING, AT_HOSPITAL, TURNAROUND
PHASE_STATUS = np.array([*_JOB_STATUSES, OUT_OF_SERVICE, IN_TRANSIT, WAITING, OFF_DUTY])


@inlined
def is_available(status: Any) -> Any:
    return (status == WAITING) | (status == IN_TRANSIT)


@inlined
def is_before_transport(status: Any) -> Any:
    """On a job of which it is not yet known whether it ends at a hospital."""
    return (status == RESPONDING) | (status == SERVICING)


@inlined
def has_patient(status: Any) -> Any:
    return (status == TRANSPORTING) | (status == AT_HOSPITAL)


@inlined
def is_on_job(status: Any) -> Any:
    return is_before_transport(status) | has_patient(status) | (status == TURNAROUND)


@inlined
def is_return(event: Any) -> Any:
    """Whether the event is a responder's coming back from a job or an outage, or starting its shift."""
    return (event == FREE) | (event == REPAIR) | (event == SHIFT)
