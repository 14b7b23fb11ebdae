"""Advice for a dispatcher, from the live situation as plain data."""

from erm_agents.advice.adviser import advise
from erm_agents.advice.budget import Budget
from erm_agents.advice.export import situation_of

__all__ = ["Budget", "advise", "situation_of"]
