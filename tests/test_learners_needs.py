"""What a learner's libraries expect of an env."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from matplotlib import pyplot
from stable_baselines3 import PPO

import erm_gym
from erm_agents.discounting import RecordElapsed, by_elapsed_time
from erm_gym import ErmEnv, InputError, InputWarning, parallel_env, wrappers
from learners import scored
from towns import assert_same_observation, finished, restless, service, started, town


class Holding(gym.Wrapper):
    """Keeps the model, as a planning wrapper would."""

    def __init__(self, env):
        super().__init__(env)
        self.held = env.unwrapped.model


def test_a_clone_keeps_any_wrapping_and_never_the_future():
    def made(seed):
        env = gym.wrappers.FrameStackObservation(gym.wrappers.NormalizeReward(Holding(scored(ErmEnv(town())))), 2)
        env.reset(seed=seed)
        return env

    env, untouched, other, scores = made(0), made(0), made(1), np.linspace(-1, 1, 6)
    twin = erm_gym.clone(env, seed=5)
    assert repr(twin) == repr(env) and twin.unwrapped is not env.unwrapped
    steps = [each.step(scores) for each in (twin, erm_gym.clone(other, seed=5), env, untouched)]
    assert np.array_equal(steps[0][0][0], steps[2][0][0])  # the frame that the wrapper remembered
    times = [step[4]["time"] for step in steps]
    assert times[0] == times[1] != times[2] == times[3]
    assert twin.get_wrapper_attr("held").state.time == times[0]
    with pytest.raises(InputError, match="one erm-gym env"):
        erm_gym.clone(gym.make("CartPole-v1"))


def test_masks_pass_through_our_wrappers():
    env = wrappers.FreedResponder(started(town(), steps=3))
    outer = wrappers.ExpectedResponseReward(wrappers.DepotFeatures(env))
    assert np.array_equal(outer.action_masks(), env.action_masks()) and outer.action_masks().shape == (6,)
    envs = wrappers.vector.FreedResponder(gym.make_vec("ERM-Custom-v0", 2, scenario=town()))
    envs.reset(seed=0)
    assert np.array_equal(wrappers.vector.DepotFeatures(envs).action_masks(), envs.action_masks())


def test_an_episode_begins_at_the_hour_that_is_asked_for():
    scenario = town()
    rates = np.outer(np.arange(168) == 30, 100 * scenario.city.calls_per_hour)
    scenario = scenario.replace(city=scenario.city.replace(calls_per_hour=rates), days=0.2)
    env, envs = ErmEnv(scenario), gym.make_vec("ERM-Custom-v0", 1, scenario=scenario)
    observation = env.reset(seed=0, options={"hour_of_week": 28.5})[0]
    batch = envs.reset(seed=0, options={"hour_of_week": 28.5})[0]
    assert observation["hour_of_week"] == batch["hour_of_week"][0] == 28.5
    times_s = finished(env)["time"]
    assert len(times_s) > 100 and 1.5 * 3600 <= times_s.min() < times_s.max() < 2.5 * 3600


def test_the_crews_on_duty_are_those_of_that_hour():
    env = ErmEnv(service())
    for hour in (3, 12.5, 47):
        env.reset(seed=0, options={"hour_of_week": hour})
        assert env.model.state.available.sum() == env.scenario.on_duty[int(hour)]


@pytest.mark.parametrize("make", [town, service])
def test_an_episode_begins_in_a_state_with_the_future_of_its_seed(make):
    scenario = make()
    source, env = started(scenario, 1, 30, restless(scenario)), ErmEnv(scenario)
    futures = []
    for seed in (2, 2, 3):
        observation = env.reset(seed=seed, options={"state": source.model.state})[0]
        assert_same_observation(observation, source.model.observation(), 1e-3)
        futures.append(finished(env, restless(scenario))["time"].tolist())
    assert futures[0] == futures[1] != futures[2]


def test_an_unknown_option_of_reset_warns_and_a_bad_value_raises():
    env = ErmEnv(town())
    with pytest.warns(InputWarning, match="Did you mean 'hour_of_week'"):
        assert env.reset(seed=0, options={"hour_of_weak": 5})[0]["hour_of_week"] == 0
    for options in ({"hour_of_week": -1}, {"hour_of_week": 3, "state": env.model.state}, {"state": 4}):
        with pytest.raises(InputError):
            env.reset(options=options)


@pytest.mark.parametrize("policy", ["MlpPolicy", "MultiInputPolicy"])
def test_ones_own_ppo_discounts_by_elapsed_time(policy):
    envs = wrappers.vector.DepotScores(gym.make_vec("ERM-Custom-v0", 2, scenario=town()))
    envs = wrappers.to_sb3(wrappers.vector.DepotFeatures(envs) if policy == "MlpPolicy" else envs)
    model = PPO(policy, envs, n_steps=8, batch_size=16, n_epochs=1, gamma=1, **by_elapsed_time(1e-9))
    model.learn(16, RecordElapsed())
    buffer = model.rollout_buffer
    assert buffer.rewards.any() and buffer.returns.ravel() == pytest.approx(buffer.rewards.T.ravel(), abs=1e-2)
    with pytest.raises(InputError, match="RecordElapsed"):
        model.learn(16)


def test_a_flat_parallel_env_is_the_flattened_one_and_suits_an_mlp():
    flat, keyed = (parallel_env(town(regions=2), flat=each) for each in (True, False))
    ours, theirs = (env.reset(seed=0)[0]["region_1"] for env in (flat, keyed))
    assert ours in flat.observation_space("region_1")
    assert np.array_equal(ours, gym.spaces.flatten(keyed.observation_space("region_1"), theirs))
    assert PPO("MlpPolicy", wrappers.to_sb3(flat), n_steps=8, batch_size=16).learn(16).num_timesteps == 16


def test_a_parallel_env_shows_itself_to_a_human():
    pyplot.switch_backend("agg")
    env, frames = (parallel_env(town(regions=2), render_mode=mode) for mode in ("human", "rgb_array"))
    env.reset(seed=0), frames.reset(seed=0)
    assert np.array_equal(pyplot.gcf().images[0].get_array(), frames.render()) and env.render() is None
    env.close()
    assert not pyplot.get_fignums()


def test_a_new_process_finds_an_id_by_its_prefix():
    subprocess.run([sys.executable, "-c", "import gymnasium; gymnasium.make('erm_gym:ERM-Seattle-v0')"], check=True)


def test_threads_leave_the_wrappers_results_as_they_are(monkeypatch):
    monkeypatch.setattr(wrappers.vector, "_LEAST_PER_THREAD", 1)

    def steps(threads):
        envs = gym.make_vec("ERM-Custom-v0", 5, scenario=town(table=True, days=0.1), threads=threads)
        envs = wrappers.vector.DepotFeatures(wrappers.vector.DepotScores(wrappers.vector.ExpectedResponseReward(envs)))
        envs.reset(seed=0)
        return [envs.step(scores)[:4] for scores in np.random.default_rng(0).uniform(-1, 1, (40, 5, 6))]

    np.testing.assert_equal(steps(1), steps(3))
