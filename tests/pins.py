"""All that a user can see of an id, as plain data. tests/released/README.md says how it is recorded."""

import dataclasses
import hashlib
import json
import sys

import gymnasium as gym
import numpy as np

import erm_gym
from erm_gym import wrappers
from erm_gym.envs.events import NamedEvent, NamedEvents

STATE_FIELDS = "time end_s week_offset_s timer_s event responder failed_today spike_size depot status position since_s"
STATE_FIELDS += " cell cell_s rolling out_until_s queue_time queue_cell"


def plain(value):
    """With types, shapes and the order of keys. Floats count to float32's precision, as math libraries differ."""
    if isinstance(value, NamedEvent | NamedEvents):  # they were recorded as text
        value = str(value) if isinstance(value, int) else value.astype(object)
    if isinstance(value, dict):
        return [(key, plain(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    array = np.asarray(value)
    if array.dtype.names:
        return [(name, plain(array[name])) for name in array.dtype.names]
    content = array.astype(np.float32).tobytes() if array.dtype.kind == "f" else array.tolist()
    return type(value).__name__, array.dtype.kind, array.dtype.itemsize, array.shape, content


def digest(values):
    return hashlib.sha256(repr(plain(list(values))).encode()).hexdigest()[:24]


def described(space):
    if isinstance(space, gym.spaces.Dict):
        return {key: described(each) for key, each in space.items()}
    fields = {"space": type(space).__name__, "dtype": space.dtype.name, "shape": list(space.shape)}
    for name in ("n", "nvec", "start", "low", "high"):
        if hasattr(space, name):
            values = np.asarray(getattr(space, name))
            fields[name] = values[0].tolist() if values.ndim and (values == values[0]).all() else values.tolist()
    return fields


def random_action(random, depot, depots):
    """Mostly a few orders, so that drives also run to their end."""
    share = random.choice([0, 0, 0.1, 1])
    return np.where(random.random(depot.shape) < share, random.integers(depots, size=depot.shape), depot)


def steps(env, random, observation, count):
    for _ in range(count):
        outcome = env.step(random_action(random, observation["depot"], env.scenario.city.depots))
        observation = outcome[0]
        yield outcome
        if np.ndim(outcome[3]) == 0 and outcome[3]:
            return


def episodes(env_id, **options):
    """Two episodes, the second from a reset without a seed."""
    env, random = gym.make(env_id, days=3, **options), np.random.default_rng(0)
    for seed in (0, None):
        yield (first := env.reset(seed=seed))
        yield from steps(env, random, first[0], 10**6)
        yield env.call_log(), env.totals()


def clones(env_id, **options):
    env, random = gym.make(env_id, days=2, **options), np.random.default_rng(1)
    for index, _ in enumerate(steps(env, random, env.reset(seed=1)[0], 10**6)):
        if index % 23 == 0 and (state := env.model.state).event != erm_gym.Event.END:
            yield [getattr(state, name) for name in STATE_FIELDS.split()]
            rebuilt = erm_gym.Model(env.scenario, dataclasses.replace(state))
            for twin in (env.clone(), env.clone(index), env.model.clone().clone(), rebuilt.clone()):
                yield (seen := twin.model.observation())
                yield from steps(twin, random, seen, 30)
                yield twin.call_log(), twin.totals()
            chains = env.model.sample_calls(7200, 3)
            actions = [random_action(random, state.depot, env.scenario.city.depots) for _ in range(3)]
            yield chains.calls, chains.starts, env.model.rollout(actions, chains, 0.9999)
            yield env.model.forecast(900, 3600), env.model.seconds_to_depots()


def batches(env_id, **options):
    env = gym.make_vec(env_id, 3, days=0.5, **options)
    yield (first := env.reset(seed=2))
    yield from steps(env, np.random.default_rng(2), first[0], 400)


def wrapped_spaces(env_id):
    scenario = erm_gym.load_scenario(env_id).by_rule
    scored = wrappers.DepotFeatures(wrappers.DepotScores(erm_gym.ErmEnv(scenario)))
    regions = erm_gym.parallel_env(scenario)
    return {
        "DepotFeatures": described(scored.observation_space),
        "DepotScores": described(scored.action_space),
        "FreedResponder": described(wrappers.FreedResponder(erm_gym.ErmEnv(scenario)).action_space),
        "region's observation": described(regions.observation_space("region_0")),
        "region's action": described(regions.action_space("region_0")),
    }


def pins(env_id):
    env = gym.make(env_id)
    overloaded = {"allow_overload": True} | ({"demand": 1.5} if env.scenario.shifts else {"responders": 3})
    return {
        "fingerprint": env.scenario.fingerprint,
        "observation": described(env.observation_space),
        "action": described(env.action_space),
        **wrapped_spaces(env_id),
        **{
            f"{play.__name__}{label}": digest(play(env_id, **options))
            for play in (episodes, clones, batches)
            for label, options in {"": {}, ", overloaded": overloaded}.items()
        },
    }


if __name__ == "__main__":
    for env_id in sys.argv[1:]:
        print(json.dumps({"id": env_id, **pins(env_id)}))
