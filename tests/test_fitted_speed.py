"""Records whose times suggest a speed that no ambulance keeps."""

import datetime

import numpy as np
import pyproj
import pytest

from erm_gym import load_scenario
from exports import HEADER, built, made_up_calls, made_up_depots, refused, write_city_files, write_csv


def write_responses(seconds_for):
    """`seconds_for` gives a response from the kilometres to the nearest depot."""
    rows, depots = [], np.array([depot[1:] for depot in made_up_depots()])
    for call in made_up_calls(400):
        metres = pyproj.Geod(ellps="WGS84").inv([call.longitude] * 4, [call.latitude] * 4, *depots.T[::-1])[2]
        rows.append([*call, call.time + datetime.timedelta(seconds=round(seconds_for(min(metres) / 1000)))])
    write_city_files()
    write_csv("calls.csv", [[*HEADER, "On Scene"], *rows])


@pytest.mark.parametrize(
    ("fixed_s", "s_per_km", "source", "speeds_mps"),
    [
        (300, 50, "Fitted", (19.8, 20.2)),
        (300, 25, "Assume", (15.14, 15.14)),
        (300, 0, "Assume", (15.14, 15.14)),
        (40, 35, "Assume", (19, 25)),  # the usual speed would make the long drives longer than they were
    ],
)
def test_the_speed_is_one_that_an_ambulance_keeps_and_gives_the_recorded_responses(
    erm, fixed_s, s_per_km, source, speeds_mps
):
    write_responses(lambda km: fixed_s + s_per_km * km)
    summary = built(erm, "--responders", 16, "--cell-size", 400)
    assert speeds_mps[0] <= load_scenario("city").speed_mps <= speeds_mps[1]
    assert summary["sources"]["speed_mps"].startswith(source) and not summary["warnings"]
    recorded, simulated = (summary["response_s"][kind]["median"] for kind in ("recorded", "simulated"))
    assert simulated == pytest.approx(recorded, rel=0.1)


def test_responses_too_short_for_any_drive_are_refused(erm):
    write_responses(lambda km: 20 + 20 * km)
    message = refused(erm)
    assert "no ambulance keeps" in message and "--depots" in message and "--column arrived=" in message
