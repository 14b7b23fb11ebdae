"""The default preset's times: fitted where the calls record their stages, and assumed where they do not."""

import numpy as np

from erm_gym.building import presets, response, stages, transports
from erm_gym.building.findings import Findings
from erm_gym.building.inputs import Inputs
from erm_gym.building.stages import Clocks
from erm_gym.scenario.duration import Duration
from erm_gym.scenario.scenario import Scenario

_SETTINGS = ("speed_mps", "delay", "scene", "transport_share", "handover")
_LEAST_S = 5  # a shorter stage is not worth a rule


def with_times(scenario: Scenario, inputs: Inputs, preset: str, findings: Findings) -> Scenario:
    if preset == "paper":
        findings.sources |= dict.fromkeys(_SETTINGS, "Cited: the paper's setting.")
        return scenario
    scenario = _assumed(scenario, preset, findings)
    clocks = Clocks(inputs.calls.after_s, len(inputs.call_xy))
    clocks.check_order(findings)
    distance_m = response.nearest_m(inputs.call_xy, inputs.depot_xy)
    scenario, latest = _fit_start(scenario, clocks, findings)
    if "arrived" in clocks.after_s:
        scenario = _fit_drive(scenario, distance_m, clocks, latest, findings)
    if ends := transports.read_ends(clocks, scenario, inputs):
        return _fit_ends(scenario, inputs, ends, findings)
    if "cleared" in clocks.after_s:
        usual_s = scenario.intake.mean_s + scenario.delay.mean_s + distance_m / scenario.speed_mps
        scenario = _fit_job(scenario, clocks.at("cleared") - clocks.after_s.get("arrived", usual_s), findings)
    return scenario


def _assumed(scenario: Scenario, preset: str, findings: Findings) -> Scenario:
    settings = presets.PRESETS[preset]
    findings.sources |= dict.fromkeys(_SETTINGS, "Assumed: the value of ERM-NashvilleEMS-v0.")
    if not len(scenario.city.hospital_cell):
        job = presets.whole_job(settings["scene"], settings["transport_share"], settings["handover"])
        findings.sources["scene"] = (
            f"Assumed. Without --hospitals it includes, for {settings['transport_share']:.0%} of calls, a drive of "
            f"{presets.HOSPITAL_DRIVE_S} s and a handover of {settings['handover'].mean_s:,.0f} s."
        )
        findings.sources |= dict.fromkeys(["transport_share", "handover"], "Unused without --hospitals.")
        settings = settings | {"scene": job, "transport_share": 0}
    return scenario.replace(**settings)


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
    """From the clock `latest` to the arrival = pace * the straight line from the nearest depot + a lognormal rest."""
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


def _fit_ends(scenario: Scenario, inputs: Inputs, ends: transports.Ends, findings: Findings) -> Scenario:
    scenario = scenario.replace(**transports.fit_ends(ends))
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
    job_s = job_s[(job_s > 0) & (job_s <= stages.LONGEST_S)]
    if len(job_s) < response.FEWEST_CALLS:
        findings.warnings.append(f"Only {len(job_s)} calls clear within 6 hours, so the busy time is assumed.")
        return scenario
    fitted = stages.fitted_to(job_s, "times from arrival until clear")
    share, scene, handover = scenario.transport_share, scenario.scene, scenario.handover
    drive_s = share * np.average(scenario.world.cells["hospital_s"], weights=scenario.city.mean_calls_per_hour)
    if not share or job_s.mean() < 2 * drive_s:
        findings.sources |= {"scene": fitted, "transport_share": "Transport is part of the fitted scene time."}
        return scenario.replace(scene=Duration(max(1, round(job_s.mean())), round(job_s.std())), transport_share=0)
    scale = (job_s.mean() - drive_s) / (scene.mean_s + share * handover.mean_s)
    findings.sources |= dict.fromkeys(["scene", "handover"], f"{fitted} The split between the two is assumed.")
    scene, handover = (Duration(round(scale * part.mean_s, 1), round(scale * part.sd_s)) for part in (scene, handover))
    return scenario.replace(scene=scene, handover=handover)
