"""How well responders cover the demand, and how to send them to a set of depots."""

from erm_gym.model.assigning import assign
from erm_gym.placement.fixed import expected_travel, greedy_add, improve, move_gains
from erm_gym.wrappers.dispatching.candidates import DISPATCH_FEATURES, dispatch_candidates
from erm_gym.wrappers.features import FEATURES, depot_features
from erm_gym.wrappers.freed import open_depots, send_freed
from erm_gym.wrappers.scores import fill_best

__all__ = [
    "DISPATCH_FEATURES",
    "FEATURES",
    "assign",
    "depot_features",
    "dispatch_candidates",
    "expected_travel",
    "fill_best",
    "greedy_add",
    "improve",
    "move_gains",
    "open_depots",
    "send_freed",
]
