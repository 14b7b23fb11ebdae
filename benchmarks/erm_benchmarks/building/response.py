"""Fitting the pace, and the part of a response that distance leaves over, to recorded response times."""

import math

import numpy as np
from scipy import optimize, spatial, special

from erm_benchmarks.building.inputs import Findings
from erm_gym.errors import InputError
from erm_gym.scenario.duration import Duration
from erm_gym.scenario.scenario import Scenario

PLAUSIBLE_S = (1, 3600)
FEWEST_CALLS, _MOST_CALLS = 30, 150_000
SLOWEST_MPS, FASTEST_MPS = 1.5, 25.0  # as the crow flies, an ambulance keeps between a walk and 90 km/h
_QUANTILES = np.array([0.1, 0.25, 0.5, 0.75, 0.9])


def plausible(response_s: np.ndarray) -> np.ndarray:
    return (response_s >= PLAUSIBLE_S[0]) & (response_s <= PLAUSIBLE_S[1])


def quantiles(response_s: np.ndarray) -> dict[str, float]:
    return dict(zip(("median", "p90"), np.percentile(response_s, [50, 90]).round(1).tolist(), strict=True))


def compared(recorded_s: np.ndarray, simulated_s: np.ndarray) -> dict[str, dict[str, float]]:
    return {"recorded": quantiles(recorded_s), "simulated": quantiles(simulated_s)}


def nearest_m(call_xy: np.ndarray, depot_xy: np.ndarray) -> np.ndarray:
    return spatial.KDTree(depot_xy).query(call_xy)[0]


def fit_pace(distance_m: np.ndarray, seconds: np.ndarray) -> float | None:
    """Seconds per metre, or None if no ambulance keeps that pace. Distances must be exact, not between cells."""
    some = slice(None, None, len(seconds) // _MOST_CALLS + 1)
    pace = median_slope(distance_m[some], seconds[some])
    return pace if 1 / FASTEST_MPS <= pace <= 1 / SLOWEST_MPS else None


def assumed_pace(usual_s_per_m: float, distance_m: np.ndarray, seconds: np.ndarray) -> float:
    """The usual pace, or a faster one where the recorded times are too short for it."""
    needed_mps = np.quantile(distance_m, _QUANTILES) / np.quantile(seconds, _QUANTILES)
    return 1 / min(float(needed_mps.max(initial=1 / usual_s_per_m)), FASTEST_MPS)


def check_drives(distance_m: np.ndarray, seconds: np.ndarray) -> None:
    if (typical_m := np.median(distance_m)) > FASTEST_MPS * (typical_s := np.median(seconds)):
        raise InputError(
            f"A typical call is {typical_m / 1000:,.1f} km from the nearest depot and is reached in {typical_s:,.0f} "
            "s, a speed that no ambulance keeps. Check that --depots lists every place where units wait. Name the "
            "right clock with --column arrived=NAME, or ignore it with --column arrived=. A column named with "
            "--column response=NAME must hold seconds."
        )


def median_slope(distance_m: np.ndarray, seconds: np.ndarray) -> float:
    """The slope of the least-absolute-deviation line, in seconds per metre."""

    def deviation(slope: float) -> float:
        residuals = seconds - slope * distance_m
        return float(np.abs(residuals - np.median(residuals)).sum())

    return round(float(optimize.minimize_scalar(deviation, bounds=(0, 1), options={"xatol": 1e-8}).x), 5)


def model_pace(scenario: Scenario) -> float:
    """Seconds per straight metre on the drives from the nearest depot: by the travel table, if there is one."""
    city, rates = scenario.city, scenario.city.mean_calls_per_hour
    straight_m = rates @ nearest_m(city.cell_xy, city.cell_xy[city.depot_cell])
    if city.travel_s is None or not straight_m:
        return 1 / scenario.speed_mps
    return float(rates @ city.travel_s[city.depot_cell].min(axis=0) / straight_m)


def at_pace(scenario: Scenario, seconds_per_m: float, findings: Findings) -> Scenario:
    """The scenario with that speed, and any travel table scaled to it."""
    city, scale = scenario.city, seconds_per_m / model_pace(scenario)
    if city.travel_s is not None and not math.isclose(scale, 1):
        findings.notes.append(f"The travel table is multiplied by {scale:.2f}, to keep the recorded pace.")
        city = city.replace(travel_s=city.travel_s * scale)
    return scenario.replace(city=city, speed_mps=round(1 / seconds_per_m, 2))


def fit_rest(travel_s: np.ndarray, response_s: np.ndarray, weights: np.ndarray | float = 1.0) -> Duration:
    """The lognormal that, added to the travel, gives the recorded quantiles 10, 25, 50, 75 and 90%."""
    travel_s = np.quantile(travel_s, np.linspace(0.0005, 0.9995, 1000))
    slack_s = np.maximum(np.quantile(response_s, _QUANTILES)[:, None] - travel_s, 1e-6)

    def misfit(parameters: np.ndarray) -> np.ndarray:
        return weights * (special.ndtr((np.log(slack_s) - parameters[0]) / parameters[1]).mean(axis=1) - _QUANTILES)

    start = [math.log(np.clip(np.median(response_s) - np.median(travel_s), 1, 8000)), 0.5]
    centre, spread = optimize.least_squares(misfit, start, bounds=([0, 0.05], [9, 1.5])).x
    mean_s = math.exp(centre + spread**2 / 2)
    return Duration(round(mean_s), max(1, round(mean_s * math.sqrt(math.expm1(spread**2)))))
