"""`NAME,option=value,…` as `--env` and `--agent` take it."""

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from erm_gym import InputError, Scenario
from erm_gym.cities import scenario_to_run, source_paths
from erm_gym.envs.replay import Replay
from erm_gym.errors import flag
from erm_gym.scenario.what_if import TIMES, is_shift


def parse_spec(text: str) -> tuple[str, dict[str, Any]]:
    """The name and the options, each read as JSON or else as text."""
    if os.path.exists(text):
        return text, {}
    name, *pieces = re.split(r",\s*(?=[A-Za-z_]\w*=)", text)
    if "," in name and not os.path.exists(name.rpartition(":")[0] or name):
        raise InputError(f"Cannot read {text!r}. Write options after the name, as in hierarchical,regions=7.")
    options: dict[str, Any] = {}
    while pieces:
        key, _, value = pieces.pop(0).partition("=")
        while pieces and value.count('"') % 2:  # the comma lay inside quotes
            value += "," + pieces.pop(0)
        if key in options:
            raise InputError(f"{text!r} gives the option {key} twice. Keep one.")
        try:
            options[key] = value if key in TIMES and is_shift(value) else json.loads(value)
        except ValueError:
            options[key] = {"True": True, "False": False, "None": None}.get(value, value)
    return name, options


@dataclass(frozen=True, eq=False)
class EnvSpec:
    label: str
    scenario: Scenario
    replay: Replay | None = None
    strict: bool = False
    inputs: tuple[Path, ...] = ()  # the files that it was read from, which no output may replace


def env_spec(source: str | os.PathLike[str] | Scenario, days: float | None = None, calls: Any = None) -> EnvSpec:
    """`days` and `calls` apply unless the spec gives its own."""
    name, options = (source, {}) if isinstance(source, Scenario) else parse_spec(os.fspath(source))
    calls, strict = options.pop("calls", calls), options.pop("strict", False)
    scenario = scenario_to_run(name, **({} if days is None else {"days": days}) | options)
    label = scenario.city.name if isinstance(source, Scenario) else os.fspath(source)
    replay = None if calls is None else Replay.of(calls, scenario)
    inputs = source_paths(name, **options) + ([Path(calls)] if isinstance(calls, str | os.PathLike) else [])
    return EnvSpec(label, scenario, replay, flag("strict", strict), tuple(inputs))
