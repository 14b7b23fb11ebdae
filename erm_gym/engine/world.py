"""A scenario as the engine reads it: constant, and free of any future. Times are seconds, and positions metres."""

from typing import Annotated, NamedTuple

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
    x: float
    y: float
    cell: int


class Depot(Site):
    capacity: int


class Hospital(Site):
    bays: int  # 0 for no limit
    handover: Distribution
    has_handover: bool  # of its own


class Cell(Record):
    x: float
    y: float
    hospital: int  # the likeliest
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
    max_wait_s: float
    referred_share: float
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


class Crew(Record):
    unit_type: int
    first_break: int  # in the world's `breaks`
    breaks: int


class Break(Record):
    before_end_s: float  # of the shift, when it is due
    length_s: float
    interrupted_by: int  # a bit for each priority


class UnitType(Record):
    serves: int  # a bit for each priority, and BACKUP if it transports
    pace: float


class Plan(NamedTuple):
    """Standing orders. It has either homes or tables."""

    homes: np.ndarray  # int64, (crews,)
    tables: np.ndarray  # int64, (tables, rows, rows): row k - 1 begins with the depots to fill when k are available
    table_at: np.ndarray  # int64, (24,): the table for each hour of the day
    relays: bool = False  # whether a table's rows are reached by relays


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
    rates: Matrix  # calls per hour that need a responder, (1 or 168, cells)
    cumulative_rates: Matrix  # of all calls, the referred ones too
    spikes: Array[Spike]
    zones: Array[Zone]
    regions: int
    cell_size_m: float
    priorities: Array[Priority]  # at least one
    intake_window_s: float  # how long ago a call may have been received that is not known yet
    spare_slots: int  # of the pool and the log: the most calls that may be received between two epochs
    hospitals: Array[Hospital]
    hospital_odds: Matrix  # (cells, hospitals): the cumulative chances of each; empty if it is always the nearest
    # The fleet
    depots: Array[Depot]
    has_shifts: bool
    roster: Array[ShiftStart]  # in order of time
    crews: Array[Crew]
    breaks: Array[Break]
    unit_types: Array[UnitType]  # at least one
    mixed: bool  # whether a responder can be free for some calls only
    failures: int
    outage_s: float
    instant_moves: bool
    # Dispatch
    diverts: bool
    keeps_calls_open: bool  # whether a call is charged second by second until it is reached, and not at its dispatch
    agent_dispatches: bool
    divert_margin_s: float
    mean_stages_s: float  # of a job, without its drives
    in_order: bool  # whether calls are served in order of age by a constant fleet, and only that costs anything
    # An episode
    move_cost_s: float
    km_cost_s: float
    overtime_cost_s: float
    start_day: int  # from Monday, or NOBODY for one that is drawn
    warm_up_s: float
    timer_s: float
    length_s: float
    observed: Offsets

    @property
    def practice(self) -> Plan:
        """Today's, which the warm-up follows. Only Python reads it, and hands it to a kernel."""
        return self.fields["practice"]
