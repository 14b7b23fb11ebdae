"""What-ifs in one option, and depots that a scenario's file adds."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from erm_gym import Duration, InputError, Scenario, Shift, load_scenario
from towns import service, town

SAN_FRANCISCO = "ERM-SanFrancisco-v0"


@pytest.mark.filterwarnings("error")
def test_a_signed_duration_shifts_every_mean_and_keeps_the_spread():
    base, slower = load_scenario(SAN_FRANCISCO), load_scenario(SAN_FRANCISCO, handover="+900")
    for before, after in zip(base.priorities, slower.priorities, strict=True):
        assert after.handover == Duration(before.handover.mean_s + 900, before.handover.sd_s)
        assert after.scene == before.scene and before.handover.sd_s > 0
    assert town(scene=Duration(600, kind="exponential")).replace(scene="-100").scene == Duration(500, 600)
    with pytest.raises(InputError, match="cannot be 9000 s shorter"):
        base.replace(handover="-9000")


def test_a_stage_that_only_the_priorities_have_can_be_shortened():
    base, quicker = load_scenario(SAN_FRANCISCO), load_scenario(SAN_FRANCISCO, approach="-30")
    assert base.approach == quicker.approach == Duration(0)
    assert [p.approach.mean_s for p in quicker.priorities] == [p.approach.mean_s - 30 for p in base.priorities]
    with pytest.raises(InputError, match="approach has a mean of 0 s"):
        service(approach=0).replace(approach="-30")


@pytest.mark.parametrize("name", ["intake", "delay", "approach", "scene", "handover", "turnaround"])
def test_a_bare_number_for_a_duration_that_varies_is_refused_and_each_cure_works(name):
    with pytest.raises(InputError, match=rf'give {name}=\+90 .* {name}={{"mean_s":90}}'):
        load_scenario(SAN_FRANCISCO, **{name: 90})
    for given_as, meant in (({"mean_s": 90}, Duration(90)), (Duration(90, 30), Duration(90, 30)), (0, Duration(0))):
        changed = load_scenario(SAN_FRANCISCO, **{name: given_as})
        holders = [changed] if name == "turnaround" else changed.priorities
        assert {getattr(holder, name) for holder in holders} == {meant}


def test_a_bare_number_replaces_a_fixed_time_but_not_a_generated_citys_random_one():
    assert load_scenario("ERM-Nashville-v0", scene=900).scene == Duration(900)
    assert load_scenario("generated", seed=1).handover.sd_s > 0
    with pytest.raises(InputError, match="a change or a new value"):
        load_scenario("generated", seed=1, handover=900)


def test_a_new_value_and_a_change_together_reach_every_priority():
    base, changed = load_scenario(SAN_FRANCISCO), load_scenario(SAN_FRANCISCO, transport_share=0.5, scene="+60")
    for before, after in zip(base.priorities, changed.priorities, strict=True):
        assert before.transport_share != 0.5 == after.transport_share
        assert (after.scene.mean_s, after.handover) == (before.scene.mean_s + 60, before.handover)


@given(st.sets(st.integers(0, 7), min_size=1, max_size=4), st.booleans())
def test_closing_depots_moves_only_what_was_there(closed, shifts):
    table = [[2], [2, 0], [2, 0, 5]]
    before = service(depots=8, posting_table=table) if shifts else town(depots=8, posting=[2, 0, 5, 7])
    after = before.replace(closed=[f"Depot {depot}" for depot in closed])
    assert set(np.flatnonzero(after.city.depot_capacity == 0)) == closed
    rows = [(before.placement, after.placement)] if not shifts else zip(table, after.posting_table, strict=True)
    for old, new in rows:
        assert len(set(new)) == len(old) and set(old) - closed <= set(new) and not closed & set(new)
    assert not closed & set(after.bases)


def test_crews_whose_base_closes_get_places_that_are_free():
    shifts = [Shift(0, 24, 2, base=0), Shift(6, 12, 2, base=1), Shift(18, 12, 1, base=2)]
    after = town(depots=3, capacity=2, responders=None, shifts=shifts).replace(closed=1)
    assert after.bases.tolist() == [0, 0, 2, 2, 2]


def test_a_closure_that_cannot_be_is_refused():
    with pytest.raises(InputError, match="Unknown depot 'Depot 9'"):
        town().replace(closed="Depot 9")
    with pytest.raises(InputError, match="too few for the 4 responders"):
        town().replace(closed=[0, 1, 2])


def test_each_what_if_gets_an_interval_against_the_base(erm, quick_benchmark):
    town(transport_share=0.5, handover=Duration(900, 400), posting=[0, 1, 2, 3], days=7).save("town")
    changes = ["", ",demand=1.4", ",closed=Depot 1", ",handover=+900", ',handover={"mean_s":1800}']
    envs = [word for change in changes for word in ("--env", f"town{change}")]
    status, _, _ = erm("benchmark", *envs, "--agent", "current", "--episodes", 8, "--workers", 1)
    rows = json.loads(Path("erm-results/leaderboard.json").read_text())["rows"]
    base, busier, closed, slower, fixed = (row for row in rows if row["agent"] == "current")
    assert status == 0
    assert all(row["vs_first_env_ci95_s"][0] > 0 for row in (busier, slower, fixed))
    assert closed["vs_first_env_s"] == pytest.approx(closed["mean_response_s"] - base["mean_response_s"])


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ('"Mall" = {{ latitude = {}, longitude = {}, capacity = 2 }}', None),
        ('"Mall" = {{ latitude = {} }}', "'Mall'.* its longitude"),
        ('"Mall" = {{ latitude = 50, longitude = {} }}', "lies outside"),
    ],
)
def test_a_scenarios_file_adds_a_depot_by_its_position(entry, cause, tmp_path):
    scenario = town()
    scenario.save(tmp_path)
    file, degrees = tmp_path / "scenario.toml", scenario.city.to_degrees(scenario.city.cell_xy[7] + 100)
    file.write_text(file.read_text().replace("[depots]\n", f"[depots]\n{entry.format(*degrees)}\n"))
    if cause:
        with pytest.raises(InputError, match=cause):
            Scenario.load(tmp_path)
        return
    larger = Scenario.load(tmp_path)
    assert (larger.city.depot_names[6], larger.city.depot_cell[6], larger.city.depot_capacity[6]) == ("Mall", 7, 2)
    larger.save(tmp_path)
    assert Scenario.load(tmp_path) == larger
