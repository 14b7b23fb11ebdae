"""The default preset's times: fitted where the calls record their stages, and assumed where they do not."""

from typing import Any

import numpy as np

from erm_benchmarks.building import response, stages, transports
from erm_benchmarks.building.inputs import Findings, Inputs
from erm_gym import Duration, Scenario
from erm_gym.records.job_clocks import LONGEST_S, Clocks
from erm_gym.scenario.world import hospital_seconds

# The delay and the speed are those fitted to Nashville's first arrivals; the rest is assumed.
_USUAL: dict[str, Any] = {
    "speed_mps": 15.14,
    "delay": Duration(353, 224),
    "scene": Duration(1080, 540),
    "transport_share": 0.7,
    "handover": Duration(1800, 900),
}
_HOSPITAL_DRIVE_S = 600  # assumed, where the hospitals are unknown
_LEAST_S = 5  # a shorter stage is not worth a rule


def with_times(scenario: Scenario, inputs: Inputs) -> Scenario:
    findings, clocks = inputs.findings, inputs.calls.clocks
    if inputs.options.preset == "paper":  # its Table 2 is the defaults of a scenario
        findings.sources |= dict.fromkeys(_USUAL, "Cited: the paper's setting.")
        return scenario
    stages.check_order(clocks, findings)
    distance_m = response.nearest_m(inputs.call_xy, inputs.depot_xy)
    scenario, latest = _fit_start(_assumed(scenario, findings), clocks, findings)
    if "arrived" in clocks.after_s:
        scenario = _fit_drive(scenario, distance_m, clocks, latest, findings)
    if ends := transports.read_ends(scenario, inputs):
        return _fit_ends(scenario, inputs, ends)
    if "cleared" in clocks.after_s:
        usual_s = scenario.intake.mean_s + scenario.delay.mean_s + distance_m / scenario.speed_mps
        scenario = _fit_job(scenario, clocks.at("cleared") - clocks.after_s.get("arrived", usual_s), findings)
    return scenario


def _assumed(scenario: Scenario, findings: Findings) -> Scenario:
    """The assumed times.

    Without hospitals, the transport becomes part of the scene time, with equal mean and spread.
    """
    findings.sources |= dict.fromkeys(_USUAL, "Assumed: the value of ERM-NashvilleEMS-v0.")
    if len(scenario.city.hospital_cell):
        return scenario.replace(**_USUAL)
    scene, share, handover = _USUAL["scene"], _USUAL["transport_share"], _USUAL["handover"]
    findings.sources["scene"] = (
        f"Assumed. Without --hospitals it includes, for {share:.0%} of calls, a drive of {_HOSPITAL_DRIVE_S} s and a "
        f"handover of {handover.mean_s:,.0f} s."
    )
    findings.sources |= dict.fromkeys(["transport_share", "handover"], "Unused without --hospitals.")
    away_s = _HOSPITAL_DRIVE_S + handover.mean_s
    variance = scene.sd_s**2 + share * handover.sd_s**2 + share * (1 - share) * away_s**2
    job = Duration(round(scene.mean_s + share * away_s), round(variance**0.5))
    return scenario.replace(**_USUAL | {"scene": job, "transport_share": 0})


def _fit_start(scenario: Scenario, clocks: Clocks, findings: Findings) -> tuple[Scenario, str]:
    """The stages before a unit is en route. Also returns the last clock that they account for."""
    latest, waits_s = "call", stages.without_queueing(clocks.between("call", "dispatched"))
    if stages.enough(waits_s) and (intake := stages.fit_duration(waits_s)).mean_s >= _LEAST_S:
        findings.sources["intake"] = stages.fitted_to(waits_s, "waits for dispatch")
        scenario, latest = scenario.replace(intake=intake), "dispatched"
    delay_s = clocks.between(latest, "enroute")
    if stages.enough(delay_s := stages.without_queueing(delay_s) if latest == "call" else delay_s):
        findings.sources["delay"] = stages.fitted_to(delay_s, "times until en route")
        scenario, latest = scenario.replace(delay=stages.fit_duration(delay_s)), "enroute"
    return scenario, latest


def _fit_drive(scenario: Scenario, distance_m: np.ndarray, clocks: Clocks, latest: str, findings: Findings) -> Scenario:
    """Fit the time from the clock `latest` to arrival as pace * distance from the nearest depot + a lognormal rest."""
    seconds = clocks.between(latest, "arrived")
    usable = response.plausible(seconds)
    if usable.sum() < response.FEWEST_CALLS:
        findings.warnings.append(
            f"Only {usable.sum()} response times lie from 1 to 3,600 s and a fit needs {response.FEWEST_CALLS}, "
            "so the drive is assumed."
        )
        return scenario
    distance_m, seconds = distance_m[usable], seconds[usable]
    response.check_drives(distance_m, seconds)
    findings.sources["speed_mps"] = fitted = stages.fitted_to(seconds, "responses")
    if (pace := response.fit_pace(distance_m, seconds)) is None:
        pace = response.assumed_pace(response.model_pace(scenario), distance_m, seconds)
        findings.sources["speed_mps"] = (
            "Assumed. The recorded times do not grow with the distance from a depot as an ambulance's drives do."
        )
    scenario, rest = response.at_pace(scenario, pace, findings), response.fit_rest(distance_m * pace, seconds)
    name = "approach" if latest == "enroute" else "delay"
    if name == "approach" and rest.mean_s < _LEAST_S:
        return scenario
    findings.sources[name] = fitted
    return scenario.replace(**{name: rest})


def _fit_ends(scenario: Scenario, inputs: Inputs, ends: transports.JobEnds) -> Scenario:
    scenario, findings = scenario.replace(**transports.fit_ends(ends)), inputs.findings
    findings.sources |= transports.sources_of(ends)
    if not stages.enough(ends.carry_s):
        return scenario
    drives = transports.Transports(scenario, inputs, ends.carry_s)
    if choice := round(drives.choice_at_this_speed()):
        findings.sources["hospital_choice"] = stages.fitted_to(ends.carry_s, "drives to a hospital")
    lacking_s = round(scenario.transport_share * (drives.seconds - drives.expected_s(choice)).mean())
    if lacking_s > 0.02 * scenario.mean_job_s:
        findings.sources["turnaround"] = "Fitted: what the recorded drives to a hospital take beyond this speed."
        scenario = scenario.replace(turnaround=lacking_s)
    return scenario.replace(hospital_choice=choice)


def _fit_job(scenario: Scenario, job_s: np.ndarray, findings: Findings) -> Scenario:
    """Make the mean from arrival until clear the recorded one."""
    job_s = job_s[(job_s > 0) & (job_s <= LONGEST_S)]
    if len(job_s) < response.FEWEST_CALLS:
        findings.warnings.append(f"Only {len(job_s)} calls clear within 6 hours, so the busy time is assumed.")
        return scenario
    fitted = stages.fitted_to(job_s, "times from arrival until clear")
    share, scene, handover = scenario.transport_share, scenario.scene, scenario.handover
    to_hospital_s = hospital_seconds(scenario).min(axis=1) if share else np.zeros(scenario.city.cells)
    drive_s = share * np.average(to_hospital_s, weights=scenario.city.mean_calls_per_hour)
    if not share or job_s.mean() < 2 * drive_s:
        findings.sources |= {"scene": fitted, "transport_share": "Transport is part of the fitted scene time."}
        return scenario.replace(scene=Duration(max(1, round(job_s.mean())), round(job_s.std())), transport_share=0)
    scale = (job_s.mean() - drive_s) / (scene.mean_s + share * handover.mean_s)
    findings.sources |= dict.fromkeys(["scene", "handover"], f"{fitted} The split between the two is assumed.")
    scene, handover = (Duration(round(scale * part.mean_s, 1), round(scale * part.sd_s)) for part in (scene, handover))
    return scenario.replace(scene=scene, handover=handover)
