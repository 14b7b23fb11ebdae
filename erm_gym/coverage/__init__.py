"""How well responders cover the demand, and how to send them to a set of depots."""

from erm_gym.coverage.features import FEATURES, depot_features
from erm_gym.coverage.freed import open_depots, send_freed
from erm_gym.coverage.matching import assign
from erm_gym.coverage.placement import expected_travel, greedy_add, improve, move_gains
from erm_gym.coverage.scores import fill_best

__all__ = [
    "FEATURES",
    "assign",
    "depot_features",
    "expected_travel",
    "fill_best",
    "greedy_add",
    "improve",
    "move_gains",
    "open_depots",
    "send_freed",
]
