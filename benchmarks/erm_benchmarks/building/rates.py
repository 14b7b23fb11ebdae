"""Poisson rates by cell (paper 4.2) and by hour of the week."""

import itertools

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from erm_gym.engine.codes import WEEK_HOURS
from erm_gym.records import span

_PRIOR_CALLS = (3.0, 10.0, 30.0, 100.0, 1000.0)  # how many calls it takes to pull a rate halfway from its prior
_CITY_SPREAD_H, _CELL_SPREAD_H = 0.5, 2.0
_REACH_CELLS, _GIVEN_SHARES = (0.7, 1.5, 3.0), (0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)


def spread_calls(counts: np.ndarray, cell_xy: np.ndarray, size_m: float) -> np.ndarray:
    """(cells,): each cell gives its neighbours the share of its calls that best predicts each call from the others."""
    tree, best = KDTree(cell_xy / size_m), (-np.inf, counts.astype(float))
    pairs = tree.sparse_distance_matrix(tree, 2.5 * max(_REACH_CELLS), output_type="ndarray")
    giver, taker = pairs["i"], pairs["j"]
    for reach, share in itertools.product(_REACH_CELLS, _GIVEN_SHARES):
        weights = np.exp(-0.5 * (pairs["v"] / reach) ** 2)
        totals = np.bincount(giver, weights)
        spread = (1 - share) * counts + share * np.bincount(taker, weights * (counts / totals)[giver])
        from_others = np.maximum(spread - (1 - share + share / totals), 0) + 1 / len(counts)
        best = max(best, (float(counts @ np.log(from_others)), spread), key=lambda each: each[0])
    return best[1]


def weekly_rates(time: np.ndarray, cell: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """(168, cells) calls per hour, smoothed as much as best predicts the odd weeks from the even ones and back.

    Over the record, each cell has its number of calls in `totals`.
    """
    hours, cells = span.covered_hours(time), len(totals)
    timed = ~span.placeholder_midnights(time)
    hour = span.seconds_since_monday(time[timed]) // 3600 % (2 * WEEK_HOURS)
    counts = np.bincount(hour * cells + cell[timed], minlength=2 * WEEK_HOURS * cells).reshape(2, WEEK_HOURS, cells)
    exposure = np.bincount(hours % (2 * WEEK_HOURS), minlength=2 * WEEK_HOURS).reshape(2, WEEK_HOURS, 1)

    def held_out(priors: tuple[float, ...]) -> float:
        fits = (_shape(counts[fold], exposure[fold], *priors) for fold in (0, 1))
        return sum(_log_likelihood(fit, counts[1 - fold], exposure[1 - fold]) for fold, fit in enumerate(fits))

    candidates = itertools.product(_PRIOR_CALLS, repeat=2)
    priors = max(candidates, key=held_out) if exposure.any(axis=(1, 2)).all() else (_PRIOR_CALLS[-1],) * 2
    shape, covered = _shape(counts.sum(axis=0), exposure.sum(axis=0), *priors), exposure.sum(axis=0)
    return shape * totals / (shape * covered).sum(axis=0)


def _shape(counts: np.ndarray, exposure: np.ndarray, daily_prior: float, weekly_prior: float) -> np.ndarray:
    """(168, cells) relative rates: the whole city's weekly pattern, adjusted towards each cell's own."""
    city = _bend(counts.sum(axis=1, keepdims=True), exposure, np.ones_like(exposure, float), _CITY_SPREAD_H, 30, 30)
    return _bend(counts, exposure, city, _CELL_SPREAD_H, daily_prior, weekly_prior)


def _bend(
    counts: np.ndarray,
    exposure: np.ndarray,
    shape: np.ndarray,
    spread_h: float,
    daily_prior: float,
    weekly_prior: float,
) -> np.ndarray:
    """Multiply `shape` by the smoothed ratio of counted to expected calls, by hour of the day and then of the week."""
    for period, prior in ((24, daily_prior), (WEEK_HOURS, weekly_prior)):
        expected = shape * exposure
        expected = expected * counts.sum(axis=0) / expected.sum(axis=0)
        seen, due = (
            gaussian_filter1d(
                calls.reshape(-1, period, calls.shape[1]).sum(axis=0, dtype=float), spread_h, 0, mode="wrap"
            )
            for calls in (counts, expected)
        )
        shape = shape * np.tile((seen + prior) / (due + prior), (WEEK_HOURS // period, 1))
    return shape


def _log_likelihood(shape: np.ndarray, counts: np.ndarray, exposure: np.ndarray) -> float:
    """The log-likelihood of the hours at which each cell's calls came, given how many it had."""
    return float((counts * np.log(shape / (shape * exposure).sum(axis=0))).sum())
