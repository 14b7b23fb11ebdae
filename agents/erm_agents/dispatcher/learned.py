"""The dispatcher with the weights that are shipped."""

import functools
import json
from pathlib import Path

import numpy as np

from erm_agents.dispatcher.context import context_of
from erm_agents.dispatcher.costs import PRESSURES, TERMS, cheapest_orders
from erm_gym import Scenario
from erm_gym.compiled import Dispatcher

SHIPPED = Path(__file__).parent / "shipped.json"


@functools.cache
def shipped_weights() -> np.ndarray:
    stored = json.loads(SHIPPED.read_text())
    return np.array([[stored[term][pressure] for pressure in PRESSURES] for term in TERMS], float)


def as_text(weights: np.ndarray) -> str:
    """What `shipped_weights` reads, with a line for each term."""
    rows = (json.dumps(dict(zip(PRESSURES, row, strict=True))) for row in weights.round(3).tolist())
    return "{\n" + ",\n".join(f' "{term}": {row}' for term, row in zip(TERMS, rows, strict=True)) + "\n}\n"


def learned_dispatcher(scenario: Scenario) -> Dispatcher:
    return functools.partial(cheapest_orders, context_of(scenario), shipped_weights())
