"""The usual recipes of other libraries, and what they need of `info`."""

import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch

from erm_gym import ErmEnv, Event, InputError, NamedEvent, wrappers
from erm_gym.engine.episode import RECORDED_CALL
from erm_gym.envs.replay import Replay
from towns import town

ID, SHORT = "ERM-Nashville-v0", {"days": 0.1}


def bare(env, _=None):
    return env


def for_learning(env, kit=wrappers):
    return kit.DepotFeatures(kit.DepotScores(kit.ExpectedResponseReward(env)))


def for_the_freed(env, kit=wrappers):
    return kit.FreedResponder(env)


def replay():
    calls = np.array([(600.0 * index, index) for index in range(1, 25)], RECORDED_CALL)
    return {"scenario": town(days=1 / 12), "calls": Replay(calls, np.array([0.0, 7200.0]), 3)}


each_wrapping = pytest.mark.parametrize("wrap", [bare, for_learning, for_the_freed])


@pytest.mark.parametrize("event", Event)
def test_an_event_in_info_is_its_code_and_its_name(event):
    name, original = event.name.lower(), NamedEvent(event)
    for named in (original, copy.deepcopy(original), pickle.loads(pickle.dumps(original))):
        assert [named == name, name == named, named == event, named != name, named != event] == [1, 1, 1, 0, 0]
        assert [named == "other", named == event + 1, named != "other", named != event + 1] == [0, 0, 1, 1]
        assert named in (name,) and named in {name} and {name: 5}[named] == {named: 5}[name] == 5
        assert Event(named) is event
        assert (str(named), f"{named:>9}", json.dumps(named)) == (name, name.rjust(9), str(event.value))


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_a_vector_envs_events_compare_with_names(mode):
    envs = gym.make_vec(ID, 8, mode)
    actions = envs.reset(seed=0)[0]["depot"].copy()
    observation, *_, info = [envs.step(actions) for _ in range(3)][-1]
    names = np.array([Event(code).name.lower() for code in observation["event"]])
    assert {"call", "free"} <= set(names)
    for events in (info["event"], info["event"].copy(), pickle.loads(pickle.dumps(info["event"]))):
        np.testing.assert_array_equal([events == "call", events != "call"], [names == "call", names != "call"])
        np.testing.assert_array_equal(events == Event.FREE, names == "free")
        np.testing.assert_array_equal(np.isin(events, ["free", "repair"]), names == "free")
        assert list(events) == events.tolist() == events.astype(str).tolist() == names.tolist()
        assert events[0] == names[0] and "free" in events and np.array_equal(events, names)
        assert list(100 * events) == list(100 * events.astype(float)) == list(100 * observation["event"])
        assert sorted(np.argsort(events)) == list(range(8))


@pytest.mark.parametrize("options", [replay, lambda: {"scenario": town(days=0.1, dispatch="agent")}])
def test_reset_and_step_give_the_same_keys(options):
    single, batch = ErmEnv(**options()), gym.make_vec("ERM-Custom-v0", 2, **options())
    if single.scenario.dispatch != "agent":
        single, batch = wrappers.ExpectedResponseReward(single), wrappers.vector.ExpectedResponseReward(batch)
    for env in (single, batch):
        first = env.reset(seed=0)[1]
        for _ in range(60):
            *_, truncated, info = env.step(env.action_space.sample())
            assert list(info) == list(first) and all(info[key].all() for key in info if key.startswith("_"))
            if env is single and truncated:
                env.reset()


def test_reset_refuses_a_start_that_it_cannot_honour():
    with pytest.raises(InputError, match="Only a replay has a window"):
        ErmEnv(town()).reset(options={"window": 1})
    with pytest.raises(InputError, match="neither hour_of_week nor state"):
        ErmEnv(**replay()).reset(options={"hour_of_week": 1})


@each_wrapping
def test_numpy_to_torch(wrap):
    env = gym.wrappers.NumpyToTorch(wrap(gym.make(ID, **SHORT)))
    info, truncated = env.reset(seed=0)[1], False
    assert info["event"] == torch.tensor(Event.START)
    while not truncated:
        *_, truncated, info = env.step(torch.as_tensor(env.action_space.sample()))
    assert info["event"] == torch.tensor(Event.END)


@each_wrapping
def test_numpy_to_torch_around_the_vector_env(wrap):
    envs, ends = gym.wrappers.vector.NumpyToTorch(wrap(gym.make_vec(ID, 3, **SHORT), wrappers.vector)), 0
    envs.reset(seed=0)
    for _ in range(60):
        *_, truncated, info = envs.step(torch.as_tensor(envs.action_space.sample()))
        assert torch.equal(info["event"] == Event.END, truncated)
        ends += truncated.sum()
    assert ends >= 3


def test_torchrl_makes_an_env_by_its_id():
    from torchrl.envs import GymEnv, check_env_specs

    env, plain = GymEnv(f"erm_gym:{ID}", **SHORT), gym.make(ID, **SHORT)
    check_env_specs(env)
    env.set_seed(3), plain.reset(seed=3), plain.reset()
    steps = env.rollout(200)
    rewards = [plain.step(action.numpy())[1] for action in steps["action"].argmax(dim=-1)]
    assert steps["next", "truncated"][-1] and steps["next", "reward"].ravel().tolist() == pytest.approx(rewards)


@each_wrapping
def test_torchrl_wraps_an_env_and_the_vector_env(wrap):
    from torchrl.envs import GymWrapper, check_env_specs

    batches = (gym.make_vec(ID, 3, autoreset_mode=mode, **SHORT) for mode in ("Disabled", "SameStep"))
    for env in (wrap(gym.make(ID, **SHORT)), *(wrap(each, wrappers.vector) for each in batches)):
        env = GymWrapper(env, categorical_action_encoding=True)
        check_env_specs(env)
        env.set_seed(0)
        steps = env.rollout(60, break_when_any_done=False)["next"]
        assert steps["truncated"].any(dim=-2).all() and steps["reward"].sum() < 0


@pytest.mark.filterwarnings("ignore:.*is set to None", "ignore:.*not provided")
@each_wrapping
def test_minari_records_episodes_that_its_recovered_env_repeats(wrap, tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    collector = minari.DataCollector(wrap(gym.make(ID, **SHORT)), record_infos=True)
    for seed in range(2):
        collector.reset(seed=seed)
        while not collector.step(collector.action_space.sample())[3]:
            pass
    collector.create_dataset("erm/random-v0")
    dataset = minari.load_dataset("erm/random-v0")
    env, episode = dataset.recover_environment(), dataset[1]
    env.reset(seed=1)
    assert [env.step(action)[1] for action in episode.actions] == episode.rewards.tolist()
    assert episode.infos["event"][[0, -1]].tolist() == [Event.START, Event.END]
