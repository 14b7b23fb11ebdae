"""Records in which some period lacks most of its calls."""

import re

import numpy as np
import pytest

from erm_gym import InputError
from erm_gym.records.periods import check_complete, read_period, within

FIRST = np.datetime64("2019-01-01", "s")


def record(per_day, days=365, seed=0, **shares):
    """Poisson calls. Each of `shares` is a period, and the factor on its rate."""
    random, dates = np.random.default_rng(seed), FIRST + 86400 * np.arange(days)
    rates = per_day * np.where(np.arange(days) % 7 > 4, 0.6, 1.16)
    for period, share in shares.items():
        rates[within(dates, (read_period(period),))] *= share
    time = np.repeat(dates, random.poisson(rates))
    return np.sort(time + random.integers(86400, size=len(time)))


def named(time):
    try:
        check_complete(time, (), "calls.csv")
    except InputError as error:
        return re.findall(r"--leave-out ([-.\d]*\d)", str(error))
    return []


@pytest.mark.parametrize(
    "shares",
    [
        {"2019-07": 0.2},
        {"2019-07": 0.002},
        {"2019-01": 0.3, "2019-12": 0.1},
        {"2019-01..2019-10": 0.15},
        {"2019-03-20..2019-04-10": 0.1},
    ],
)
def test_leaving_out_the_named_periods_gives_the_true_rate(shares):
    time = record(300, **shares)
    periods = named(time)
    assert periods == list(shares) or min(shares.values()) < 0.01
    rest = time[~within(time, tuple(map(read_period, periods)))]
    assert not named(rest)
    assert len(rest) / len(np.unique(rest.astype("datetime64[D]"))) == pytest.approx(300, rel=0.02)


@pytest.mark.parametrize("per_day", [0.2, 1, 5, 300])
@pytest.mark.parametrize(
    "shares", [{}, {"2019-07": 0}, {"2019-07": 3}, {"2019-06..2019-08": 1.4}, {"2019-12-24..2019-12-26": 0.3}]
)
def test_chance_a_gap_a_surge_a_season_and_a_holiday_are_accepted(per_day, shares):
    assert not any(named(record(per_day, 730, seed, **shares)) for seed in range(10))
