"""Small scenarios for tests, and ways to play them."""

import dataclasses

import numpy as np
from hypothesis import strategies as st

from erm_gym import Break, City, Duration, ErmEnv, Hospital, Priority, Scenario, Shift, Spike, UnitType
from erm_gym.cities import BUNDLED
from erm_gym.engine.playing import account_plan

IDS = list(BUNDLED)
PLAIN_IDS, SERVICE_IDS = IDS[:6], IDS[6:]  # without the rules of a real service, and with them
DAILY_SPIKE = Spike(latitude=0, longitude=0, radius_m=2500, days=("mon", "tue", "sun"), hours=(22, 3))


def town(seed=0, side=5, depots=6, calls_per_hour=3.0, capacity=1, table=False, hourly=False, **settings):
    random = np.random.default_rng(seed)
    xy = np.array([(x, y) for x in range(side) for y in range(side)]) * 1600.0
    rates = random.gamma(1.0, size=(168, len(xy)) if hourly else len(xy))
    straight_s = np.linalg.norm(xy[:, None] - xy, axis=2) / 13
    city = City(
        cell_xy=xy,
        calls_per_hour=rates * calls_per_hour / rates.sum(axis=-1).mean(),
        depot_cell=random.choice(len(xy), depots, replace=False),
        depot_capacity=capacity,
        hospital_cell=random.choice(len(xy), 2),
        travel_s=straight_s * random.uniform(0.7, 2.0, straight_s.shape) if table else None,
        cell_size_m=1600,
    )
    return Scenario(city=city, **{"responders": 4, "days": 2, "regions": 1, "warm_up_h": 0} | settings)


@st.composite
def towns(draw):
    """Every feature in every mixture, from idle to overloaded."""
    responders = draw(st.integers(1, 6))
    varied = draw(st.booleans())
    return town(
        seed=draw(st.integers(0, 1000)),
        responders=responders,
        calls_per_hour=draw(st.sampled_from([0.5, 3.0, 12.0])),
        capacity=draw(st.integers(1, 2)),
        table=draw(st.booleans()),
        hourly=draw(st.booleans()),
        delay=draw(st.sampled_from([0, 90, Duration(200, 150)])),
        scene=Duration(1200, 800) if varied else 1200,
        handover=Duration(900, kind="exponential") if varied else 600,
        transport_share=draw(st.sampled_from([0, 0.5])),
        spikes=draw(st.sampled_from([(), (DAILY_SPIKE,)])),
        failures=draw(st.integers(0, responders)),
        failure_hours=draw(st.sampled_from([0.2, 8, 30])),
    )


def restless(scenario, seed=0):
    """A policy that gives about half the fleet a random depot at every epoch, and most calls a random order."""
    random = np.random.default_rng(seed)

    def act(observation):
        wanted = random.integers(scenario.city.depots, size=scenario.responders)
        depots = np.where(random.random(scenario.responders) < 0.5, wanted, observation["depot"])
        if scenario.dispatch != "agent":
            return depots
        sent = random.integers(2, 2 + scenario.responders, 12)
        return np.append(depots, np.choose(random.integers(4, size=12), [0, 1, sent, sent]))

    return act


def stay(observation):
    return observation["depot"]


def play(env, policy=stay, observation=None, steps=10**9):
    """Yields (action, observation, reward, info) until the end."""
    observation = observation or env.model.observation()
    for _ in range(steps):
        action = policy(observation)
        observation, reward, terminated, truncated, info = env.step(action)
        assert not terminated
        yield action, observation, reward, info
        if truncated:
            return


def started(scenario, seed=0, steps=0, policy=stay, **options):
    env = ErmEnv(scenario, **options)
    env.reset(seed=seed)
    list(play(env, policy, steps=steps))
    return env


def finished(env, policy=stay):
    """The call log at the end."""
    if env.model.state.event.name != "END":
        list(play(env, policy))
    return env.call_log()


def whole_log(scenario, key=0):
    """The call log of a compiled episode in which nobody moves, for episodes too long to step through."""
    return account_plan(scenario.world, scenario.placement, None, key, 1000)[1]


def assert_same_observation(ours, theirs, tolerance=0.0):
    assert ours.keys() == theirs.keys()
    for key in ours:
        np.testing.assert_allclose(ours[key], theirs[key], rtol=0, atol=tolerance, err_msg=key)


URGENT, ROUTINE = Priority("urgent", 0.4, weight=3, pace=0.7, scene=900), Priority("routine", 0.6, target_s=1200)
ROSTER = (Shift(7, 12, 2), Shift(10, 10, 1, base=0), Shift(19, 12, 2), Shift(22, 5, 1, days=("sun", "mon")))
ALL_RULES = {
    "intake": Duration(90, 80),
    "delay": Duration(40, 30),
    "approach": Duration(120, 90),
    "turnaround": Duration(400, 300),
    "transport_share": 0.6,
    "handover": Duration(900, 400),
    "traffic": [1 + 0.6 * (hour % 3) for hour in range(24)],
    "exact_places": True,
    "hospital_choice": 300,
    "priorities": (URGENT, ROUTINE),
    "responders": None,
    "shifts": ROSTER,
    "dispatch": "divert",
    "divert_margin_s": 20,
    "move_cost_s": 10,
    "km_cost_s": 1,
    "allow_overload": True,
}


def service(seed=0, **settings):
    """A town under all the rules of a real service, unless `settings` say otherwise."""
    scenario = town(seed, **ALL_RULES | settings)
    city, random = scenario.city, np.random.default_rng(seed)
    depot_xy, hospital_xy = (
        city.cell_xy[cells] + random.uniform(-800, 800, (len(cells), 2))
        for cells in (city.depot_cell, city.hospital_cell)
    )
    return scenario.replace(city=city.replace(depot_xy=depot_xy, hospital_xy=hospital_xy))


def with_further_rules(scenario, rules):
    """Any of "bays", "types", "breaks", "referrals", "max wait" and "warm-up"."""
    first, last = scenario.call_classes[0].name, scenario.call_classes[-1].name
    shifts, changes = scenario.shifts, {}
    if "bays" in rules:
        changes["hospitals"] = [Hospital(0, bays=1), Hospital(1, bays=2, handover=Duration(1500, 600))]
    if "breaks" in rules:
        breaks = Break(1.5, 20, interrupted_by=[first]), Break(3, 30), Break(4.4, 35)
        shifts = [dataclasses.replace(each, breaks=breaks) for each in shifts]
    if "types" in rules and shifts:
        car = UnitType("car", serves=[first], transports=False, pace=0.7)
        changes["unit_types"] = [UnitType("advanced"), UnitType("basic", serves=[last], pace=1.1), car]
        shifts = [*shifts, Shift(1, 12, 1, unit_type="car"), Shift(13, 11, 1, unit_type="basic")]
        changes["capacity"] = 2
    own = {"referred_share": 0.2} if "referrals" in rules else {}
    own |= {"max_wait_s": 500} if "max wait" in rules else {}
    changes |= {"warm_up_h": 5.5, "start_day": "any"} if "warm-up" in rules else {}
    priorities = [dataclasses.replace(each, **own) for each in scenario.priorities]
    return scenario.replace(shifts=shifts, priorities=priorities, **changes)


FURTHER_RULES = ("bays", "types", "breaks", "referrals", "max wait", "warm-up")


@st.composite
def services(draw):
    """The rules of a real service in every mixture, each on more often than off."""
    off = {"intake": 0, "approach": 0, "turnaround": 0, "traffic": None, "exact_places": False, "hospital_choice": 0}
    off |= {"priorities": (), "dispatch": "nearest", "delay": 0}
    settings = {name: off[name] for name in draw(st.sets(st.sampled_from(list(off)), max_size=4))}
    three = (Priority("a", 0.2, 5, pace=0.5, delay=10), Priority("b", 0.3, 2, transport_share=1), Priority("c", 0.5))
    settings = draw(st.sampled_from([{}, {"priorities": three}])) | settings
    settings = (
        draw(st.sampled_from([{}, {"divert_margin_s": 0}, {"dispatch": "agent"}, {"dispatch": "agent"}])) | settings
    )
    settings |= draw(st.sampled_from([{}, {}, {"shifts": (), "responders": 5}, {"shifts": [Shift(6, 9, 4)]}]))
    scenario = service(
        seed=draw(st.integers(0, 1000)),
        calls_per_hour=draw(st.sampled_from([1.5, 3.0, 8.0])),
        speed_mps=draw(st.sampled_from([4, 13])),
        capacity=draw(st.integers(1, 2)),
        table=draw(st.booleans()),
        scene=Duration(600, 500),
        failures=draw(st.integers(0, 2)),
        failure_hours=draw(st.sampled_from([0.2, 8])),
        **settings,
    )
    return with_further_rules(scenario, [rule for rule in FURTHER_RULES if draw(st.booleans())])
