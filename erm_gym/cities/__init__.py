"""The bundled scenarios. Once released, an id changes only to mend a wrong result, and the changelog says so."""

import functools
import os
from pathlib import Path
from typing import Any

from erm_gym.errors import InputError, unknown
from erm_gym.generating.generate import generate_scenario
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.scenario_file import paths_read
from erm_gym.scenario.what_if import check_durations, overruled_by
from erm_gym.scenario.workload import check_workload

CUSTOM_ID = "ERM-Custom-v0"
GENERATED = "generated"
BUNDLED = {
    "ERM-Nashville-v0": "nashville/scenario.toml",
    "ERM-NashvilleSpikes-v0": "nashville/spikes.toml",
    "ERM-NashvilleFailures-v0": "nashville/failures.toml",
    "ERM-NashvilleRoads-v0": "nashville-roads/spikes.toml",
    "ERM-NashvilleEMS-v0": "nashville-ems/scenario.toml",
    "ERM-Seattle-v0": "seattle/scenario.toml",
    "ERM-SanFrancisco-v0": "sanfrancisco/scenario.toml",
    "ERM-SanFranciscoDispatch-v0": "sanfrancisco/scenario.toml",
    "ERM-SanFranciscoStrained-v0": "sanfrancisco/scenario.toml",
    "ERM-SanFranciscoFull-v0": "sanfrancisco-full/scenario.toml",
    "ERM-SanFranciscoShifted-v0": "sanfrancisco/scenario.toml",
}
# Between three recorded weeks, as `erm_benchmarks.studies.variation` measures it
_WEEKS = {"demand": 0.09, "district_demand": 0.06, "drives": 0.15}
_WEEKS |= {"intake": 0.11, "delay": 0.16, "approach": 0.04, "scene": 0.05, "handover": 0.05}
_CHANGES: dict[str, dict[str, Any]] = {
    "ERM-SanFranciscoDispatch-v0": {"dispatch": "agent"},
    "ERM-SanFranciscoStrained-v0": {"dispatch": "agent", "demand": 1.15, "failures": 2},
    "ERM-SanFranciscoFull-v0": {"dispatch": "agent"},
    "ERM-SanFranciscoShifted-v0": {"dispatch": "agent", "variation": _WEEKS},
}
_SAME_WORKLOAD = {
    "days",
    "regions",
    "dispatch",
    "instant_moves",
    "warm_up_h",
    "start_day",
    "variation",
}  # options that leave it as it is

ScenarioSource = Scenario | str | os.PathLike[str]


def load_scenario(source: ScenarioSource | None, /, **options: Any) -> Scenario:
    """The scenario of an env id, a path or "generated", with `options` replacing its fields as in `gym.make`.

    Options that leave the crews unable to keep up are refused.
    """
    if isinstance(source, str):
        source = source.removeprefix("erm_gym:")
    if source == CUSTOM_ID:
        source = options.pop("scenario", None)
    if isinstance(source, Scenario):
        return _changed(source, options)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{CUSTOM_ID} needs scenario=: a Scenario, or the folder that erm build-city wrote.")
    if source in BUNDLED:
        return _changed(_bundled(str(source)), options)
    if source == GENERATED and ("seed" in options or not os.path.exists(source)):
        if "seed" not in options:
            raise InputError("Say which generated city by its seed, as in generated,seed=1000000.")
        drawn = {name: options.pop(name) for name in ("seed", "depots", "load", "roads", "service") if name in options}
        return _changed(generate_scenario(**drawn), options)
    if not os.path.exists(source):
        raise unknown("env id or scenario path", os.fspath(source), [*BUNDLED, CUSTOM_ID, GENERATED])
    return _changed(Scenario.load(source), options)


def scenario_to_run(source: ScenarioSource | None, /, **options: Any) -> Scenario:
    """As `load_scenario`, which opens any stored scenario, but one whose crews cannot keep up is refused.

    A `Scenario` with a constant fleet is taken as it is, since searches and studies of queues make overloaded ones.
    """
    scenario = load_scenario(source, **options)
    if scenario.shifts if isinstance(source, Scenario) else source not in BUNDLED:
        check_workload(scenario)
    return scenario


def source_paths(source: ScenarioSource | None, /, **options: Any) -> list[Path]:
    """The files that `load_scenario` reads for the same arguments."""
    if isinstance(source, str):
        source = source.removeprefix("erm_gym:")
    if source == CUSTOM_ID:
        return source_paths(options.pop("scenario", None), **options)
    if not isinstance(source, str | os.PathLike) or (source == GENERATED and "seed" in options):
        return []
    return paths_read(Path(__file__).parent / BUNDLED[str(source)] if source in BUNDLED else source)


def _changed(scenario: Scenario, options: dict[str, Any]) -> Scenario:
    check_durations(scenario, options)
    changed = scenario.replace(**overruled_by(scenario, options)).replace(**options)
    if options.keys() - _SAME_WORKLOAD:
        check_workload(changed)
    return changed


@functools.cache
def _bundled(env_id: str) -> Scenario:
    return Scenario.load(Path(__file__).parent / BUNDLED[env_id]).replace(**_CHANGES.get(env_id, {}))
