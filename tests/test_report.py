"""report.html in a real browser, and `erm report`."""

import contextlib
import csv
import gzip
import json
import re
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import erm_agents
from browsing import chromium
from conftest import ROOT
from erm_benchmarks import report
from erm_benchmarks.evaluation import run_and_report, runs_on
from erm_benchmarks.report import descriptions, words
from erm_benchmarks.report.files import RESULTS
from erm_benchmarks.runs.agents import agent_spec
from erm_benchmarks.runs.runner import Machines
from erm_benchmarks.runs.specs import env_spec
from erm_gym import ErmEnv, Hospital, Status
from erm_gym.cities import BUNDLED
from erm_gym.output import Output
from erm_gym.scenario.spike import DAYS
from towns import FURTHER_RULES, finished, play, service, started, stay, town, with_further_rules
from workshop import FIRST_SEED, write

pytestmark = pytest.mark.slow
BOLD, FORMULA, SCRIPT = "<b>A&B</b>", "=1+1", "</script><img src=x>"
BUSY = town(days=1, transport_share=0.5, handover=600, failures=1, failure_hours=2, delay=60, responders=4)
BUSY = BUSY.replace(city=BUSY.city.replace(name=SCRIPT, depot_names=[f"{SCRIPT}{index}" for index in range(6)]))
FULL = with_further_rules(service(days=1, calls_per_hour=2.5), FURTHER_RULES)
FULL = FULL.replace(hospitals=[Hospital(0, bays=1, handover=2400), Hospital(1, closed=True)], demand=1.5)
AGENTS = f"""
class Rotates:
    def act(self, observation, model): return (observation["depot"] + 1) % 6
class Stays:
    def act(self, observation, model): return observation["depot"]
class Raises:
    def act(self, observation, model): raise ValueError({SCRIPT!r})
"""


def rotate(observation):
    return (observation["depot"] + 1) % 6


@pytest.fixture(scope="module")
def results(tmp_path_factory, shared_workers):
    """Five envs: rows of unequal length; a second fleet; no calls at all; no agent that works; every rule."""
    folder = tmp_path_factory.mktemp("report")
    write(folder / "mine.py", AGENTS)
    names = {"Rotates": BOLD, "Stays": FORMULA, "Raises": SCRIPT}
    rotates, stays, raises = (agent_spec(f"{folder}/mine.py:{name}", label) for name, label in names.items())
    best = agent_spec("best-static")
    env_runs = [
        runs_on(env_spec(BUSY), {rotates: 2, stays: 3, raises: 1, best: 3}),
        *(
            runs_on(env_spec(scenario.replace(city=scenario.city.replace(name=name))), agents)
            for name, scenario, agents in [
                ("five", town(responders=5, days=0.25), {stays: 1, best: 1}),
                ("quiet", town(days=1e-4), {stays: 1}),
                ("broken", town(days=0.1), {raises: 1}),
                ("full", FULL, {stays: 1}),
            ]
        ),
    ]
    with mock.patch("erm_benchmarks.runs.runner.local_workers", shared_workers):
        run_and_report(
            env_runs, Output(folder / "out", RESULTS), Machines(workers=1), baseline=FORMULA, export_calls=True
        )
    return folder / "out"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def tab(browser, results):
    """One for all tests, since each takes a second to open; and its console messages, script errors and requests."""
    opened, trouble, address = browser.new_page(has_touch=True), [], (results / "report.html").as_uri()
    opened.set_default_timeout(120_000)
    opened.on("console", lambda message: trouble.append(message.text))
    opened.on("pageerror", lambda error: trouble.append(str(error)))
    opened.on("request", lambda request: request.url == address or trouble.append(request.url))
    return opened, trouble, address


@pytest.fixture
def page(tab):
    """Newly loaded. Any trouble fails its test."""
    opened, trouble, address = tab
    trouble.clear()
    opened.set_viewport_size({"width": 1280, "height": 720})
    opened.mouse.move(0, 0)
    opened.goto(address)
    opened.wait_for_selector("#changes .readout:not(:empty)")
    for side, label in zip("AB", (BOLD, FORMULA), strict=True):
        opened.select_option(f"[aria-label='Agent {side}']", label=label)
    yield opened
    assert trouble == []


def scrub(page, seconds):
    page.locator("#scrub").fill(str(seconds))


def responder_pixels(page):
    """Of the left map, where the colour is that of a waiting or a travelling responder."""
    return page.evaluate("""() => {
        const canvas = document.querySelector(".stage canvas");
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const data = new Uint32Array(copy.getImageData(0, 0, canvas.width, canvas.height).data.buffer);
        return data.reduce((sum, pixel, at) => sum + (pixel === 0xffb27200 || pixel === 0xffe9b456 ? at : 0), 0);
    }""")


def test_playing_moves_the_clock_and_the_responders(page):
    scrub(page, 3600)
    before = responder_pixels(page)
    assert page.inner_text("#clock") == "Mon 01:00" and before
    page.select_option("#speed", "3600")
    page.click("#play")
    page.locator("#clock").filter(has_not_text="Mon 01:").wait_for()
    page.evaluate("document.getElementById('play').click()")
    assert responder_pixels(page) != before
    scrub(page, 86_400)
    assert page.inner_text("#clock") == "Tue 00:00"


@pytest.mark.parametrize(
    ("index", "scenario", "policy", "expected"),
    [(0, BUSY, rotate, set(range(7))), (4, FULL, stay, set(Status) - {Status.OUT_OF_SERVICE})],
)
def test_the_playback_shows_what_happened_in_the_env(page, results, index, scenario, policy, expected):
    env = ErmEnv(scenario)
    env.reset(seed=FIRST_SEED)
    states = [env.model.state for *_, info in play(env, policy) if info["event"] in ("call", "free", "break")]
    states = [state for state in states if state.time < 86_000 and state.time % 20]  # a frame shows one epoch
    assets = Path(report.__file__).with_name("assets")
    content = json.loads(gzip.decompress((results / "report.json.gz").read_bytes()))["envs"][index]
    shown = page.evaluate(
        f"([env, times]) => {{ {(assets / 'day.js').read_text()}; const day = new Day(env, env.agents[0]);"
        "return times.map((time) => day.fleet(time)); }",
        [content, [state.time for state in states]],
    )
    positions = np.array([[responder["xy"] for responder in fleet] for fleet in shown])
    error_m = np.linalg.norm(positions - [state.position for state in states], axis=2)
    settled = np.array([state.time - state.since_s > 20 for state in states])
    frame_m = 20 * scenario.speed_mps / (0.7 * 0.7 if index else 1)  # at the pace of a car to an urgent call
    assert len(states) > 40 and error_m[settled | (index == 0)].max() < frame_m + 30
    statuses = np.array([[responder["status"] for responder in fleet] for fleet in shown])[settled]
    assert statuses.tolist() == np.array([state.status for state in states])[settled].tolist()
    assert set(statuses) == expected

    page.select_option("#env", index=index)
    for state in states[::5]:  # each status is drawn
        scrub(page, 20 * round(state.time / 20))
    scrub(page, 43_200)
    assert page.inner_text("#clock") == f"{DAYS[int(states[0].week_offset_s // 86_400) % 7].title()} 12:00"
    log = env.call_log()
    reached_s = log["response_s"][log["time"] + log["response_s"] <= 43_200]
    assert page.locator(".reached").first.inner_text() == str(len(reached_s))
    assert float(page.locator(".so-far").first.inner_text()[:-2]) == pytest.approx(reached_s.mean(), abs=1)


def numbers(text):
    return [float(each) for each in re.findall(r"-?\d+\.?\d*", text.replace("\N{MINUS SIGN}", "-"))]


def test_the_charts_agree_with_the_calls_and_the_map_pairs_shared_episodes(page):
    logs = [[finished(started(BUSY, FIRST_SEED + index), policy) for index in range(2)] for policy in (rotate, stay)]
    ours, area_of = np.concatenate(logs[0]), BUSY.depot_travel_s.argmin(axis=1)
    cell = np.bincount(ours["cell"]).argmax()
    here, there = ([log["response_s"][area_of[log["cell"]] == area_of[cell]] for log in each] for each in logs)
    counts, changes = np.array([(len(a), a.mean() - b.mean()) for a, b in zip(here, there, strict=True)]).T
    change = np.average(changes, weights=counts)
    half = 12.706 * 2 * counts.prod() * abs(changes[0] - changes[1]) / counts.sum() ** 2  # for two episodes
    page.hover(f"#changes [data-cell='{cell}']")
    name, _, reading = page.inner_text("#changes .readout").rpartition(": ")
    assert name == BUSY.city.depot_names[area_of[cell]] and "2 shared episodes" in page.inner_text("#changes .about")
    assert numbers(reading) == pytest.approx([change, 95, change - half, change + half, counts.sum()], abs=1.5)
    assert sorted(page.locator("#areas .area th").all_inner_texts()) == sorted(BUSY.city.depot_names)
    assert page.locator("#areas [data-kind=worse]").count() == 0  # every area gains
    assert all(numbers(cell)[0] < 0 for cell in page.locator("[data-kind=better] td:last-child").all_inner_texts())
    assert f"{np.mean(ours['response_s'] <= 480):.1%} under {BOLD}" in page.inner_text("#distribution .readout")
    page.hover("#distribution svg")
    minutes, shares = page.inner_text("#distribution .readout").removeprefix("Within ").split(" min: ")
    low, high = (np.mean(ours["response_s"] <= 60 * float(minutes) + slack) for slack in (-3, 3))
    assert low - 0.001 <= float(shares.partition("%")[0]) / 100 <= high + 0.001


@pytest.mark.parametrize("chart", ["distribution", "effort", "changes"])
def test_a_tap_and_the_keyboard_give_a_reading(page, chart):
    def reading():
        return page.inner_text(f"#{chart} .readout")

    resting, svg = reading(), page.locator(f"#{chart} svg")
    svg.tap(position={"x": 60, "y": 60})
    assert reading() not in (resting, "")
    svg.press("Escape")
    page.keyboard.press("Shift+Tab"), page.keyboard.press("Tab")
    readings = [reading()]
    for key in ("ArrowRight", "ArrowRight", "ArrowLeft"):
        page.keyboard.press(key)
        readings.append(reading())
    assert resting == readings[0] != readings[1] == readings[3] != readings[2]


def test_the_address_keeps_the_env_and_the_agents(page, browser):
    page.select_option("#env", label="five")
    page.select_option("[aria-label='Agent A']", label="best-static")
    page.select_option("[aria-label='Agent B']", label=FORMULA)
    with contextlib.closing(browser.new_page()) as other:
        other.goto(page.url)
        other.wait_for_selector("#changes .readout:not(:empty)")
        chosen = other.locator("#env option:checked, .stage option:checked").all_inner_texts()
    assert chosen == ["five", "best-static", FORMULA]


def test_back_returns_to_the_scenario_before_and_an_unknown_one_is_named(page):
    for label in ("five", "full"):
        page.select_option("#env", label=label)
    for label in ("five", SCRIPT):
        page.go_back()
        page.locator(".ranking:visible .facts", has_text=label).wait_for()
    assert page.locator(".stage option:checked").all_inner_texts() == [BOLD, FORMULA]
    page.evaluate("location.hash = 'env=<i>Paris'")
    page.locator("#unknown", has_text="no scenario called “<i>Paris”").wait_for()
    assert page.locator(".ranking:visible, #playback:visible").count() == 0
    page.click("#unknown a:text-is('five')")
    page.locator(".ranking:visible .facts", has_text="five").wait_for()


def test_the_published_page_fits_a_small_laptop_and_both_maps_a_phone(browser):
    with contextlib.closing(browser.new_page(viewport={"width": 1024, "height": 768})) as page:
        page.goto((ROOT / "benchmarks/results/report.html").as_uri())
        page.wait_for_selector("#changes .readout:not(:empty)")
        for env in page.locator("#env option").all_inner_texts():
            page.select_option("#env", label=env)
            assert page.locator(".ranking:visible table").first.bounding_box()["width"] < 1024
        page.set_viewport_size({"width": 390, "height": 760})
        first, second = (each.bounding_box() for each in page.locator(".stage canvas").all())
        assert second["y"] + second["height"] - first["y"] <= 760 and first["height"] > 150


def test_each_name_in_a_chart_has_a_line_to_its_own_mark(page):
    gaps = page.evaluate("""() => [...document.querySelectorAll("#effort .name")].map((name) => {
        const [box, line] = [name.getBBox(), name.nextSibling];
        const [x1, y1, x2, y2] = ["x1", "y1", "x2", "y2"].map((end) => line[end].baseVal.value);
        const outside = Math.max(box.x - x2, x2 - box.x - box.width, box.y - y2, y2 - box.y - box.height);
        return [name.textContent, x1, y1, outside];
    })""")
    mark = page.locator("#effort .agent.A circle")
    assert len(gaps) == 3 and all(outside < 4 for *_, outside in gaps)
    (start,) = [[x, y] for name, x, y, _ in gaps if name == BOLD]
    assert start == pytest.approx([float(mark.get_attribute(name)) for name in ("cx", "cy")])


def test_rows_of_the_first_release_are_not_said_to_be_free_of_harm(erm):
    shutil.copy(ROOT / "tests/released/results/report.json.gz", ".")
    assert erm("report", ".")[0] == 0 and "not checked for such harm" in Path("report.html").read_text()


def test_the_table_is_put_into_words():
    def row(agent, difference, half, behind=None):
        ci95 = [difference - half, difference + half]
        return {"agent": agent, "difference": difference, "ci95": ci95, "score_vs_first_ci95": behind}

    rows = [row("lucky", -9, 10), row("sure", -8, 1, [-3, 5]), row("sure,max_moves_12h=4", -6, 1)]
    lead = "gets an ambulance to a call {} s sooner than best-static. That lead is beyond noise".format
    assert words.headline(rows, False) == f"sure {lead(8.0)}."
    close, why, kept = words.sentences(rows)
    assert "by 1.0 s (95% interval -3.0 to 5.0)" in close and "lucky has rank 1" in why and "keeps 75%" in kept
    for behind, end in [([2, 4], ", and so is its lead over b."), ([-1, 7], ", but its lead over b is not.")]:
        assert words.headline([row("a", -9, 1), row("b", -6, 1, behind)], False) == f"a {lead(9.0)}{end}"
    assert words.headline(rows[:1], True) == "No agent is better than best-static beyond noise."


def test_every_built_in_agent_and_bundled_id_is_described():
    assert descriptions.AGENTS.keys() >= {*erm_agents.names()} and descriptions.ENVS.keys() >= BUNDLED.keys()
    assert "it does not dispatch" in descriptions.described_agent("generalist,dispatch=rule")


def test_every_env_fits_a_narrow_window_and_shows_its_own_rows(page, results):
    rows = json.loads((results / "leaderboard.json").read_text())["rows"]
    page.set_viewport_size({"width": 360, "height": 700})
    for env in ("five", "quiet", "broken", SCRIPT):
        page.select_option("#env", label=env)
        scored = [row for row in rows if row["env"] == env and row["status"] == "ok"]
        means = [f"{row['mean_response_s']:,.1f}" if row["calls"] else "\N{EN DASH}" for row in scored]
        assert page.locator(".scored .mean:visible").all_inner_texts() == means
        assert page.is_visible("#playback") == bool(scored)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.is_visible(".reference:visible")


def test_names_stay_text_in_the_page(page):
    table = page.inner_text(".ranking:visible")
    assert BOLD in table and FORMULA in table and f"ValueError: {SCRIPT}" in table
    assert page.locator("img").count() == page.locator("b:text-is('A&B')").count() == 0
    assert BOLD in page.locator("#effort .name").all_text_contents()


def test_names_stay_text_in_the_terminal_and_the_csv(erm, quick_benchmark):
    names = [f"{name}.py:Stays" for name in (FORMULA, "[bold]<b>A&B\x1b[2J")]
    for name in names:
        write(name.partition(":")[0], AGENTS)
    town(days=0.25).save("@town")
    agents = [part for name in names for part in ("--agent", name)]
    status, out, _ = erm("benchmark", "--env", "@town", *agents, "--episodes", 1, "--workers", 1, "--export-calls")
    assert status == 0 and "=1+1.py" in out and "[bold]<b>A&B\\x1b[2J.py" in out and "\x1b" not in out
    for file in ("leaderboard.csv", "calls.csv"):
        lines = list(csv.DictReader(Path("erm-results", file).read_text().splitlines()))
        assert {line["agent"] for line in lines} == {f"'{names[0]}", names[1], "best-static"}
        assert {line["env"] for line in lines} == {"'@town"}


def test_report_redraws_from_one_file(erm, results):
    Path("copy").mkdir()
    shutil.copy(results / "report.json.gz", "copy")
    assert erm("report", "copy")[0] == 0
    assert Path("copy/report.html").read_bytes() == (results / "report.html").read_bytes()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "There is no report.json.gz"),
        (b"not gzip", "is damaged"),
        (gzip.compress(b'{"format": 1}', mtime=0)[:-9], "is damaged"),
        (gzip.compress(b'{"format": 1}', mtime=0), "is damaged"),
        (gzip.compress(b'{"format": 2}', mtime=0), "Upgrade erm-gym"),
    ],
    ids=["absent", "garbage", "cut short", "incomplete", "newer"],
)
def test_report_refuses_what_it_cannot_read_and_keeps_the_old_page(erm, content, cause):
    write("out/report.html", "the old page")
    if content:
        Path("out/report.json.gz").write_bytes(content)
    status, _, err = erm("report", "out")
    assert status == 2 and cause in err and Path("out/report.html").read_text() == "the old page"
