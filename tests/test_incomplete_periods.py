"""Records in which some period lacks most of its calls."""

import datetime
import re

import numpy as np
import pytest

from erm_gym import ErmEnv, InputError, load_scenario
from erm_gym.envs.replay import Replay
from erm_gym.records.periods import check_complete, read_period, within
from exports import built, made_up_calls, refused, write_city_files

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


def test_build_replay_and_validation_refuse_an_incomplete_month_until_it_is_left_out_or_declared_real(erm):
    calls = made_up_calls(3000, 92, start=datetime.datetime(2019, 5, 1))
    write_city_files([call for n, call in enumerate(calls) if call.time.month != 7 or n % 5 == 0])
    assert "--leave-out 2019-07." in refused(erm)
    assert built(erm, "--leave-out", "2019-07")["calls_per_hour"] == pytest.approx(3000 / 92 / 24, rel=0.05)
    status, _, err = erm("validate", "--env", "city", "--calls", "calls.csv")
    assert status == 2 and "--leave-out 2019-07." in err
    with pytest.raises(InputError, match=r"--leave-out 2019-07\..*clean-calls"):
        ErmEnv("city", calls="calls.csv")
    summary = built(erm, "--leave-out", "none", "--force")
    assert summary["calls_per_hour"] == pytest.approx(3000 / 92 / 24 * (61 + 31 / 5) / 92, rel=0.05)
    assert Replay.of("calls.csv", load_scenario("city", days=1)).windows == 92
    assert "Cannot read --leave-out" in refused(erm, "--force", "--leave-out", "July")
