"""The Gymnasium interface."""

import re
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from erm_gym import ErmEnv, InputError
from erm_gym.envs.rendering import as_picture
from towns import (
    FURTHER_RULES,
    IDS,
    assert_same_observation,
    finished,
    play,
    service,
    started,
    town,
    with_further_rules,
)


@pytest.mark.parametrize("env_id", [*IDS, "ERM-Custom-v0"])
def test_check_env_passes_without_a_warning(env_id):
    env = gym.make(env_id, **({} if env_id in IDS else {"scenario": town()}))
    assert type(env) is ErmEnv
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)


def test_making_an_env_loads_no_heavy_library():
    code = (
        "import sys, gymnasium as g; e = g.make('erm_gym:ERM-Nashville-v0'); e.step(e.reset()[0]['depot']);"
        "print([m for m in ('sklearn', 'matplotlib', 'polars', 'torch', 'pettingzoo', 'pyproj') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize(
    "action", [[0, 1, 2], [0, 1, 2, 6], [0, 1, 2, -1], [0.5, 1, 2, 3], None, "abcd", [[0], 1, 2, 3], [2**70] * 4]
)
def test_an_action_outside_the_space_raises_and_changes_nothing(action):
    env = started(town(), steps=5)
    with pytest.raises(InputError, match="4 whole numbers from 0 to 5"):
        env.step(action)
    assert finished(env).tolist() == finished(started(town())).tolist()


@pytest.mark.parametrize("form", [list, tuple, lambda a: a.astype(np.uint8), lambda a: np.repeat(a, 2)[::2]])
def test_any_sequence_of_whole_numbers_is_an_action(form):
    assert started(town()).step(form(np.array([3, 2, 1, 0])))[0]["depot"].tolist() == [3, 2, 1, 0]


def test_swaps_are_legal_and_overfilling_cancels_the_highest_index_in_a_chain():
    env = started(town(posting=[0, 1, 2, 3]), steps=1)
    assert env.step([1, 0, 3, 4])[4]["rejected_moves"] == 0
    observation, *_, info = env.step([5, 3, 5, 4])
    assert (observation["depot"].tolist(), info["rejected_moves"]) == ([5, 0, 3, 4], 2)


def test_strict_raises_on_overfilling_and_changes_nothing():
    env = started(town(), steps=3, strict=True)
    before = env.model.observation()
    with pytest.raises(InputError, match="overfills depot 5"):
        env.step([5, 5, 0, 1])
    assert_same_observation(before, env.model.observation())


def test_a_step_before_reset_or_after_the_end_is_refused():
    env = ErmEnv(town())
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 1, 2, 3])
    env.reset()
    assert list(play(env))[-1][3]["time"] == 2 * 86400
    for ended in (env, env.clone()):
        with pytest.raises(gym.error.ResetNeeded):
            ended.step([0, 1, 2, 3])


def test_unseeded_resets_differ_and_follow_from_the_seed():
    def episodes():
        env = started(town(), seed=7)
        return [(finished(env)["time"].tolist(), env.reset())[0] for _ in range(3)]

    first = episodes()
    assert first == episodes() and first[0] != first[1] != first[2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"responders": 41}, "do not fit in the depots' 40 places"),
        ({"responders": 10**9}, "from 1 to 1,000"),
        ({"responders": 2.5}, "whole number"),
        ({"days": 0}, "days must be a number above 0"),
        ({"days": float("nan")}, "days must be"),
        ({"days": 1e9}, "at most 3,660"),
        ({"regions": 40}, "only 39 cells"),
        ({"failures": 27}, "failures must be"),
        ({"respnders": 3}, "Did you mean 'responders'"),
        ({"scene": {"mean": 3}}, "In scene: Unknown key 'mean'"),
        ({"render_mode": "video"}, "render_mode"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_bad_options_are_refused_with_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("ERM-Nashville-v0", **options)


def test_rendering_shows_every_status_of_a_full_service():
    env, words = started(with_further_rules(service(), FURTHER_RULES), render_mode="ansi"), set()
    for _ in play(env, steps=300):
        if (
            fresh := set(re.findall(r"for bay|for backup|on break|overtime|back-up|car|Hospital 1", env.render()))
            - words
        ):
            assert as_picture(env.model).shape == (560, 720, 3)
            words |= fresh
    assert len(words) == 7


def test_rendering_shows_the_fleet_as_it_moves():
    text = started("ERM-Nashville-v0", steps=1, render_mode="ansi").render()
    assert text.startswith("Mon 00:") and text.count("Station") == 26 and "responding" in text
    env = started("ERM-Nashville-v0", render_mode="rgb_array")
    before = env.render()
    list(play(env, steps=1))
    assert before.dtype == np.uint8 and (before[40:, :560] != env.render()[40:, :560]).any()
