"""Setting the rules of a real service, in code and in scenario.toml."""

import dataclasses

import numpy as np
import pytest

from erm_gym import Duration, ErmEnv, InputError, Priority, Shift
from towns import ROUTINE, service, town


def test_a_priority_reads_as_the_scenario_where_it_is_given_nothing():
    urgent, routine = service().replace(scene=500).priorities
    assert (urgent.scene, routine.scene, routine.transport_share) == (Duration(900), Duration(500), 0.6)
    own = [urgent, dataclasses.replace(routine, scene=50)]
    assert service(priorities=own, scene=700, delay=5).priorities[1].scene == Duration(50)
    assert service(priorities=own, delay=5).priorities[1].delay == Duration(5)


def test_the_roster_sets_the_fleet_and_the_number_on_duty():
    scenario = town(responders=None, shifts=[Shift(7, 12, 2), Shift(19, 12.5, 1, days=["sun"]), Shift(19, 1, 2)])
    assert scenario.responders == 3 and scenario.replace(shifts=[Shift(0, 24, 5)]).responders == 5
    assert scenario.on_duty[[0, 6, 7, 8, 19, 20, 31, 163, 164]].tolist() == [1, 1, 2.5, 2, 2, 0, 2, 3, 1]


def test_a_rule_adds_to_the_spaces_only_where_it_is_on():
    def sizes(scenario):
        space = ErmEnv(scenario).observation_space
        return space["status"].nvec[0], space["event"].n, "shift_left_s" in space.spaces

    assert sizes(service(shifts=(), responders=4, turnaround=0)) == sizes(town()) == (7, 7, False)
    assert sizes(town(turnaround=60)) == (8, 7, False) and sizes(service()) == (9, 8, True)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"responders": 2}, "at most 3 responders on duty at once"),
        ({"shifts": [Shift(7, 12, 7)]}, "6 places"),
        ({"shifts": [{"start": 24, "hours": 1, "count": 1}]}, "start"),
        ({"shifts": [{"start": 7, "hours": 200, "count": 1}]}, "hours"),
        ({"shifts": [{"start": 7, "hours": 1}]}, "lacks count"),
        ({"shifts": [Shift(7, 12, 1, base="Depot 9")]}, "Unknown depot"),
        ({"shifts": [Shift(7, 1, 1000)] * 6}, "5,000"),
        ({"priorities": [ROUTINE]}, "add up to 0.6"),
        ({"priorities": [Priority("a", 0.5)] * 2}, "name of its own"),
        ({"priorities": [{"name": "a", "share": 1, "wieght": 2}]}, "Did you mean 'weight'"),
        ({"traffic": [1] * 23}, "24 or 168"),
        ({"traffic": [np.nan] * 24}, "item 1 of traffic must be a number from 0.1 to 10, not nan"),
        ({"dispatch": "diverted"}, "Did you mean 'divert'"),
        ({"demand": 0}, "demand"),
        ({"intake": 86_400}, "intake"),
        ({"exact_places": "yes"}, "true or false"),
        ({"km_cost_s": -1}, "km_cost_s"),
        ({"posting_table": [[0], [1]]}, "Row 2 of posting_table must list 2"),
        ({"posting_table": [[0], [1, 1]]}, "beyond its capacity"),
        ({"posting_table": [[6]]}, "from 0 to 5"),
        ({"night_table": [[0]]}, "needs a posting_table"),
        ({"night_hours": [3, 3]}, "two different hours"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        service(**settings)


def test_a_depots_exact_place_must_lie_in_its_cell():
    city = town().city
    with pytest.raises(InputError, match="within its own cell"):
        city.replace(depot_xy=city.cell_xy[city.depot_cell] + 5000)
