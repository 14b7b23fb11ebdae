"""From the clocks of an export to a scenario with priorities, shifts and a practice."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from erm_benchmarks.building import response, stages, transports
from erm_benchmarks.building.inputs import Inputs
from erm_benchmarks.building.options import Progress
from erm_benchmarks.building.service import calibration, duty, given, hospitals, practice
from erm_benchmarks.building.service.fitted_days import with_fitted_days
from erm_benchmarks.building.service.gains import fit_figures
from erm_benchmarks.building.service.jobs import CHECK, Record, thirds
from erm_benchmarks.building.service.staffing import ordinary_days, with_staff
from erm_gym.errors import InputError
from erm_gym.records import names, span
from erm_gym.records.recorded import Recorded
from erm_gym.records.report import REPEATED
from erm_gym.scenario.duration import Duration
from erm_gym.scenario.priority import Priority
from erm_gym.scenario.scenario import Scenario

NEEDED = ("dispatched", "arrived", "cleared")
FEWEST_CALLS = 200
_SPEED_MPS, _DELAY = 9.0, Duration(45, 30)  # assumed where the record does not show them
_RELIEVED = 0.01  # of calls; if more had a unit that gave way to another, the service diverts
_CHECKED_CALLS = 40_000


@dataclass(frozen=True, eq=False)
class Service:
    best: Scenario
    fits: list[Scenario]  # others that the record allows
    figures: dict[str, Any]  # for the summary
    response_s: dict[str, Any]  # of all calls, recorded and simulated


def fit_service(scenario: Scenario, inputs: Inputs, progress: Progress) -> Service:
    findings = inputs.findings
    _check(inputs)
    activity = duty.read_activity(inputs.calls.sent, findings) if inputs.calls.sent else None
    speed_mps = round(1 / response.model_pace(scenario.replace(speed_mps=_SPEED_MPS)), 2)
    scenario = _with_priorities(scenario.replace(exact_places=True, speed_mps=speed_mps), inputs)
    recorded = Recorded(inputs.calls, inputs.cell_of(inputs.call_xy))
    record = Record.of(recorded, scenario)
    load = np.empty(len(record.jobs))
    load[recorded.in_order()[1]] = record.jobs["load"]
    scenario = given.with_rules(hospitals.with_hospitals(_with_stages(scenario, load, inputs), inputs), inputs)
    scenario = _with_rules(with_staff(scenario, activity, inputs), inputs)
    other_s = _other_work_s(activity, inputs)
    record = ordinary_days(record, scenario, findings)
    with progress("Calibrating", calibration.ROUNDS + 1) as tick:
        found = calibration.calibrate(scenario, record, other_s, tick)
        replayed = record.replayed(found.best, CHECK, record.runs_for(_CHECKED_CALLS))  # on unseen draws
        jobs, timed = record.jobs, np.isfinite(record.jobs["response_s"])

        def responses(rows: np.ndarray) -> dict[str, Any]:
            return response.compared(jobs["response_s"][rows], replayed["response_s"][:, rows])

        classes = {each.name: timed & (jobs["priority"] == index) for index, each in enumerate(scenario.priorities)}
        figures = {
            "on_duty": scenario.on_duty.round(2).tolist(),
            "response_s": {name: responses(rows) for name, rows in classes.items() if rows.any()},
            "evidence": found.evidence,
            "fits": [fit_figures(each, record) for each in (found.best, *found.fits)],
        }
        tick(1)
    findings.sources |= {
        "pace": "Calibrated: replays grow with distance and load as the record does.",
        "approach": "Calibrated: what the recorded responses leave over.",
        "turnaround": f"Calibrated. Of this, {other_s:,.0f} s is the recorded work of further units sent to a call.",
    }
    if scenario.dispatch == "divert":
        findings.sources["divert_margin_s"] = "Calibrated: urgent calls wait under load as they do in the record."
    listed = found.best.replace(hospitals=found.best.all_hospitals)
    best = with_fitted_days(listed, record, inferred_roster=bool(scenario.shifts) and not inputs.roster)
    return Service(best, found.fits, figures, responses(timed))


def _check(inputs: Inputs) -> None:
    clocks, label = inputs.calls.clocks, inputs.calls.report.label
    if missing := [stage for stage in NEEDED if stage not in clocks.after_s]:
        raise InputError(
            f"--preset service needs the clocks of dispatch, arrival and clearing, but {label} has no column that can "
            f"be recognised as {' or '.join(missing)}. Name it with --column {missing[0]}=NAME, or use the "
            "default preset."
        )
    stages.check_order(clocks, inputs.findings)
    whole = np.isfinite(clocks.between("call", "dispatched") + clocks.between("dispatched", "arrived"))
    whole &= np.isfinite(clocks.between("arrived", "cleared")) & (clocks.at("arrived") > 0)
    if whole.sum() < FEWEST_CALLS or len(span.covered_hours(inputs.calls.time)) < 24:
        raise InputError(
            f"--preset service needs a whole day, and {FEWEST_CALLS} calls with the clocks of dispatch, arrival and "
            f"clearing in order; {label} has {whole.sum():,}. Export a longer period, or use the default preset."
        )
    distance_m = response.nearest_m(inputs.call_xy[whole], inputs.depot_xy)
    response.check_drives(distance_m, clocks.between("dispatched", "arrived")[whole])


def _with_priorities(scenario: Scenario, inputs: Inputs) -> Scenario:
    calls, findings = inputs.calls, inputs.findings
    labels, column = calls.priority_names or ("all",), calls.priority_column
    counts = np.bincount(_priority_of(inputs), minlength=len(labels))
    if calls.priority is None and column:
        findings.warnings.append(
            f"All calls count alike, though {column.name!r} has {names.quoted(column.values)}. "
            "List these with --priorities, the most urgent first."
        )
    for name, count in zip(labels, counts, strict=True):
        if count < stages.ENOUGH_CALLS:
            findings.warnings.append(f"Priority {name!r} has only {count} calls, so its values lean on all the others.")
    shares = np.diff(np.round(np.append(0, counts.cumsum()) / counts.sum(), 4)).round(4).tolist()
    weights, targets_s = map(inputs.options.service.by_priority, ("weights", "targets_s"))
    findings.sources |= {
        "share": f"Fitted to {counts.sum():,} calls.",
        "weight": "Given by --weights." if weights else "Assumed. Give yours with --weights.",
        "target_s": "Given by --targets-s." if targets_s else "Assumed. Give yours with --targets-s.",
    }
    weights, targets_s = weights or [Priority.weight] * len(labels), targets_s or [Priority.target_s] * len(labels)
    given = zip(labels, shares, weights, targets_s, strict=True)
    return scenario.replace(priorities=[Priority(*each) for each in given])


def _priority_of(inputs: Inputs) -> np.ndarray:
    return np.zeros(len(inputs.call_xy), np.int64) if inputs.calls.priority is None else inputs.calls.priority


def _with_stages(scenario: Scenario, load: np.ndarray, inputs: Inputs) -> Scenario:
    """Fit the stages of a job: on all calls for the scenario, and on its own calls for each priority."""
    clocks, findings, priority = inputs.calls.clocks, inputs.findings, _priority_of(inputs)
    classes = [priority == index for index in range(len(scenario.priorities))]
    waits_s = np.where(thirds(load) < 2, clocks.between("call", "dispatched"), np.nan)
    waits_s = waits_s if stages.enough(waits_s) else clocks.between("call", "dispatched")
    for rows in classes:
        waits_s[rows] = stages.without_queueing(waits_s[rows])
    delay_s, job_s = clocks.between("dispatched", "enroute"), clocks.between("arrived", "cleared")
    ends = transports.read_ends(scenario, inputs)

    def fitted(rows: np.ndarray | None) -> dict[str, Any]:
        found = {"intake": stages.fit_duration(waits_s, rows)} if stages.enough(waits_s) else {}
        found |= {"delay": stages.fit_duration(delay_s, rows)} if stages.enough(delay_s) else {}
        return found | (transports.fit_ends(ends, rows) if ends else {"scene": stages.fit_duration(job_s, rows)})

    findings.sources |= {
        "intake": stages.fitted_to(waits_s, "waits for dispatch at times of ordinary load"),
        "delay": stages.fitted_to(delay_s, "times until en route") if stages.enough(delay_s) else "Assumed.",
        "speed_mps": "Assumed, as no drive to a hospital is timed. It sets how fast the responders move.",
    }
    if ends:
        findings.sources |= transports.sources_of(ends)
    else:
        findings.sources["scene"] = stages.fitted_to(job_s, "times from arrival until clear")
        findings.warnings.append(
            "Without --hospitals and a clock of transport, every job ends at its scene, which misplaces the fleet."
        )
    priorities = [
        dataclasses.replace(each, **fitted(rows)) for each, rows in zip(scenario.priorities, classes, strict=True)
    ]
    scenario = scenario.replace(**{"delay": _DELAY} | fitted(None), priorities=priorities)
    return _with_transports(scenario, ends.carry_s, inputs) if ends else scenario


def _with_transports(scenario: Scenario, carry_s: np.ndarray, inputs: Inputs) -> Scenario:
    """Fit the ordinary speed to the drives to hospital, which do not depend on where the fleet waits."""
    clocks, findings = inputs.calls.clocks, inputs.findings
    if not stages.enough(carry_s):
        findings.sources["hospital_choice"] = "Assumed: the nearest."
        return scenario
    drives = transports.Transports(scenario, inputs, carry_s)
    choice = drives.likeliest_choice()
    pace = choice.slowness * response.model_pace(scenario)
    if not response.SLOWEST_MPS <= 1 / pace <= response.FASTEST_MPS:
        raise InputError(
            f"The drives to a hospital take {drives.seconds.mean():,.0f} s on average, which makes {3.6 / pace:,.0f} "
            "km/h in a straight line, a speed that no ambulance keeps. Check that --hospitals lists those that "
            "patients are taken to. Name the right clocks with --column transport=NAME and --column hospital=NAME, "
            "or ignore the second with --column hospital=."
        )
    midway_s = span.seconds_since_monday(inputs.calls.time) + clocks.at("transport") + carry_s / 2
    traffic = drives.traffic(choice, (midway_s[drives.rows] // 3600 % 168).astype(np.int64))
    fitted = stages.fitted_to(carry_s, "drives to a hospital")
    findings.sources |= dict.fromkeys(["speed_mps", "hospital_choice"], fitted)
    findings.sources["traffic"] = fitted if traffic else "Assumed: the drives to a hospital show no clear pattern."
    weights = iter((choice.weights / choice.weights.max()).round(2).clip(0.01).tolist())
    hospitals = [p if p.closed else dataclasses.replace(p, weight=next(weights)) for p in scenario.all_hospitals]
    if np.ptp(choice.weights):
        findings.sources["hospitals"] = "The weights are fitted to how long the drives take, and so are rough."
    return response.at_pace(scenario, pace, findings).replace(
        hospital_choice=round(choice.choice_s * choice.slowness), hospitals=hospitals, traffic=traffic
    )


def _with_rules(scenario: Scenario, inputs: Inputs) -> Scenario:
    calls, options, findings, relieved = inputs.calls, inputs.options.service, inputs.findings, 0
    if calls.sent:
        further = np.isin(calls.report.line[calls.sent.row], calls.report.dropped.get(REPEATED, []))
        relieved = int((further & np.isnan(calls.sent.at_s["arrived"])).sum())
    findings.sources["dispatch"] = (
        "Given by --dispatch."
        if options.dispatch
        else f"Fitted: {relieved:,} units were sent to a call that another reached in their place."
    )
    dispatch = options.dispatch or ("divert" if relieved > _RELIEVED * len(calls.time) else "nearest")
    costs = {name: getattr(options, name) for name in ("move_cost_s", "km_cost_s") if getattr(options, name)}
    findings.sources |= {name: f"Given by --{name.replace('_', '-')}." for name in costs}
    scenario = scenario.replace(dispatch=dispatch, start_day="any", **costs)
    if options.practice == "homes":
        posted = "the posting in the depots' file" if scenario.posting else "depots that the builder chose"
        findings.notes.append(f"Today's practice is assumed to be a home for each crew: its base, or one of {posted}.")
        return practice.with_homes(scenario)
    findings.sources["posting_table"] = (
        "Assumed: each row adds the depot that shortens the drives most, with remote areas weighted to suit the record."
    )
    return practice.with_table(scenario)


def _other_work_s(activity: duty.Activity | None, inputs: Inputs) -> float:
    """Seconds per call that further units (other than back-up) and cancelled runs took."""
    if activity is None:
        return 0.0
    others = ~np.isin(activity.row, inputs.calls.row) & ~inputs.calls.labels["backup"].to_numpy()[activity.row]
    return float(3600 * (activity.ends_h - activity.begins_h)[others].sum() / len(inputs.calls.time))
