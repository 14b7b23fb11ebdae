"""Each hospital's handover and share of the patients, from the list of hospitals and the export's destinations."""

import dataclasses
import heapq
from typing import Any

import numpy as np
import polars as pl
from scipy import optimize, special

from erm_benchmarks.building import response, stages, transports
from erm_benchmarks.building.inputs import Inputs
from erm_gym.engine.travel import Place
from erm_gym.records import names
from erm_gym.records.table import values_of
from erm_gym.scenario.duration import Duration
from erm_gym.scenario.hospital import Hospital
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.world import hospital_chances

_MOST_CALLS = 20_000
_CHOICE_S = (5.0, 20_000.0)
_WEIGHT_SD = 2.0  # of the prior on the logarithm of a weight


def listed(inputs: Inputs) -> tuple[Hospital, ...]:
    """The hospitals as --hospitals and --bays give them; none if those say nothing but names and places."""
    given = inputs.hospital_list.hospitals if inputs.hospital_list else []
    given = [dataclasses.replace(each, bays=each.bays or inputs.options.bays) for each in given]
    return tuple(given) if any(each != Hospital(each.name) for each in given) else ()


def with_hospitals(scenario: Scenario, inputs: Inputs) -> Scenario:
    """Fit each hospital's weight and handover. `scenario` already has its stages and the `listed` hospitals."""
    given, earlier = scenario.all_hospitals, inputs.findings.sources.get("hospitals")
    said = [f for f in ("bays", "handover", "closed") if any(getattr(each, f) for each in given)]
    sources = [f"Given: {', '.join(said)}."] * bool(said)
    spread = scenario.handover.sd_s / max(1, scenario.handover.mean_s)
    hospitals = [
        dataclasses.replace(each, handover=each.handover and _scaled(Duration(1, spread), each.handover.mean_s))
        for each in given
    ]
    if not scenario.transport_share:
        if said:
            inputs.findings.say("No patient is transported, so the hospitals' settings have no effect.", warn=True)
    elif ends := transports.read_ends(scenario, inputs):
        destination = _destinations(inputs, ends.transported == 1)
        if named := int((destination >= 0).sum()):
            scenario, hospitals = _with_choice(scenario, hospitals, destination, ends.carry_s, inputs)
            earlier = f"Fitted to the destinations of {named:,} patients: the weights, and any handover not given."
        hospitals = _with_handovers(scenario.replace(hospitals=hospitals), destination, ends.handover_s, inputs)
    if not (sources := [*sources, *filter(None, [earlier])]):
        return scenario
    inputs.findings.sources["hospitals"] = " ".join(sources)
    return scenario.replace(hospitals=hospitals)


def _destinations(inputs: Inputs, transported: np.ndarray) -> np.ndarray:
    """For each call, the index of the hospital that the export names, or -1."""
    calls, none = inputs.calls, np.full(len(transported), -1)
    if "destination" not in calls.labels or not inputs.hospital_list:
        return none
    text, column = calls.labels["destination"].gather(calls.row), calls.report.columns["destination"]
    values, known = values_of(text.filter(transported)), inputs.hospital_list
    indices = {value: known.index(value) for value in values}
    found = text.replace_strict(indices, default=-1, return_dtype=pl.Int64).fill_null(-1).to_numpy()
    found, missed = np.where(transported, found, -1), [value for value in values if indices[value] < 0]
    usable = (found >= 0).sum() >= max(response.FEWEST_CALLS, transported.sum() / 2)
    if loose := [f"{v!r} for {known.sites.names[i]!r}" for v, i in indices.items() if i >= 0 and not known.has(v)]:
        inputs.findings.say(f"Under {column!r}, these are taken by their words: {', '.join(loose[:30])}.")
    if missed or not usable:
        lost = int((transported & (found < 0)).sum())
        inputs.findings.say(
            f"{lost:,} of {transported.sum():,} patients have no hospital of the list under {column!r}"
            f"{f' ({names.quoted(missed)})' * bool(missed)}, so {'they are' if usable else 'that column is'} left out "
            "of the fit of each hospital. Add those hospitals to the list, or their codes in a column 'code'.",
            warn=lost > 0.05 * transported.sum(),
        )
    return found if usable else none


def _with_choice(
    scenario: Scenario, hospitals: list[Hospital], destination: np.ndarray, carry_s: np.ndarray, inputs: Inputs
) -> tuple[Scenario, list[Hospital]]:
    """Fit the speed to the drives to known hospitals, and then the likeliest weights and `hospital_choice`."""
    is_open = np.array([not each.closed for each in hospitals])
    rows = np.flatnonzero(destination >= 0)
    rows = rows[:: len(rows) // _MOST_CALLS + 1]
    xy: Any = inputs.call_xy[rows, None]
    scenes = Place(xy[..., 0], xy[..., 1], inputs.cell_of(inputs.call_xy[rows])[:, None])  # type: ignore[arg-type]
    drive_s, went = scenario.drive_s(scenes, scenario.hospital_places), destination[rows]
    if stages.enough(carry_s[rows]):
        slowness = np.nansum(carry_s[rows]) / drive_s[np.arange(len(rows)), went][np.isfinite(carry_s[rows])].sum()
        if response.SLOWEST_MPS <= 1 / (pace := slowness * response.model_pace(scenario)) <= response.FASTEST_MPS:
            scenario, drive_s = response.at_pace(scenario, pace, inputs.findings), drive_s * slowness
    if not is_open[went].any():
        return scenario, hospitals
    choice_s, weights = fit_choice(drive_s[is_open[went]][:, is_open], (is_open.cumsum() - 1)[went[is_open[went]]])
    own = dict(zip(np.flatnonzero(is_open).tolist(), weights.tolist(), strict=True))
    inputs.findings.sources["hospital_choice"] = f"Fitted to the destinations of {len(rows):,} patients."
    hospitals = [dataclasses.replace(h, weight=float(f"{own.get(i, 1):.3g}")) for i, h in enumerate(hospitals)]
    return scenario.replace(hospital_choice=round(choice_s)), hospitals


def fit_choice(drive_s: np.ndarray, chosen: np.ndarray) -> tuple[float, np.ndarray]:
    """A conditional logit. `drive_s` is (patients, hospitals); the prior draws the weights towards 1."""
    drive = (drive_s - drive_s.min(axis=1, keepdims=True)) / _CHOICE_S[0] / 100
    picked = np.eye(drive.shape[1])[chosen]

    def misfit(values: np.ndarray) -> tuple[float, np.ndarray]:
        logs = special.log_softmax(values[1:] - values[0] * drive, axis=1)
        errors, prior = np.exp(logs) - picked, values[1:] / _WEIGHT_SD**2
        slope = np.append(-(errors * drive).sum(), errors.sum(axis=0) + prior)
        return prior @ values[1:] / 2 - (logs * picked).sum(), slope

    bounds = [(100 * _CHOICE_S[0] / _CHOICE_S[1], 100), *[(-12, 12)] * drive.shape[1]]
    best = optimize.minimize(misfit, np.append(1.0, np.zeros(drive.shape[1])), jac=True, bounds=bounds).x
    return 100 * _CHOICE_S[0] / best[0], np.exp(best[1:])


def _with_handovers(scenario: Scenario, destination: np.ndarray, stay_s: np.ndarray, inputs: Inputs) -> list[Hospital]:
    """Fit each handover. Any wait for a bay is taken out of the recorded stay, since the simulator adds it."""
    clocks, hospitals, shortened = inputs.calls.clocks, list(scenario.all_hospitals), []
    odds = hospital_chances(scenario).cumsum(axis=1)[inputs.cell_of(inputs.call_xy)]
    drawn = (odds > np.random.default_rng(0).random((len(odds), 1))).argmax(axis=1)
    went = np.where(destination >= 0, destination, drawn)
    arrived_s = inputs.calls.time.astype(float) + clocks.at("cleared") - stay_s
    for index, each in enumerate(hospitals):
        if each.handover or each.closed:
            continue
        named = stages.fit_duration(stay_s, destination == index) if (destination >= 0).any() else None
        rows = np.flatnonzero(clocks.transported & (went == index) & np.isfinite(arrived_s))[:_MOST_CALLS]
        if each.bays and len(rows) and (share := unqueued_share(arrived_s[rows], stay_s[rows], each.bays)) < 0.99:
            named = _scaled(named or scenario.handover, share)
            shortened.append(f"{1 - share:.0%} at {each.name!r}")
        hospitals[index] = dataclasses.replace(each, handover=named)
    if shortened:
        inputs.findings.say(f"Of the recorded time at a hospital, the wait for a bay makes {', '.join(shortened)}.")
    return hospitals


def unqueued_share(arrived_s: np.ndarray, stay_s: np.ndarray, bays: int) -> float:
    """The factor by which to shorten the stays, so that stay plus wait for a bay has the recorded mean."""
    order = np.argsort(arrived_s)
    # The stays are shuffled, because the recorded ones are long exactly where there was a queue.
    visits = list(zip(arrived_s[order].tolist(), np.random.default_rng(0).permutation(stay_s).tolist(), strict=True))

    def excess_s(share: float) -> float:
        free_s, total_s = [-np.inf] * bays, 0.0
        for time_s, length_s in visits:
            heapq.heapreplace(free_s, done_s := max(time_s, free_s[0]) + share * length_s)
            total_s += done_s - time_s - length_s
        return total_s

    return 1.0 if excess_s(1) < 1 else float(optimize.brentq(excess_s, 0, 1, xtol=1e-3))


def _scaled(duration: Duration, factor: float) -> Duration:
    return Duration(max(1, round(factor * duration.mean_s)), round(factor * duration.sd_s))
