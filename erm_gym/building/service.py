"""Delay, speed and busy time: fitted where the calls record their stages, and assumed where they do not."""

import numpy as np

from erm_gym.building import presets, response
from erm_gym.building.findings import Findings
from erm_gym.building.inputs import Inputs
from erm_gym.scenario.duration import Duration
from erm_gym.scenario.scenario import Scenario

_SETTINGS = ("speed_mps", "delay", "scene", "transport_share", "handover")
_LONGEST_JOB_S = 6 * 3600


def with_service_times(scenario: Scenario, inputs: Inputs, preset: str, findings: Findings) -> Scenario:
    if preset == "paper":
        findings.sources |= dict.fromkeys(_SETTINGS, "Cited: the paper's setting.")
        return scenario
    scenario = _assumed(scenario, preset, findings)
    after_s = inputs.calls.after_s
    distance_m = response.nearest_m(inputs.call_xy, inputs.depot_xy)
    if "arrived" in after_s:
        scenario = _fit_response(scenario, distance_m, after_s, findings)
    if "cleared" in after_s:
        arrived_s = after_s.get("arrived", scenario.delay.mean_s + distance_m / scenario.speed_mps)
        scenario = _fit_job(scenario, after_s["cleared"] - arrived_s, findings)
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


def _fit_response(
    scenario: Scenario, distance_m: np.ndarray, after_s: dict[str, np.ndarray], findings: Findings
) -> Scenario:
    """Response = a lognormal delay + pace * the straight line from the nearest depot."""
    response_s = after_s["arrived"] - _queued_s(after_s)
    usable = response.plausible(response_s)
    if usable.sum() < response.FEWEST_CALLS:
        findings.warnings.append(
            f"Only {usable.sum()} response times lie from 1 to 3,600 s and a fit needs {response.FEWEST_CALLS}, "
            "so the delay and the speed are assumed."
        )
        return scenario
    drive_s = after_s["arrived"] - after_s.get("enroute", np.nan)
    pace = response.fit_pace(distance_m, drive_s) or response.fit_pace(distance_m, response_s)
    fitted = f"Fitted to {usable.sum():,} recorded responses."
    if pace is None:
        findings.warnings.append("Response times do not grow with the distance from a depot, so the speed is assumed.")
    else:
        findings.sources["speed_mps"] = fitted
        scenario = scenario.replace(speed_mps=round(1 / pace, 2))
        if (city := scenario.city).travel_s is not None:
            scale = response.table_scale(city, pace)
            findings.notes.append(f"The travel table is multiplied by {scale:.2f}, to keep the recorded pace.")
            scenario = scenario.replace(city=city.replace(travel_s=city.travel_s * scale))
    findings.sources["delay"] = fitted
    travel_s = distance_m[usable] * (pace or 1 / scenario.speed_mps)
    return scenario.replace(delay=response.fit_delay(travel_s, response_s[usable]))


def _queued_s(after_s: dict[str, np.ndarray]) -> np.ndarray | float:
    """Unusually long waits for dispatch are waits for a free responder, which the simulator adds by itself."""
    waits_s = after_s.get("dispatched", np.empty(0))
    if not (waits_s >= 0).any():
        return 0.0
    low, high = np.quantile(waits_s[waits_s >= 0], [0.25, 0.75])
    return np.maximum(np.nan_to_num(waits_s) - (high + 3 * (high - low) + 60), 0)


def _fit_job(scenario: Scenario, job_s: np.ndarray, findings: Findings) -> Scenario:
    """Make the mean from arrival until clear the recorded one."""
    job_s = job_s[(job_s > 0) & (job_s <= _LONGEST_JOB_S)]
    if len(job_s) < response.FEWEST_CALLS:
        findings.warnings.append(f"Only {len(job_s)} calls clear within 6 hours, so the busy time is assumed.")
        return scenario
    fitted = f"Fitted to {len(job_s):,} recorded times from arrival until clear."
    share, scene, handover = scenario.transport_share, scenario.scene, scenario.handover
    drive_s = share * np.average(scenario.world.cells["hospital_s"], weights=scenario.city.mean_calls_per_hour)
    if not share or job_s.mean() < 2 * drive_s:
        findings.sources |= {"scene": fitted, "transport_share": "Transport is part of the fitted scene time."}
        return scenario.replace(scene=Duration(max(1, round(job_s.mean())), round(job_s.std())), transport_share=0)
    scale = (job_s.mean() - drive_s) / (scene.mean_s + share * handover.mean_s)
    findings.sources |= dict.fromkeys(["scene", "handover"], f"{fitted} The split between the two is assumed.")
    scene, handover = (Duration(round(scale * part.mean_s, 1), round(scale * part.sd_s)) for part in (scene, handover))
    return scenario.replace(scene=scene, handover=handover)
