"""What the plain simulator knows of a call and of a responder."""

import math
from dataclasses import dataclass, field

from reference.roads import Drive


@dataclass(eq=False)
class Call:
    time: float
    cell: int
    delay_s: float
    scene_s: float
    handover_s: float
    priority: int = 0
    hospital: int | None = None
    x: float | None = None
    y: float | None = None
    intake_s: float = 0.0
    approach_s: float = 0.0
    turnaround_s: float = 0.0
    row: int | None = None  # in the log
    asked: float | None = None  # when its first responder called for back-up
    first: object = None  # that responder
    unit_type: int = 0
    hospital_wait: float = 0.0
    backup_wait: float = 0.0


@dataclass
class Responder:
    depot: int
    drive: Drive | None = None  # to its depot, or on a job to its call
    state: str = "available"  # or "busy", "out", "break", "off"
    call: Call | None = None
    rolls: float = 0.0
    arrives: float = 0.0
    job_ends: float = 0.0
    out_until: float = -1.0
    hop_left: float = 0.0  # of a hop that an outage interrupted
    at: tuple = ()  # (x, y, cell) from which it will drive once it is back
    shift_ends: float = math.inf
    on_shift: bool = True
    late_from: float | None = None  # the end of the shift of a crew that is still on its job
    crews_type: int = 0
    unit_type: int = 0  # of the crew that is on the job
    breaks: list = field(default_factory=list)  # (when it is due, the break), of those still to be taken
    next_step: tuple | None = None  # (time, name) of what it does next on a job that depends on others
