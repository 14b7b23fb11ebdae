"""The codes of statuses, phases and events, and the questions that are asked of them.

The order of statuses and events means nothing, since new ones can only be appended. Ask a predicate instead; each takes
a code or an array of them.
"""

from typing import Any

import numpy as np

from erm_gym.kernels.compiling import inlined

# An observation's spaces have this many codes. A rule that needs more adds them only where it is on.
STATUSES, EVENTS = 7, 7

WAITING, IN_TRANSIT, RESPONDING, SERVICING, TRANSPORTING, AT_HOSPITAL, OUT_OF_SERVICE = range(STATUSES)
START, CALL, FREE, FAILURE, REPAIR, TIMER, END = range(EVENTS)
NOTHING = 0  # a responder's `pending` when it awaits neither FREE nor REPAIR

# Phases are finer than statuses, and hidden. Those of a job come first, in their order.
DELAYED, DRIVING, ON_SCENE, CARRYING, HANDING_OVER, HELD, RETURNING, STANDING = range(8)
JOB_PHASES = HANDING_OVER + 1
PHASE_STATUS = np.array(
    [RESPONDING, RESPONDING, SERVICING, TRANSPORTING, AT_HOSPITAL, OUT_OF_SERVICE, IN_TRANSIT, WAITING]
)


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
    return is_before_transport(status) | has_patient(status)


@inlined
def is_return(event: Any) -> Any:
    """Whether the event is a responder's coming back, from a job or an outage."""
    return (event == FREE) | (event == REPAIR)
