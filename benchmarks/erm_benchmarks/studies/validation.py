"""A fitted city against calls that it has not seen: its hourly rates, and its delay and travel."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from erm_benchmarks.building import response
from erm_benchmarks.building.summary import standing_still
from erm_benchmarks.scoring.statistics import paired
from erm_gym import City, Duration, ErmEnv, InputError, Scenario
from erm_gym.engine.codes import DAY_S, WEEK_HOURS
from erm_gym.envs.replay import Replay
from erm_gym.records import span
from erm_gym.records.recorded import Recorded
from erm_gym.scenario.limits import MAX_RESPONDERS

_BANDS_KM = (0, 1, 2, 3, 4, 6, 10, 50)
_SPARES = 8  # responders at each depot, so that one is always free


def refuse_variation(scenario: Scenario) -> None:
    if scenario.variation:
        raise InputError("Recorded days cannot test a scenario's variation. Validate the scenario without it.")


def on_fitted_days(city: City, recorded: Recorded) -> np.ndarray:
    """(calls,): whether each is on a day that the city remembers being fitted to."""
    edges = np.array(city._built_from.get("days", []), "datetime64[D]").ravel()
    return np.searchsorted(edges, recorded.calls.time.astype("datetime64[D]"), "right") % 2 == 1


def fitted_share(city: City, recorded: Recorded) -> float | None:
    """Of the calls, on days that the city was fitted to; None if it does not remember those."""
    return float(on_fitted_days(city, recorded).mean()) if city._built_from.get("days") else None


def rows_read(recorded: Recorded) -> dict[str, Any]:
    """The first and last day of each unbroken part of the record, and what became of its file's rows."""
    report, dropped = recorded.calls.report, recorded.calls.report.dropped.items()
    return {
        "file": report.label,
        "days": [[str(first), str(end - 1)] for first, end in span.stretches(recorded.calls.time)],
        "rows": len(report.line),
        "used": int(report.kept.sum()),
        "dropped": [{"reason": reason, "rows": len(lines), "first": report.listed(lines)} for reason, lines in dropped],
        "warnings": report.warnings,
    }


def rate_gain(city: City, recorded: Recorded) -> dict[str, Any]:
    """The Poisson log-likelihood of the city's rates, less that of each cell's constant rate, week by week."""
    time, mean = recorded.calls.time, city.mean_calls_per_hour
    rates = np.broadcast_to(city.calls_per_hour, (WEEK_HOURS, city.cells))
    scored = ~span.placeholder_midnights(time) & (rates.min(axis=0) > 0)[recorded.cell]  # elsewhere both are 0
    hour, cell = span.seconds_since_monday(time[scored]) // 3600, recorded.cell[scored]
    covered = span.covered_hours(time)
    weeks, week = np.unique(covered // WEEK_HOURS, return_inverse=True)
    log_ratios = np.log(rates[hour % WEEK_HOURS, cell] / mean[cell])
    at_calls = np.bincount(np.searchsorted(weeks, hour // WEEK_HOURS), log_ratios, len(weeks))
    more_due = np.bincount(week, (rates.sum(axis=1) - mean.sum())[covered % WEEK_HOURS])
    gains = (at_calls - more_due) * 1000 * len(weeks) / max(1, len(cell))
    gain = paired(gains.tolist(), [0.0] * len(gains))
    return {
        "calls": len(cell),
        "gain_per_1000_calls": gain.mean,
        "ci95": gain.ci95,
        "weeks": len(weeks),
        "weeks_better": int((gains > 1e-6).sum()),
    }


@dataclass(frozen=True, eq=False)
class Responses:
    distance_km: np.ndarray  # from the nearest depot
    seconds: dict[str, np.ndarray]  # recorded and simulated, call by call

    def figures(self) -> dict[str, Any]:
        return {"calls": len(self.distance_km), **response.compared(*self.seconds.values()), "bands": self.bands()}

    def bands(self) -> list[dict[str, Any]]:
        band = np.digitize(self.distance_km, _BANDS_KM[1:-1])
        return [
            {"km": f"{_BANDS_KM[index]}-{_BANDS_KM[index + 1]}", "calls": int((band == index).sum())}
            | {kind: response.quantiles(seconds[band == index])["median"] for kind, seconds in self.seconds.items()}
            for index in np.flatnonzero(np.bincount(band) >= response.FEWEST_CALLS)
        ]


def replay_responses(scenario: Scenario, recorded: Recorded, depot_xy: np.ndarray) -> Responses | None:
    """Replay the calls with an always-free responder at every depot; None if too few have a recorded response."""
    refuse_variation(scenario)
    calls, city = recorded.calls, scenario.city
    rows, order = recorded.in_order()
    recorded_s = calls.after_s.get("arrived", np.full(len(order), np.nan))[order]
    usable = response.plausible(recorded_s)
    if usable.sum() < response.FEWEST_CALLS:
        return None
    spares = min(_SPARES, MAX_RESPONDERS // city.depots)
    posting = np.repeat(np.flatnonzero(city.depot_capacity), spares).tolist()
    first_s, last_s = recorded.stretches_s.ravel()[[0, -1]]
    ready = scenario.replace(
        capacity=spares,
        responders=len(posting),
        posting=posting,
        scene=0,
        transport_share=0,
        priorities=[replace(p, scene=Duration(0), transport_share=0, referred_share=0) for p in scenario.priorities],
        turnaround=0,
        failures=0,
        instant_moves=True,
        allow_overload=True,
        days=float(last_s - first_s) / DAY_S,
    )
    log = standing_still(ErmEnv(ready, calls=Replay(rows, np.array([first_s]), 0)))
    # Calls of one instant may be logged in any order, as their intakes differ.
    simulated_s = np.empty(len(rows))
    simulated_s[np.lexsort((rows["cell"], rows["time"]))] = log["response_s"][np.lexsort((log["cell"], log["time"]))]
    distance_km = response.nearest_m(city.to_xy(calls.latitude, calls.longitude)[order], depot_xy) / 1000
    return Responses(distance_km[usable], {"recorded": recorded_s[usable], "simulated": simulated_s[usable]})
