"""The built-in agents by name. Each is imported when it is first made."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from erm_agents.agent import Agent
from erm_gym.errors import InputError, check_names

BUILT_IN = {
    "static": "erm_agents.baselines.static:Static",
    "best-static": "erm_agents.baselines.best_static:BestStatic",
    "current": "erm_agents.baselines.fixed:Current",
    "low-level": "erm_agents.search.hierarchical:LowLevel",
    "hierarchical": "erm_agents.search.hierarchical:Hierarchical",
    "hierarchical-forest": "erm_agents.search.hierarchical:HierarchicalForest",
    "centralized": "erm_agents.search.flat:Centralized",
    "decentralized": "erm_agents.search.flat:Decentralized",
    "dmexclp": "erm_agents.rules.dmexclp:Dmexclp",
    "expected-travel": "erm_agents.rules.expected_travel:ExpectedTravel",
    "best-move": "erm_agents.rules.expected_travel:BestMove",
    "compliance-table": "erm_agents.rules.compliance:ComplianceTable",
    "move-up": "erm_agents.rules.move_up:MoveUp",
    "lookahead": "erm_agents.lookahead.agent:Lookahead",
    "ppo": "erm_agents.rl.ppo:Ppo",
    "generalist": "erm_agents.generalist.agent:Generalist",
    "regions-ppo": "erm_agents.rl.regions:RegionsPpo",
    "regions-constant": "erm_agents.rl.regions:RegionsConstant",
}


def names() -> list[str]:
    """The names that `make` accepts."""
    return list(BUILT_IN)


def make(name: str, /, **options: Any) -> Agent:
    """Build a built-in agent."""
    check_names("agent", [name], BUILT_IN)
    module, _, attribute = BUILT_IN[name].partition(":")
    return construct(name, getattr(importlib.import_module(module), attribute), options)


def construct(name: str, factory: Callable[..., Agent], options: Mapping[str, Any]) -> Agent:
    """Call `factory`, after refusing options that it does not take."""
    parameters = inspect.signature(factory).parameters.values()
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        check_names(f"option of {name}:", options, (parameter.name for parameter in parameters))
    agent = factory(**options)
    if not callable(getattr(agent, "act", None)):
        raise InputError(f"{name} is not an agent: it has no method act(observation, model).")
    return agent
