"""What an agent may use of the engine, to search in compiled code. docs/compiled.md says what each name does.

The built-in agents use nothing else. Unlike the rest of the manual, this module may change between releases.
"""

from erm_gym.engine.choosing import fit_call_orders, give_call_orders, holder_of, list_open
from erm_gym.engine.clock import follow_rule
from erm_gym.engine.codes import (
    AVAILABLE,
    BY_RULE,
    CALL,
    DAY_S,
    DISPATCH,
    HOLD,
    HOUR_S,
    NEVER,
    NOBODY,
    OFF_DUTY,
    ON_BREAK,
    OPEN_CALLS,
    OUT_OF_SERVICE,
    SEND,
    SERVICING,
    WEEK_HOURS,
    WEEK_S,
    has_patient,
    is_available,
    is_on_job,
    is_return,
)
from erm_gym.engine.compiling import inlined, jitable, kernel, unmasked
from erm_gym.engine.dispatch import can_serve, count_available, is_on_its_way, is_qualified
from erm_gym.engine.diverting import left_to_go_s
from erm_gym.engine.draws import TUNING, fold, make_key
from erm_gym.engine.drives import goal_of, origin_of, reach_s, turning_point
from erm_gym.engine.episode import Call, Episode, Responder, copy_episode, new_episodes, new_responders
from erm_gym.engine.matching import match, take_places
from erm_gym.engine.observable import PackedState, SeenCall, SeenClock, packed_state_of
from erm_gym.engine.orders import give_moves, move
from erm_gym.engine.permissions import may_hold, may_send
from erm_gym.engine.phases import (
    expected_overtime_s,
    in_service,
    make_available,
    pace_of,
    project,
    send,
    stand_at,
    transports,
)
from erm_gym.engine.placement import (
    LEAST_GAIN_S,
    cover_of,
    greedily_filled,
    least_useful,
    neighbour_costs,
    placement_cost,
)
from erm_gym.engine.plans import home_plan, planned_action, table_plan
from erm_gym.engine.playing import Dispatcher, run_plan
from erm_gym.engine.records import Array, Record, copy_array, copy_record
from erm_gym.engine.restore import project_fleet, restore_episode, restore_queued, restored
from erm_gym.engine.rollout import answer, begin_rollout, roll_out
from erm_gym.engine.shifts import first_start_after, start_s
from erm_gym.engine.structs import nth
from erm_gym.engine.travel import (
    Goals,
    Place,
    centre,
    depot_place,
    drives_s,
    free_drive_s,
    goals_in,
    place_of,
    traffic_at,
)
from erm_gym.engine.world import Plan, World
from erm_gym.model.chains import checked as whole_chains
from erm_gym.model.packing import unpack as state_of
