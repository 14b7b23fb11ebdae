"""How well responders cover the demand, and how to send them to a set of depots."""

from erm_gym.coverage.matching import assign
from erm_gym.coverage.placement import expected_travel, greedy_add, improve, move_gains

__all__ = ["assign", "expected_travel", "greedy_add", "improve", "move_gains"]
