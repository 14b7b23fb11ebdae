"""`fits.toml`: other values of a fitted service that its record allows as well.

Each is stored as factors on the values in `scenario.toml`, so that whatever is edited there carries into every fit.
"""

import dataclasses
import tomllib
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from erm_gym.cities import CUSTOM_ID, ScenarioSource, load_scenario, source_paths
from erm_gym.errors import InputError, check_names
from erm_gym.scenario.duration import Duration
from erm_gym.scenario.priority import DURATIONS, Priority
from erm_gym.scenario.scenario import Scenario
from erm_gym.storage import check_format
from erm_gym.validation import Checked, Range, checked

FORMAT = 1
FILE_NAME = "fits.toml"
_OF_SCENARIO, _OF_PRIORITY = ("turnaround", "divert_margin_s"), ("pace", *DURATIONS)
_PACES = (0.05, 20)  # the limits of a priority's
_HEADING = """\
# Plausible fits, written by erm build-city. Each value is a factor on the one in scenario.toml.
# A duration has two: on its mean, and on its standard deviation.
"""

Factors = dict[str, tuple[Annotated[float, Range(0, 1e6, above=True)], ...]]


@dataclasses.dataclass(frozen=True)
class _Fit(Checked):
    scenario: Factors
    priorities: dict[str, Factors]


def plausible_fits(source: ScenarioSource | None, /, **options: Any) -> list[Scenario]:
    """What `load_scenario` gives for the same arguments, under each fit that is stored beside the scenario's file.

    The list is empty if there are none, as for a `Scenario` made in code.
    """
    if isinstance(source, str) and source.removeprefix("erm_gym:") == CUSTOM_ID:
        source = options.pop("scenario", None)
    paths = source_paths(source, **options)
    if not paths or not (path := paths[0].with_name(FILE_NAME)).is_file():
        return []
    stored, overload = load_scenario(source), load_scenario(source, **options).allow_overload
    try:
        content = tomllib.loads(path.read_text("utf-8-sig"))
        check_format(path, content.get("format"), FORMAT)
        fits = [_under(stored, fit) for fit in checked("fits", content.get("fits"), tuple[_Fit, ...])]
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error} Build the city again, or delete that file.") from None
    # The scenario itself has passed the check for overload. A fit that would not is part of the range.
    changed = [load_scenario(fit, **options | {"allow_overload": True}) for fit in fits]
    return [fit.replace(allow_overload=overload) for fit in changed]


def fits_toml(best: Scenario, fits: Sequence[Scenario]) -> str:
    import tomlkit

    return _HEADING + tomlkit.dumps({"format": FORMAT, "fits": [_table(best, fit) for fit in fits]})


def _table(best: Scenario, fit: Scenario) -> dict[str, Any]:
    pairs = zip(best.priorities, fit.priorities, strict=True)
    priorities = {ours.name: _factors(ours, theirs, _OF_PRIORITY) for ours, theirs in pairs}
    return {"scenario": _factors(best, fit, _OF_SCENARIO), "priorities": priorities}


def _numbers(value: Duration | float | None) -> tuple[float, ...]:
    return (value.mean_s, value.sd_s) if isinstance(value, Duration) else () if value is None else (value,)


def _factors(best: Scenario | Priority, fit: Scenario | Priority, names: Sequence[str]) -> dict[str, list[float]]:
    pairs = {name: zip(_numbers(getattr(fit, name)), _numbers(getattr(best, name)), strict=True) for name in names}
    factors = {
        name: [float(f"{new / old:.4g}") if old and new else 1.0 for new, old in each] for name, each in pairs.items()
    }
    return {name: each for name, each in factors.items() if set(each) - {1.0}}


def _under(scenario: Scenario, fit: _Fit) -> Scenario:
    """A priority that was added or renamed since the build stays as it is."""
    priorities = [
        dataclasses.replace(each, **_scaled(each, fit.priorities.get(each.name, {}), _OF_PRIORITY))
        for each in scenario.priorities
    ]
    return scenario.replace(priorities=priorities, **_scaled(scenario, fit.scenario, _OF_SCENARIO))


def _scaled(
    holder: Scenario | Priority, factors: Mapping[str, Sequence[float]], names: Sequence[str]
) -> dict[str, Any]:
    check_names("key", factors, names)
    scaled: dict[str, Any] = {}
    for name, each in factors.items():
        if (value := getattr(holder, name)) is None:
            continue
        if len(each) != len(numbers := _numbers(value)):
            raise InputError(f"{name} needs {len(numbers)} factors.")
        first, *rest = (number * factor for number, factor in zip(numbers, each, strict=True))
        scaled[name] = dataclasses.replace(value, mean_s=first, sd_s=rest[0]) if rest else first
    return scaled | ({"pace": min(max(scaled["pace"], _PACES[0]), _PACES[1])} if "pace" in scaled else {})


def refitted(scenario: Scenario, best: Scenario, fit: Scenario) -> Scenario:
    """`scenario` with the factors on its values that turn `best` into `fit`."""
    return _under(scenario, checked("fit", _table(best, fit), _Fit))
