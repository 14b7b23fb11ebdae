"""The codes of statuses, events and orders, and the questions that are asked of them.

Their order means nothing, since new ones can only be appended. Ask a predicate instead; each takes a code or an array.
"""

from typing import Any

import numpy as np

from erm_gym.engine.compiling import jitable

HOUR_S = 3600.0
DAY_S = 86400.0
WEEK_HOURS = 168
WEEK_S = WEEK_HOURS * HOUR_S
NEVER = np.inf
LONG_AGO = -1e18
NOBODY = -1  # in place of any index

WAITING, IN_TRANSIT, RESPONDING, SERVICING, TRANSPORTING, AT_HOSPITAL, OUT_OF_SERVICE, TURNAROUND, OFF_DUTY = range(9)
WAITING_FOR_BAY, WAITING_FOR_BACKUP, ON_BREAK, PHASES = range(9, 13)
AVAILABLE = WAITING  # a responder's phase is its status, except that this one also stands for IN_TRANSIT

START, CALL, FREE, FAILURE, REPAIR, TIMER, END, SHIFT, DISPATCH, BREAK = range(10)
BY_RULE, HOLD, SEND = range(3)  # the orders for an open call; SEND + i sends responder i
OPEN_CALLS = 12  # that an agent is shown, and can give orders for
RESPONSES, MOVES, KILOMETRES, OVERTIME = COST_PARTS = range(4)
BACKUP = 32  # in what a unit type serves, the bit for calls for back-up; each priority has that of its index


@jitable
def is_available(status: Any) -> Any:
    return (status == WAITING) | (status == IN_TRANSIT)


@jitable
def is_before_transport(status: Any) -> Any:
    """On a job of which it is not yet known whether it ends at a hospital."""
    return (status == RESPONDING) | (status == SERVICING)


@jitable
def has_patient(status: Any) -> Any:
    return (status == TRANSPORTING) | (status == WAITING_FOR_BAY) | (status == AT_HOSPITAL)


@jitable
def is_on_job(status: Any) -> Any:
    return is_before_transport(status) | has_patient(status) | (status == WAITING_FOR_BACKUP) | (status == TURNAROUND)


@jitable
def is_return(event: Any) -> Any:
    """Whether the event is a responder's coming back from a job, a break or an outage, or starting its shift."""
    return (event == FREE) | (event == REPAIR) | (event == SHIFT)
