"""What an agent may use of the engine, to search in compiled code. docs/compiled.md says what each name does.

The built-in agents use nothing else. Unlike the rest of the manual, this module may change between releases.
"""

from erm_gym.engine.choosing import (
    fit_call_orders,
    give_call_orders,
    holder_of,
    keep_reserve,
    list_open,
    may_hold,
    may_send,
    spare_responders,
)
from erm_gym.engine.clock import follow_rule
from erm_gym.engine.codes import (
    AVAILABLE,
    CALL,
    DAY_S,
    DISPATCH,
    HOLD,
    HOUR_S,
    NEVER,
    NOBODY,
    OFF_DUTY,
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
from erm_gym.engine.dispatch import count_available, is_on_its_way
from erm_gym.engine.diverting import left_to_go_s
from erm_gym.engine.draws import TUNING, fold, make_key
from erm_gym.engine.drives import goal_of, origin_of, reach_s, turning_point
from erm_gym.engine.episode import Call, Episode, Responder, copy_episode, new_episodes, new_responders
from erm_gym.engine.matching import match, take_places
from erm_gym.engine.observable import PackedState, SeenCall, SeenClock, SeenResponder, packed_state_of
from erm_gym.engine.orders import give_moves, move
from erm_gym.engine.phases import in_service, make_available, project, send, stand_at
from erm_gym.engine.placement import (
    LEAST_GAIN_S,
    cover_of,
    greedily_filled,
    least_useful,
    neighbour_costs,
    placement_cost,
)
from erm_gym.engine.plans import Plan, home_plan, log_plan, planned_action, run_plan, table_plan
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
from erm_gym.engine.world import World
from erm_gym.model.chains import checked as whole_chains

__all__ = [
    "AVAILABLE",
    "CALL",
    "DAY_S",
    "DISPATCH",
    "HOLD",
    "HOUR_S",
    "LEAST_GAIN_S",
    "NEVER",
    "NOBODY",
    "OFF_DUTY",
    "OPEN_CALLS",
    "OUT_OF_SERVICE",
    "SEND",
    "SERVICING",
    "TUNING",
    "WEEK_HOURS",
    "WEEK_S",
    "Array",
    "Call",
    "Episode",
    "Goals",
    "PackedState",
    "Place",
    "Plan",
    "Record",
    "Responder",
    "SeenCall",
    "SeenClock",
    "SeenResponder",
    "World",
    "answer",
    "begin_rollout",
    "centre",
    "copy_array",
    "copy_episode",
    "copy_record",
    "count_available",
    "cover_of",
    "depot_place",
    "drives_s",
    "first_start_after",
    "fit_call_orders",
    "fold",
    "follow_rule",
    "free_drive_s",
    "give_call_orders",
    "give_moves",
    "goal_of",
    "goals_in",
    "greedily_filled",
    "has_patient",
    "holder_of",
    "home_plan",
    "in_service",
    "inlined",
    "is_available",
    "is_on_its_way",
    "is_on_job",
    "is_return",
    "jitable",
    "keep_reserve",
    "kernel",
    "least_useful",
    "left_to_go_s",
    "list_open",
    "log_plan",
    "make_available",
    "make_key",
    "match",
    "may_hold",
    "may_send",
    "move",
    "neighbour_costs",
    "new_episodes",
    "new_responders",
    "nth",
    "origin_of",
    "packed_state_of",
    "place_of",
    "placement_cost",
    "planned_action",
    "project",
    "project_fleet",
    "reach_s",
    "restore_episode",
    "restore_queued",
    "restored",
    "roll_out",
    "run_plan",
    "send",
    "spare_responders",
    "stand_at",
    "start_s",
    "table_plan",
    "take_places",
    "traffic_at",
    "turning_point",
    "unmasked",
    "whole_chains",
]
