"""What a city remembers of the days that it was fitted to. Validation uses it as the naive forecast."""

import dataclasses

import numpy as np

from erm_benchmarks.building.service.jobs import Record, thirds
from erm_benchmarks.building.service.provenance import rounded_duty
from erm_gym.scenario.frozen import digest
from erm_gym.scenario.scenario import Scenario

ALL = "all"  # the name under which the calls of every priority are taken together


def response_figures(jobs: np.ndarray) -> dict[str, float]:
    """The median and p90 of these JOB rows, and the p90's rise from the quietest third of calls to the busiest."""
    seconds, load = jobs["response_s"], thirds(jobs["load"])
    low, high = (np.percentile(seconds[load == third], 90) if (load == third).any() else np.nan for third in (0, 2))
    return {"median": float(np.median(seconds)), "p90": float(np.percentile(seconds, 90)), "rise": float(high - low)}


def with_fitted_days(scenario: Scenario, record: Record, inferred_roster: bool) -> Scenario:
    """The finished scenario, with a city that remembers the record's responses and what was inferred or assumed."""
    jobs = record.jobs[np.isfinite(record.jobs["response_s"])]
    classes = {ALL: jobs} | {each.name: jobs[jobs["priority"] == n] for n, each in enumerate(scenario.priorities)}
    responses = {
        name: {figure: round(value, 1) for figure, value in response_figures(rows).items() if np.isfinite(value)}
        for name, rows in classes.items()
        if len(rows)
    }
    kept: dict[str, object] = {
        "responses": responses,
        "inferred_on_duty": rounded_duty(scenario) if inferred_roster else None,
    }
    kept["assumed_table"] = scenario.posting_table and digest(scenario.posting_table)
    return scenario.replace(city=dataclasses.replace(scenario.city, _built_from={**scenario.city._built_from, **kept}))
