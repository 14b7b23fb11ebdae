import copy
import gc
import multiprocessing
import pickle
import subprocess
import sys
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import NormalizeObservation, NormalizeReward, RecordEpisodeStatistics
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.vec_env import DummyVecEnv

from erm_gym import ErmEnv, InputError, wrappers
from erm_gym.engine.episode import RECORDED_CALL
from erm_gym.envs.replay import Replay
from towns import IDS, town, towns
from workshop import wait_for


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        if "_event" in ours:  # for an env without an event, Gymnasium has None where we have 0
            ours, theirs = (each | {"event": each["event"][each["_event"]]} for each in (ours, theirs))
        ours, theirs = list(ours.values()), [theirs[key] for key in ours]
    if isinstance(ours, tuple | list) or (isinstance(ours, np.ndarray) and ours.dtype == object):
        for mine, other in zip(ours, theirs, strict=True):
            assert_same(mine, other)
    else:
        np.testing.assert_array_equal(ours, theirs)


def native(scenario, size=3, **options):
    return gym.make_vec("ERM-Custom-v0", size, scenario=scenario, **options)


def separate(scenario, size=3, wrap=(), autoreset_mode=AutoresetMode.NEXT_STEP, **options):
    return gym.make_vec(
        "ERM-Custom-v0", size, "sync", {"autoreset_mode": autoreset_mode}, wrap, scenario=scenario, **options
    )


def run_side_by_side(ours, theirs, seed, steps):
    """Returns how many episodes ended."""
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    assert_same(ours.reset(seed=seed), theirs.reset(seed=seed))
    ours.action_space.seed(0)
    ends = 0
    for _ in range(steps):
        actions = ours.action_space.sample()
        outcome = ours.step(actions)
        assert_same(outcome, theirs.step(actions))
        assert outcome[0] in ours.observation_space
        ends += outcome[3].sum()
        if ours.metadata["autoreset_mode"] is AutoresetMode.DISABLED and outcome[3].any():
            with pytest.raises(gym.error.ResetNeeded):
                ours.step(actions)
            assert_same(*(env.reset(options={"reset_mask": outcome[3].copy()})[0] for env in (ours, theirs)))
    return ends


@given(towns(), st.integers(0, 2**40))
def test_it_equals_separate_envs_across_episodes(scenario, seed):
    scenario = scenario.replace(days=0.1)
    assert run_side_by_side(native(scenario, 2), separate(scenario, 2), seed, 80)


@pytest.mark.parametrize("env_id", IDS)
def test_every_id_has_it(env_id):
    ours = gym.make_vec(env_id, 2, days=0.1)
    assert not isinstance(ours, gym.vector.SyncVectorEnv)
    assert run_side_by_side(ours, gym.make_vec(env_id, 2, "sync", days=0.1), [7, 3], 130)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("limit", [None, 9])
def test_it_has_gymnasiums_autoreset_modes_and_step_limit(mode, limit):
    scenario, options = town(days=0.1), {"autoreset_mode": mode, "max_episode_steps": limit}
    assert run_side_by_side(native(scenario, **options), separate(scenario, **options), 0, 60) >= 6


@pytest.mark.parametrize(
    "option", [{"autoreset_mode": "later"}, {"max_episode_steps": 0}, {"threads": 0}, {"threads": "2"}]
)
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(InputError, match=next(iter(option))):
        native(town(), **option)


@pytest.fixture
def eager_threads(monkeypatch):
    """Threads share even the smallest batch."""
    monkeypatch.setattr("erm_gym.model.batch._LEAST_PER_THREAD", 1)


@pytest.mark.parametrize(("size", "threads"), [(1, 2), (37, 2), (100, 5)])
def test_threads_change_no_result(eager_threads, size, threads):
    scenario = town(table=True, failures=1, calls_per_hour=12, days=0.2)
    assert run_side_by_side(native(scenario, size, threads=threads), native(scenario, size), 0, 200)


def test_a_threaded_env_can_be_copied_and_its_threads_end_with_it(eager_threads):
    before, env = set(threading.enumerate()), native(town(), 20, threads=2)
    actions = env.reset(seed=0)[0]["depot"].copy()
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    assert_same([twin.step(actions) for twin in twins], [env.step(actions)] * 2)
    helpers = set(threading.enumerate()) - before
    assert len(helpers) == 3
    env.close()
    del twins
    wait_for(lambda: gc.collect() >= 0 and not any(helper.is_alive() for helper in helpers))


def test_a_small_batch_wakes_no_thread():
    before, env = set(threading.enumerate()), native(town(), 20, threads=3)
    env.step(env.reset(seed=0)[0]["depot"])
    assert set(threading.enumerate()) <= before


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_threaded_env_goes_on_in_a_forked_child(eager_threads):
    env, context = native(town(), 20, threads=2), multiprocessing.get_context("fork")
    actions, (ours, theirs) = env.reset(seed=0)[0]["depot"].copy(), context.Pipe()
    env.step(actions)
    context.Process(target=lambda: theirs.send(env.step(actions)), daemon=True).start()
    assert ours.poll(60)
    assert_same(ours.recv(), env.step(actions))


def test_long_queues_keep_their_order():
    scenario = town(responders=2, calls_per_hour=20, days=0.5)
    ours = native(scenario)
    run_side_by_side(ours, separate(scenario), 0, 150)
    assert ours.observation()["queue_length"].min() > 64


def test_it_replays_recorded_calls_window_by_window():
    calls = np.zeros(100, RECORDED_CALL)
    calls["time"], calls["cell"] = np.arange(100) * 800.0 + 5, np.arange(100) % 25
    scenario, replay = town(days=0.25), Replay(calls, np.arange(3) * 21_600.0, 4)
    assert run_side_by_side(native(scenario, calls=replay), separate(scenario, calls=replay), 1, 130) >= 6


@pytest.mark.parametrize("action", ["DepotScores", "FreedResponder"])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_its_wrappers_equal_those_of_separate_envs(action, mode):
    scenario, names = town(days=0.2, table=True, failures=1), [action, "ExpectedResponseReward", "DepotFeatures"]
    ours = native(scenario, autoreset_mode=mode)
    for name in names:
        ours = getattr(wrappers.vector, name)(ours)
    theirs = separate(scenario, wrap=[getattr(wrappers, name) for name in names], autoreset_mode=mode)
    assert run_side_by_side(ours, theirs, 0, 80)


def test_it_renders_each_env():
    ours, theirs = native(town(), render_mode="ansi"), separate(town(), render_mode="ansi")
    run_side_by_side(ours, theirs, 0, 20)
    assert ours.render() == theirs.render()


@pytest.mark.parametrize(
    ("last_row", "message"),
    [([0, 1, 2, 6], "Env 2: .*from 0 to 5"), ([0, 0, 0, 0], "Env 2: .*overfills"), ([0, 1, 2, 3.0], "whole numbers")],
)
def test_a_refused_action_leaves_every_env_untouched(last_row, message):
    env = native(town(), strict=True)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(env.action_space.sample())
    before, _ = env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step([[3, 2, 1, 0], [3, 2, 1, 0], last_row])
    assert_same(env.observation(), before)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_adapter_equals_stable_baselines_own(mode):
    scenario = town(days=0.1)
    ours = wrappers.to_sb3(wrappers.vector.FreedResponder(native(scenario, autoreset_mode=mode)))
    theirs = DummyVecEnv([lambda: wrappers.FreedResponder(ErmEnv(scenario))] * 3)
    ours.seed(5), theirs.seed(5)
    assert_same(ours.reset(), theirs.reset())
    ends = 0
    for actions in np.random.default_rng(0).integers(6, size=(60, 3)):
        assert_same(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        (*outcome, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        assert_same(outcome, expected)
        assert_same([{"TimeLimit.truncated": False} | info for info in infos], expected_infos)
        ends += outcome[2].sum()
    assert ends >= 3
    assert ours.env_is_wrapped(wrappers.vector.FreedResponder) == [True] * 3


def test_the_adapter_takes_the_last_observation_and_statistics_from_gymnasiums_same_step_env():
    scenario = town(days=0.1)
    ours = wrappers.to_sb3(RecordEpisodeStatistics(separate(scenario, autoreset_mode=AutoresetMode.SAME_STEP)))
    theirs, returns, ended = DummyVecEnv([lambda: ErmEnv(scenario)] * 3), np.zeros(3), set()
    ours.seed(5), theirs.seed(5)
    actions = ours.reset()["depot"].copy()
    theirs.reset()
    for _ in range(60):
        (_, rewards, done, infos), expected = ours.step(actions), theirs.step(actions)[3]
        returns += rewards
        for slot in np.flatnonzero(done):
            assert_same(infos[slot]["terminal_observation"], expected[slot]["terminal_observation"])
            assert infos[slot]["event"] == "end"
            if slot not in ended:  # Gymnasium 1.1 counts later episodes wrongly
                assert infos[slot]["episode"]["r"] == pytest.approx(returns[slot])
            ended.add(slot)
    assert len(ended) == 3


@pytest.mark.parametrize("make", [native, separate])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.DISABLED])
def test_one_envs_end_leaves_the_others_totals_as_they_are(make, mode):
    scaled = NormalizeReward(RecordEpisodeStatistics(make(town(days=0.1), autoreset_mode=mode)), gamma=1)
    envs, returns, lengths, ends = wrappers.to_sb3(RecordEpisodeStatistics(scaled, stats_key="scaled")), 0, 0, 0
    plain = wrappers.to_sb3(native(town(days=0.1)))
    envs.seed(5), plain.seed(5), envs.reset()
    actions = plain.reset()["depot"].copy()
    for _ in range(80):
        _, _, done, infos = envs.step(actions)
        returns, lengths, ends = returns + plain.step(actions)[1], lengths + np.ones(3), ends + done
        for slot in np.flatnonzero(done):
            assert infos[slot]["episode"]["r"] == pytest.approx(returns[slot], rel=1e-5)
            assert infos[slot]["episode"]["l"] == infos[slot]["scaled"]["l"] == lengths[slot]
        returns[done] = lengths[done] = 0
        first = ends == 0  # in later episodes, releases of Gymnasium differ
        assert scaled.accumulated_reward[first] == pytest.approx(returns[first], rel=1e-5)
    assert ends.min() >= 2


@pytest.mark.parametrize(
    "make", [lambda s: wrappers.vector.DepotFeatures(native(s)), lambda s: separate(s, wrap=[wrappers.DepotFeatures])]
)
def test_the_adapter_works_around_normalize_observation(make):
    scenario = town(days=0.1)
    layer = NormalizeObservation(make(scenario))
    ours, plain, ends = wrappers.to_sb3(layer), wrappers.to_sb3(make(scenario)), 0
    ours.seed(5), plain.seed(5), ours.reset(), plain.reset()
    actions = np.tile(scenario.placement, (3, 1))

    def normalized(features):
        return pytest.approx((features - layer.obs_rms.mean) / np.sqrt(layer.obs_rms.var + layer.epsilon), abs=1e-4)

    for _ in range(60):
        (seen, _, done, infos), (features, _, _, plain_infos) = ours.step(actions), plain.step(actions)
        assert seen == normalized(features)
        for slot in np.flatnonzero(done):
            assert infos[slot]["terminal_observation"] == normalized(plain_infos[slot]["terminal_observation"])
            ends += 1
    assert ends >= 3 and layer.obs_rms.count == pytest.approx(3 * 61, abs=0.01)


_IN_PROCESSES = """
import sys
import gymnasium as gym
import numpy as np
import erm_agents, erm_gym
from erm_gym.wrappers import DepotFeatures, DepotScores

assert not {"torch", "pettingzoo"} & set(sys.modules)
from stable_baselines3.common.vec_env import SubprocVecEnv

def make():
    return DepotFeatures(DepotScores(gym.make("erm_gym:ERM-Nashville-v0")))

erm_agents.run_episode(gym.make("ERM-Nashville-v0", days=0.05), erm_agents.make("hierarchical"), 0)
here, scores = make(), np.linspace(-1, 1, 40)
here.reset(seed=3)
expected = here.step(scores)[0]
for method in ("fork", "spawn"):
    theirs, sb3 = gym.vector.AsyncVectorEnv([make], context=method), SubprocVecEnv([make], method)
    theirs.reset(seed=3), sb3.seed(3), sb3.reset()
    for env in (theirs, sb3):
        assert np.array_equal(env.step(scores[None])[0][0], expected)
        env.close()
"""


@pytest.mark.slow
def test_envs_run_in_forked_and_spawned_processes_after_a_planner_ran():
    subprocess.run([sys.executable, "-c", _IN_PROCESSES], check=True, timeout=900)
