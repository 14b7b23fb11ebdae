"""A scenario comes back from its files as it was."""

import dataclasses

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from erm_gym import City, InputError, Scenario, Shift
from towns import DAILY_SPIKE, FURTHER_RULES, service, services, town, towns, with_further_rules

TEXT = st.text(min_size=1, max_size=6).filter(str.strip)
ODD_NAMES = ['a "b"', "<b>A&B</b>", "=1+1", "x\n[y]\r", "é # z\\e", "a.b\x1b\x7f"]
TABLES = {"posting_table": [[2], [0, 4]], "night_table": [[1], [1, 3]], "night_hours": (20, 5), "posting_relays": True}


def with_every_field_set():
    scenario = service(table=True, hourly=True, capacity=[2, 1, 1, 1, 1, 0], spikes=[DAILY_SPIKE], failures=1, **TABLES)
    districts = {"district_names": ODD_NAMES[:2], "cell_district": np.arange(25) % 2}
    city = scenario.city.replace(name="\x1b", origin=(0.01, -0.01), timezone="Asia/Tokyo", depot_names=ODD_NAMES)
    changes = {"speed_mps": 9.1, "scene": 1000, "failure_hours": 1 / 3, "instant_moves": True, "demand": 1.2}
    changes |= {"district_demand": {ODD_NAMES[0]: 1.5}, "overtime_cost_s": 2, "variation": {"demand": 0.1}}
    city = city.replace(**districts, hospital_names=ODD_NAMES[3:5])
    return with_further_rules(scenario.replace(city=city, posting=[4, 0, 2, 0], **changes), FURTHER_RULES)


@st.composite
def scenarios(draw):
    scenario = draw(towns() | services())
    names = draw(st.lists(TEXT, min_size=6, max_size=6, unique=True))
    places = np.repeat(np.arange(6), scenario.city.depot_capacity).tolist()
    suffix = "" if scenario.unit_types or scenario.has_breaks else draw(TEXT)  # those name the priorities
    return scenario.replace(
        city=scenario.city.replace(
            depot_names=names, name=draw(TEXT), hospital_names=names[:2] * (not scenario.hospitals)
        ),
        posting=draw(st.permutations(places))[: draw(st.integers(0, 6))],
        priorities=[dataclasses.replace(each, name=each.name + suffix) for each in scenario.priorities],
        spikes=[dataclasses.replace(each, name=draw(TEXT)) for each in scenario.spikes],
        days=draw(st.floats(1e-9, 3660)),
        traffic=draw(st.sampled_from([None, [0.5, 2] * 12, np.linspace(0.1, 10, 168)])),
        allow_overload=draw(st.booleans()),
        **draw(st.sampled_from([{}, TABLES])),
    )


def test_the_example_leaves_no_field_at_its_default():
    scenario = with_every_field_set()
    for kind, value in ((Scenario, scenario), (City, scenario.city)):
        for field in (field for field in dataclasses.fields(kind) if not field.name.startswith("_")):
            assert repr(getattr(value, field.name)) != repr(field.default), field.name


@given(scenarios())
@example(with_every_field_set())
def test_saving_and_loading_changes_no_field(tmp_path_factory, scenario):
    scenario.save(folder := tmp_path_factory.mktemp("scenario"))
    loaded = Scenario.load(folder)
    for ours, theirs in ((loaded, scenario), (loaded.city, scenario.city)):
        for field in dataclasses.fields(ours):
            np.testing.assert_equal(getattr(ours, field.name), getattr(theirs, field.name), field.name)
    assert loaded.bases.tolist() == scenario.bases.tolist()
    assert loaded.replace(scene=77) == scenario.replace(scene=77) != scenario  # priorities inherit what they did


def test_the_counts_under_depots_overrule_the_order(tmp_path):
    town(responders=None, shifts=[Shift(0, 24, 1), Shift(8, 8, 2)], posting=[5, 3, 1]).save(tmp_path)
    assert Scenario.load(tmp_path).bases.tolist() == [5, 3, 1]
    file = tmp_path / "scenario.toml"
    text = file.read_text().replace('3" = {capacity = 1, posted = 1', '3" = {capacity = 1, posted = 0')
    file.write_text(text.replace('0" = {capacity = 1, posted = 0', '0" = {capacity = 1, posted = 1'))
    assert Scenario.load(tmp_path).posting == (5, 1, 0)
    file.write_text(text.replace('["Depot 5"', '["Depot 55"'))
    with pytest.raises(InputError, match="Did you mean 'Depot 5'"):
        Scenario.load(tmp_path)
