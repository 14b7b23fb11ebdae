"""The model and the files that a comparison or a plan rests on, and what is said of them."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from erm_benchmarks.building.service.provenance import fitted_day_count, roster_is_inferred, table_is_assumed
from erm_benchmarks.runs.specs import EnvSpec, env_spec, parse_spec
from erm_benchmarks.validation.verdict import Verdict
from erm_benchmarks.validation.verdict_file import stored_verdict
from erm_gym import InputError, InputWarning, Scenario
from erm_gym.cities import GENERATED, load_scenario
from erm_gym.cities.fits import plausible_fits
from erm_gym.records.report import ReadReport

_FIELDS = {  # whose change asks each question of the verdict
    "crews": ("responders", "unit_types"),
    "posts": ("posting_table", "night_table", "posting_relays"),
    "demand": ("all_hospitals", "call_classes", "turnaround"),
}


class Model(NamedTuple):
    today: Scenario
    fits: Sequence[Scenario]  # today's, under each other plausible fit
    verdict: Verdict | None
    stored: Scenario  # without the options of --env; the verdict is on this
    inputs: Sequence[Path]

    @property
    def inferred(self) -> list[str]:
        """Sentences on the inputs that the user did not give."""
        today, lines = self.today, []
        if days := fitted_day_count(today):
            first, end = np.array(today.city._built_from["days"], "datetime64[D]").ravel()[[0, -1]]
            # Only this preset needs the clocks of a job. The others assume what the record lacks.
            what = "Call rates" + " and job times" * (today.city._built_from.get("preset") == "service")
            lines.append(f"{what} were fitted to {days:,} days of records, from {first} to {end - 1}.")
        guesses = {"roster was inferred": roster_is_inferred, "posting table was assumed": table_is_assumed}
        if guessed := [words for words, holds in guesses.items() if holds(today)]:
            lines.append(f"Today's {' and its '.join(guessed)}, so give your own before you act on this.")
        if today.city.travel_s is None:
            lines.append("Drives are straight lines, not roads.")
        if not self.fits:
            lines.append("The city has no plausible fits, so the intervals cover the simulation's noise alone.")
        return lines


def open_model(env: str) -> Model:
    spec, (source, options) = env_spec(env), parse_spec(env)
    today, options = checked_scenario(spec), {k: v for k, v in options.items() if k not in ("calls", "strict")}
    stored = today if source == GENERATED else load_scenario(source := options.pop("scenario", source))
    return Model(today, plausible_fits(source, **options), stored_verdict(source, stored), stored, spec.inputs)


def checked_scenario(spec: EnvSpec) -> Scenario:
    if spec.replay is not None:
        raise InputError("Plans and comparisons draw their calls from the scenario's rates. Leave out calls=.")
    if spec.scenario.variation:
        raise InputError(
            f"{spec.label} has a variation, but plans and comparisons take their ranges from the plausible fits. "
            "End it with ,variation=null."
        )
    return spec.scenario


def warn_of(report: ReadReport, *others: str) -> None:
    """Of all that a spreadsheet held and that is not used."""
    unused = [f"{report.label}: these columns are not used: {', '.join(report.unused)}."] if report.unused else []
    for remark in [*report.warnings, *report.losses(), *unused, *others]:
        warnings.warn(remark, InputWarning, stacklevel=1)


def questions_of(today: Scenario, other: Scenario) -> list[str]:
    """The verdict's questions that a change asks. Longer jobs add to the load, and so count as more demand."""

    def crews(scenario: Scenario) -> set[object]:
        return {scenario.on_duty.tobytes(), *((each.unit_type, each.breaks) for each in scenario.shifts)}

    def hours_by_type(scenario: Scenario) -> list[float]:
        return [sum(s.count * len(s.days) for s in scenario.shifts if s.unit_type == t.name) for t in today.unit_types]

    asked = {key: any(getattr(today, name) != getattr(other, name) for name in names) for key, names in _FIELDS.items()}
    asked["crews"] |= crews(today) != crews(other) or hours_by_type(today) != hours_by_type(other)
    asked["posts"] |= not np.array_equal(today.city.depot_capacity, other.city.depot_capacity)
    asked["posts"] |= not asked["crews"] and not np.array_equal(today.bases, other.bases)
    asked["demand"] |= not np.array_equal(today.cell_rates, other.cell_rates)
    return [key for key in asked if asked[key]]


def verdict_on(model: Model, questions: Sequence[str]) -> str:
    """The validation's verdict on these questions, and on those that today's own settings ask."""
    today, verdict = model.today, model.verdict
    if not verdict:
        return "This model has not been validated. Run erm validate on days that it was not fitted to."
    asked = [*questions, *["demand"] * (today.demand != 1 or bool(today.district_demand))]
    asked += ["districts"] * bool(today.city.district_names)
    findings = [verdict.findings[key].in_words(key) for key in dict.fromkeys(asked)]
    return f"Validation on {verdict.days}. {' '.join(findings if questions else [verdict.summary, *findings])}"
