"""A scenario's practice today, as the `current` agent, the replays and the plans all play it."""

from erm_gym.engine.plans import Plan, home_plan, table_plan
from erm_gym.scenario.scenario import Scenario


def current_plan(scenario: Scenario) -> Plan:
    """Its posting tables if it has any, or else a home for each crew."""
    if scenario.posting_table:
        return table_plan(scenario.posting_table, scenario.night_table, scenario.night_hours, scenario.posting_relays)
    return home_plan(scenario.bases)
