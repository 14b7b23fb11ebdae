"""A scenario's practice today, as the `current` agent, the warm-up, the replays and the plans all play it."""

from erm_gym.engine.world import Plan
from erm_gym.scenario.scenario import Scenario


def current_plan(scenario: Scenario) -> Plan:
    """Its posting tables if it has any, or else a home for each crew."""
    return scenario.world.practice
