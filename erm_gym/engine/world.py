"""A scenario as the engine reads it: constant, and free of any future. Times are seconds, and positions metres."""

from typing import Annotated

import numpy as np

from erm_gym.engine.codes import WEEK_HOURS
from erm_gym.engine.observation import Offsets
from erm_gym.engine.records import Array, Record
from erm_gym.engine.structs import Constants, Floats, Matrix, Matrix32

MAX_SPIKES = 16
FIXED, EXPONENTIAL, LOGNORMAL = range(3)


class Distribution(Record):
    kind: int
    a: float  # the mean; for LOGNORMAL, the mean of the logarithm
    b: float  # for LOGNORMAL, the deviation of the logarithm


class Site(Record):
    """A hospital."""

    x: float
    y: float
    cell: int


class Depot(Site):
    capacity: int


class Cell(Record):
    x: float
    y: float
    hospital: int  # the nearest
    spikes: int  # a bit for each that covers it


class Spike(Record):
    low: float
    high: float
    age: Annotated[np.ndarray, (np.int16, WEEK_HOURS)]  # hours since it began, or -1 while it is off


class Zone(Record):
    """The cells of one region that lie under the same spikes."""

    region: int
    spikes: int
    rate: Annotated[np.ndarray, (np.float64, WEEK_HOURS)]


class Priority(Record):
    cumulative: float  # the share of calls that are this urgent or more
    weight: float
    pace: float
    target_s: float
    mean_delay_s: float
    transport_share: float
    intake: Distribution
    delay: Distribution
    approach: Distribution
    scene: Distribution
    handover: Distribution
    turnaround: Distribution


class ShiftStart(Record):
    """One crew's shift on one day."""

    start_s: float  # from Monday 00:00
    length_s: float
    crew: int
    base: int


class Roads(Constants):
    """All that a drive's length depends on, traffic aside."""

    cells: Array[Cell]
    seconds_per_m: float
    on_table: bool
    exact_places: bool
    table: Matrix32  # (cells, cells); empty for straight lines


class World(Roads):
    # Travel
    depot_s: Matrix  # (cells, depots): on a table, the seconds from each depot to the cell's centre, side by side
    hop: Annotated[np.ndarray, np.uint16, 2]  # (goals, cells): on a table, the next cell on the way to each goal
    traffic: Floats  # a factor for each hour of the week; empty without traffic
    # Calls
    rates: Matrix  # calls per hour, (1 or 168, cells)
    cumulative_rates: Matrix
    spikes: Array[Spike]
    zones: Array[Zone]
    regions: int
    cell_size_m: float
    priorities: Array[Priority]  # at least one
    intake_window_s: float  # how long ago a call may have been received that is not known yet
    spare_slots: int  # of the pool and the log: the most calls that may be received between two epochs
    hospitals: Array[Site]
    hospital_odds: Matrix  # (cells, hospitals): the cumulative chances of each; empty if it is always the nearest
    # The fleet
    depots: Array[Depot]
    has_shifts: bool
    roster: Array[ShiftStart]  # in order of time
    failures: int
    outage_s: float
    instant_moves: bool
    # Dispatch
    diverts: bool
    agent_dispatches: bool
    divert_margin_s: float
    mean_stages_s: float  # of a job, without its drives
    in_order: bool  # whether calls are served in order of age by a constant fleet, and only that costs anything
    # An episode
    move_cost_s: float
    km_cost_s: float
    timer_s: float
    length_s: float
    observed: Offsets
