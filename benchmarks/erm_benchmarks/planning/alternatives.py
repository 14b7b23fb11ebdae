"""`erm compare`: reading the alternatives to today's service, and saying what each does."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from erm_benchmarks.planning.comparison import compared
from erm_benchmarks.planning.findings import Answer, Findings
from erm_benchmarks.planning.trials import ALL_FITS, Trials
from erm_benchmarks.planning.trust import Model, checked_scenario
from erm_benchmarks.planning.words import listed, reached
from erm_benchmarks.runs.specs import env_spec, parse_spec
from erm_gym import InputError, Scenario
from erm_gym.cities.fits import refitted
from erm_gym.errors import require
from erm_gym.records.options import ReadOptions
from erm_gym.scenario.workload import overload_of

_CALLS = 900_000  # on the best fit, for each service
WORK = ALL_FITS * _CALLS  # for each service
_MOST_BYTES = 100_000  # of a file of changes
_REPOSTED = (
    " That includes posting the crews differently, which needs no change of depots; erm plan sites leaves it out."
)


class Alternative(NamedTuple):
    name: str
    changes: list[str]  # in words; none for a scenario of its own
    scenarios: list[Scenario]  # under each plausible fit, the best first
    inputs: list[Path]


def read_alternative(text: str, model: Model, options: ReadOptions) -> Alternative:
    """From a scenario as `--env` takes it, a file of changes, or the changes themselves."""
    first, file = text.partition(",")[0], Path(text) if os.path.isfile(text) else None
    if file.suffix == ".toml" if file else os.path.exists(text) or os.path.exists(first) or _is_name(first):
        return _of_scenario(text, model)
    require("polars", "city")
    from erm_benchmarks.planning.changes import Changes

    changes = Changes(_text_of(file) if file else text, options, file)
    scenarios, words = zip(*map(changes.made, [model.today, *model.fits]), strict=True)
    name = file.stem if file else listed(words[0])
    if not scenarios[0].allow_overload and (cause := overload_of(scenarios[0])):
        raise InputError(
            f"With {name}, the service cannot keep up: {cause}. Make a smaller change, or add crews to it. To study "
            "an overload on purpose, end --env with ,allow_overload=true."
        )
    return Alternative(name, words[0], list(scenarios), changes.inputs)


def _is_name(text: str) -> bool:
    """Whether it is meant as an id or a path. A change has several words."""
    return bool(re.fullmatch(r"\S+", text.strip()))


def _text_of(file: Path) -> str:
    from erm_gym.records.formats.encoding import find_encoding

    if file.stat().st_size > _MOST_BYTES or re.fullmatch(r"(?i)\.(csv|tsv|xlsx?|ods|parquet|docx?|npz)", file.suffix):
        raise InputError(
            f"{file} is not a text file of changes. To use a spreadsheet, say what it holds: "
            f"'roster {file}', or the same with hospitals, unit types or demand."
        )
    return file.read_text(find_encoding(file), errors="replace").removeprefix("\ufeff")


def _of_scenario(text: str, model: Model) -> Alternative:
    """Today's fits are applied to it, so that each fit compares like with like."""
    spec, today = env_spec(text), model.today
    other = checked_scenario(spec)
    alike = {
        "cells": today.city.origin == other.city.origin and np.array_equal(today.city.cell_xy, other.city.cell_xy),
        "priorities": [each.name for each in today.call_classes] == [each.name for each in other.call_classes],
        "spikes": today.spikes == other.spikes,
    }
    for what, is_alike in alike.items():
        if not is_alike:
            raise InputError(
                f"{text} has other {what} than today's service, so the two cannot answer the same calls. Make it from "
                "a copy of today's folder, or describe each service with an erm compare of its own."
            )
    name = text if parse_spec(text)[1] else Path(text).resolve().name
    return Alternative(name, [], [other, *(refitted(other, today, fit) for fit in model.fits)], [*spec.inputs])


def compare(trials: Trials, alternatives: Sequence[Alternative]) -> Findings:
    """With an answer for each alternative, or else one for today."""
    today, names, answers = trials.today, ["Today", *(each.name for each in alternatives)], []
    comparison = compared(trials, [[today, *trials.model.fits], *(each.scenarios for each in alternatives)], _CALLS)
    for service, each in enumerate(alternatives, 1):
        other, label = each.scenarios[0], each.name if names.count(each.name) == 1 else f"{each.name} ({service})"
        is_named = not each.changes or each.name != listed(each.changes)
        name = f'"{label}"' if is_named else each.name
        notes = [f"{name} means {listed(each.changes)}."] if is_named and each.changes else []
        if other.shifts and not today.shifts:
            notes.append("Today's fleet has no shifts, and so no overtime. With this change, every crew works shifts.")
        if any(priority.referred_share for scenario in (today, other) for priority in scenario.priorities):
            notes.append("Calls that are settled by telephone count in none of the figures.")
        answer, marks = f"With {name}, {reached(comparison, service)}.", _marks(today, other)
        if comparison.aim(service).verdict == "better" and ("closed" in marks.values() or (marks and not each.changes)):
            answer += _REPOSTED
        answers.append(Answer(label, answer, notes, marks))
    answers = answers or [Answer("Today", f"Today, {reached(comparison, 0)}.", [], {})]
    return Findings(trials.model, comparison, answers)


def _marks(today: Scenario, other: Scenario) -> dict[int, str]:
    was_open = {name for name, places in zip(today.city.depot_names, today.city.depot_capacity, strict=True) if places}
    depots = enumerate(zip(other.city.depot_names, other.city.depot_capacity, strict=True))
    return {i: "new" if places else "closed" for i, (name, places) in depots if bool(places) != (name in was_open)}
