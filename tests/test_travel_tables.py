import contextlib
import http.server
import json
import os
import shutil
import socket
import subprocess
import threading
import time
import urllib.parse
from pathlib import Path

import httpx
import numpy as np
import polars as pl
import pytest
import shapely

from erm_benchmarks.building import osrm, roads
from erm_gym import load_scenario
from exports import built, made_up_calls, refused, write_city_files, write_csv, write_geojson

MPH = 0.44704


@pytest.mark.parametrize(("kind", "mph"), [("S1100", 55), ("S1200", 35), ("motorway", 55)])
def test_a_road_is_driven_at_its_class_speed_and_the_rest_at_local_speed(kind, mph):
    xy = np.array([(x, y) for x in range(11) for y in range(4)]) * 1000.0
    line = np.array([shapely.LineString([(-5000, 0), (15_000, 0)])])
    table = roads.road_table(xy, 1000, line, roads.class_speeds({"MTFCC": [kind]}, 1)).reshape(11, 4, 11, 4)
    assert table[0, 0, 10, 0] == pytest.approx(10_000 / (mph * MPH))
    assert table[5, 0, 5, 3] == pytest.approx(3000 / (20 * MPH))
    assert table[0, 3, 1, 2] == pytest.approx(1000 * 2**0.5 / (20 * MPH))
    assert table[0, 0, 10, 1] <= 1000 / (20 * MPH) + table[0, 0, 10, 0] + 1e-3 < 10_000 / (20 * MPH)


def test_roads_that_cross_are_joined():
    xy = np.array([(x, y) for x in range(9) for y in range(9)]) * 1000.0
    lines = np.array([shapely.LineString([(-900, 0), (9900, 0)]), shapely.LineString([(8000, -900), (8000, 9900)])])
    assert roads.road_table(xy, 1000, lines, np.array([25.0, 25.0]))[0, -1] == pytest.approx(16_000 / 25)


@pytest.mark.parametrize(
    "geometry",
    [
        {"type": "LineString", "coordinates": [[-122.4, 47.6], [-122.3, 47.7]]},
        {"type": "LineString", "coordinates": [[36.1, -86.9], [36.2, -86.7]]},
        {"type": "Point", "coordinates": [-86.78, 36.16]},
        None,
    ],
)
def test_a_road_file_that_misses_the_city_is_refused(erm, geometry):
    write_city_files()
    assert "No main road crosses the city" in refused(erm, "--roads", write_geojson("a.geojson", [geometry], [{}]))


def test_a_table_from_another_router(erm):
    write_city_files()
    built(erm, "--cell-size", 3000)
    cells, city = pl.read_csv("city/cells.csv"), load_scenario("city").city
    xy = city.to_xy(cells["latitude"].to_numpy(), cells["longitude"].to_numpy())
    seconds = np.abs(xy[:, None] - xy).sum(axis=2) / 10 + 60 * (xy[:, None, 0] > xy[:, 0] + 1)  # westward is slower
    pairs = [[a, b, seconds[a, b]] for a in cells["cell"] for b in cells["cell"]]
    np.save("table.npy", seconds)
    for table in (write_csv("table.csv", [["From", "To", "Seconds"], *pairs]), "table.npy"):
        built(erm, "--cell-size", 3000, "--travel-table", table, "--force")
        np.testing.assert_allclose(load_scenario("city").city.travel_s, seconds, atol=0.6)
        assert "cells.csv" in refused(erm, "--cell-size", 2000, "--travel-table", table, "--force")
    write_csv("table.csv", [["from", "to", "seconds"], *pairs[: len(pairs) // 3]])
    assert "has no time for" in refused(erm, "--cell-size", 3000, "--travel-table", "table.csv", "--force")


@pytest.fixture
def seconds(erm):
    """The drives between the cells of a town, along a grid of streets at 10 m/s."""
    write_city_files()
    built(erm, "--cell-size", 3000)
    xy = load_scenario("city").city.cell_xy
    return np.abs(xy[:, None] - xy).sum(axis=2) / 10


WITH_TABLE = ("--cell-size", 3000, "--travel-table", "table.npy", "--force")


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("minutes", 1 / 60), ("hours", 1 / 3600), ("milliseconds", 1000), ("metres", 10), ("kilometres", 0.01)],
)
def test_a_table_in_another_unit_is_refused(erm, seconds, unit, factor):
    np.save("table.npy", seconds * factor)
    message = refused(erm, *WITH_TABLE)
    assert f" {unit}" in message and "--travel-table" in message


def test_half_of_a_symmetric_table_and_a_zero_for_no_route_give_the_whole_table(erm, seconds):
    holed = seconds.copy()
    holed[0, -1] = 0
    for table in (np.triu(seconds), np.where(np.tri(len(seconds)), seconds, np.nan), holed):
        np.save("table.npy", table)
        built(erm, *WITH_TABLE)
        np.testing.assert_allclose(load_scenario("city").city.travel_s, seconds, atol=0.6)


@contextlib.contextmanager
def mock_osrm(answer):
    """`answer` takes the request's number, its origins and its goals, and returns a status and a body.

    Without a status, the connection is closed unanswered.
    """
    count = iter(range(10**6))

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            path, _, query = self.path.partition("?")
            points = np.array([pair.split(",") for pair in path.rpartition("/")[2].split(";")], float)
            picks = {name: list(map(int, value.split(";"))) for name, value in urllib.parse.parse_qsl(query)}
            status, body = answer(next(count), points[picks["sources"]], points[picks["destinations"]])
            if len(points) < 2:
                status, body = 400, {"code": "InvalidOptions", "message": "Too few coordinates"}
            if status is None:
                return
            with contextlib.suppress(OSError):
                self.send_response(status)
                self.end_headers()
                self.wfile.write(json.dumps(body).encode())

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def flat_table(origins, goals, snap_m=10):
    durations = [[None if origin[0] < -86.8 and goal[0] > -86.76 else 2000 for goal in goals] for origin in origins]
    return 200, {"code": "Ok", "durations": durations, "sources": [{"distance": snap_m}] * len(origins)}


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(osrm, "RETRY_AFTER_S", (0, 0, 0))
    monkeypatch.setattr(osrm, "TIMEOUT_S", 1)


@pytest.mark.usefixtures("impatient")
def test_osrm_is_asked_again_and_its_gaps_follow_the_stated_rules(erm):
    def flaky(number, origins, goals):
        assert max(len(origins), len(goals)) <= 20
        time.sleep(1.5 * (number == 3))
        return (503, "busy") if number in (0, 1) else flat_table(origins, goals, snap_m=1500 + 447)

    write_city_files()
    with mock_osrm(flaky) as url:
        summary = built(erm, "--osrm", url, "--osrm-batch", 20, "--cell-size", 3000)
    city = load_scenario("city").city
    west, east = city.cell_xy[:, 0].argmin(), city.cell_xy[:, 0].argmax()
    assert city.travel_s[east, west] == 2000 + 2 * 50
    straight_m = np.linalg.norm(city.cell_xy[east] - city.cell_xy[west])
    assert city.travel_s[west, east] == pytest.approx(1.4 * straight_m / (20 * MPH), abs=1)
    assert "OSRM has no time for" in summary["warnings"][0]


@pytest.mark.usefixtures("impatient")
def test_a_last_batch_of_one_cell_and_one_dropped_connection_change_nothing(erm, seconds):
    def answer(number, origins, goals):
        sizes.append(len(origins))
        return (None, None) if number == 0 else flat_table(origins + 1, goals)

    sizes, batch = [], len(seconds) - 1
    with mock_osrm(answer) as url:
        built(erm, "--osrm", url, "--osrm-batch", batch, "--cell-size", 3000, "--force")
    assert sorted(sizes[1:]) == [1, 1, batch, batch]
    assert (load_scenario("city").city.travel_s == 2000 * (seconds > 0)).all()


@pytest.mark.parametrize("refusal", [(414, "URI Too Long"), (400, ""), (400, {"code": "TooBig"}), (None, None)])
def test_requests_are_as_large_as_allowed_and_shrink_when_they_are_refused(erm, refusal):
    def table(longest):
        def answer(_, origins, goals):
            if len(origins) + len(goals) > longest:
                return refusal
            sizes.append((len(origins), len(goals)))
            seconds = 9000 * np.abs(origins[:, None] - goals).sum(axis=2) + 300 * (origins[:, :1] > goals[:, 0])
            return 200, {"code": "Ok", "durations": seconds.tolist(), "sources": [{"distance": 0}] * len(origins)}

        sizes = []
        with mock_osrm(answer) as url:
            cells = built(erm, "--osrm", url, "--cell-size", 1000, "--force")["cells"]
        assert sum(rows * columns for rows, columns in sizes) == cells**2
        return load_scenario("city").city.travel_s, max(sizes)

    write_city_files()
    (whole, largest), (pieced, _) = table(200), table(60)
    assert largest == (100, 100) and (whole == pieced).all()


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda *_: (500, ""), "failed 4 times (status 500)"),
        (lambda *_: (414, ""), "Even a request for two places is refused (status 414)"),
        (lambda *_: (None, None), "Even a request for two places is refused (Server disconnected"),
        (lambda *_: (404, "Not here"), "did not answer as OSRM does"),
        (lambda *_: (200, {"code": "Ok", "durations": [[1]]}), "did not answer as OSRM does"),
    ],
)
def test_a_broken_server_is_reported(erm, answer, cause):
    write_city_files()
    with mock_osrm(answer) as url:
        assert cause in refused(erm, "--osrm", url)
    assert "takes the address of your server" in refused(erm, "--osrm", url.removeprefix("http://"))


@pytest.fixture(scope="module")
def edmonton_osrm(data, tmp_path_factory):
    if not (python := os.environ.get("ERM_OSRM_PYTHON")):
        pytest.skip("ERM_OSRM_PYTHON does not name a Python with osrm-bindings")
    found = subprocess.run([python, "-c", "import osrm; print(osrm.__path__[0])"], capture_output=True, check=True)
    package, folder = Path(found.stdout.decode().strip()), tmp_path_factory.mktemp("osrm")
    shutil.copy(data / "edmonton/roads.osm.pbf", folder)
    extract = ["osrm-extract", "-p", package / "share/profiles/car.lua", "roads.osm.pbf"]
    for program, *arguments in (extract, ["osrm-contract", "roads.osrm"]):
        subprocess.run([package / "bin" / program, "-t", "1", *arguments], cwd=folder, capture_output=True, check=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    routed = [package / "bin/osrm-routed", "--ip", "127.0.0.1", "--port", str(port), "-t", "1", "roads.osrm"]
    log = folder / "log"
    with log.open("w") as file, subprocess.Popen(routed, cwd=folder, stdout=file) as server:
        try:
            while "waiting for requests" not in log.read_text():
                assert server.poll() is None, log.read_text()
                time.sleep(0.05)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()


def test_a_table_from_a_real_osrm_server_agrees_with_its_routes(erm, data, edmonton_osrm):
    write_city_files(made_up_calls(1500, centre=(53.54, -113.5)))
    flags = ("--depots", data / "edmonton/stations.csv", "--osrm", edmonton_osrm, "--cell-size", 800)
    assert built(erm, *flags, "--osrm-batch", 400)["cells"] > 120  # more than the server allows
    city = load_scenario("city").city
    built(erm, *flags, "--force", "--osrm-batch", min(n for n in range(20, 400) if city.cells % n == 1))
    assert load_scenario("city").city == city
    degrees, ratios = city.to_degrees(city.cell_xy), []
    with httpx.Client(base_url=edmonton_osrm, trust_env=False) as client:
        for pair in np.random.default_rng(0).permutation(city.cells)[:120].reshape(60, 2):
            answer = client.get("route/v1/driving/" + ";".join(f"{x},{y}" for y, x in degrees[pair])).json()
            if max(point["distance"] for point in answer["waypoints"]) < 400:
                ratios.append(city.travel_s[*pair] / answer["routes"][0]["duration"])
    assert len(ratios) > 20
    assert 0.95 < np.median(ratios) <= max(ratios) < 1.01  # closing the table can only shorten it


def test_a_real_osrm_server_with_another_map_is_refused(erm, edmonton_osrm):
    write_city_files()
    assert "map misses the city" in refused(erm, "--osrm", edmonton_osrm)
