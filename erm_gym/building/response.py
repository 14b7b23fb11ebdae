"""Fitting the pace, and the part of a response that distance leaves over, to recorded response times."""

import math

import numpy as np
from scipy import optimize, spatial, special

from erm_gym.scenario.city import City
from erm_gym.scenario.duration import Duration

PLAUSIBLE_S = (1, 3600)
FEWEST_CALLS, _MOST_CALLS = 30, 150_000
_FASTEST_S_PER_M = 0.01
_DOUBTFUL_MPS = 25  # 90 km/h as the crow flies
_QUANTILES = np.array([0.1, 0.25, 0.5, 0.75, 0.9])


def plausible(response_s: np.ndarray) -> np.ndarray:
    return (response_s >= PLAUSIBLE_S[0]) & (response_s <= PLAUSIBLE_S[1])


def nearest_m(call_xy: np.ndarray, depot_xy: np.ndarray) -> np.ndarray:
    return spatial.KDTree(depot_xy).query(call_xy)[0]


def fit_pace(distance_m: np.ndarray, seconds: np.ndarray) -> float | None:
    """Seconds per metre, if the times grow with distance. Distances must be exact: cell centres flatten the pace."""
    usable = np.flatnonzero(plausible(seconds))
    usable = usable[:: len(usable) // _MOST_CALLS + 1]
    pace = median_slope(distance_m[usable], seconds[usable]) if len(usable) >= FEWEST_CALLS else 0
    return pace if pace >= _FASTEST_S_PER_M else None


def doubts(seconds_per_m: float, subject: str = "The fitted speed") -> list[str]:
    """A warning, or none."""
    if 1 / seconds_per_m <= _DOUBTFUL_MPS:
        return []
    return [
        f"{subject} is {1 / seconds_per_m:.0f} m/s in a straight line, which no ambulance keeps. Units may often set "
        "out from elsewhere than the nearest depot, or a clock may be the wrong one. Gains are then too small."
    ]


def median_slope(distance_m: np.ndarray, seconds: np.ndarray) -> float:
    """The slope of the least-absolute-deviation line, in seconds per metre."""

    def deviation(slope: float) -> float:
        residuals = seconds - slope * distance_m
        return float(np.abs(residuals - np.median(residuals)).sum())

    return round(float(optimize.minimize_scalar(deviation, bounds=(0, 1), options={"xatol": 1e-8}).x), 5)


def table_scale(city: City, seconds_per_m: float) -> float:
    """The factor on the table at which drives from the nearest depot keep that pace over their straight lines."""
    assert city.travel_s is not None
    rates = city.mean_calls_per_hour
    table_s = rates @ city.travel_s[city.depot_cell].min(axis=0)
    return (
        seconds_per_m * (rates @ nearest_m(city.cell_xy, city.cell_xy[city.depot_cell])) / table_s if table_s else 1.0
    )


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
