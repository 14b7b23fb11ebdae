"""report.html in a real browser, and `erm report`."""

import contextlib
import csv
import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from erm_benchmarks import report
from erm_benchmarks.evaluation import contest, hold
from erm_benchmarks.runs.agents import agent_spec
from erm_benchmarks.runs.runner import Machines
from erm_benchmarks.runs.specs import env_spec
from erm_gym import ErmEnv
from towns import finished, play, started, town
from workshop import FIRST_SEED, write

BOLD, FORMULA, SCRIPT = "<b>A&B</b>", "=1+1", "</script><img src=x>"
BUSY = town(days=1, transport_share=0.5, handover=600, failures=1, failure_hours=2, delay=60, responders=4)
BUSY = BUSY.replace(city=BUSY.city.replace(name=SCRIPT, depot_names=[f"{SCRIPT}{index}" for index in range(6)]))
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
def results(tmp_path_factory):
    """Four envs: rows of unequal length; a second fleet; no calls at all; no agent that works."""
    folder = tmp_path_factory.mktemp("report")
    write(folder / "mine.py", AGENTS)
    names = {"Rotates": BOLD, "Stays": FORMULA, "Raises": SCRIPT}
    rotates, stays, raises = (agent_spec(f"{folder}/mine.py:{name}", label) for name, label in names.items())
    best = agent_spec("best-static")
    contests = [
        contest(env_spec(BUSY), {rotates: 2, stays: 3, raises: 1, best: 3}),
        *(
            contest(env_spec(scenario.replace(city=scenario.city.replace(name=name))), agents)
            for name, scenario, agents in [
                ("five", town(responders=5, days=0.25), {stays: 1, best: 1}),
                ("quiet", town(days=1e-4), {stays: 1}),
                ("broken", town(days=0.1), {raises: 1}),
            ]
        ),
    ]
    hold(contests, folder / "out", Machines(workers=1), baseline=FORMULA, export_calls=True)
    return folder / "out"


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not path:
        pytest.skip("there is no Chromium on the PATH")
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with (
        pytest.importorskip("playwright.sync_api").sync_playwright() as playwright,
        contextlib.closing(playwright.chromium.launch(executable_path=path, args=flags)) as launched,
    ):
        yield launched


@pytest.fixture
def page(browser, results):
    """Fails its test on any console message, script error or request."""
    opened, trouble, address = browser.new_page(), [], (results / "report.html").as_uri()
    opened.set_default_timeout(120_000)
    opened.on("console", lambda message: trouble.append(message.text))
    opened.on("pageerror", lambda error: trouble.append(str(error)))
    opened.on("request", lambda request: request.url == address or trouble.append(request.url))
    opened.goto(address)
    opened.wait_for_selector("#changes .readout:not(:empty)")
    for side, label in zip("AB", (BOLD, FORMULA), strict=True):
        opened.select_option(f"[aria-label='Agent {side}']", label=label)
    yield opened
    opened.close()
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


def test_the_playback_shows_what_happened_in_the_env(page, results):
    env = ErmEnv(BUSY)
    env.reset(seed=FIRST_SEED)
    states = [env.model.state for *_, info in play(env, rotate) if info["event"] == "call"]
    states = [state for state in states if state.time < 86_000]
    assets = Path(report.__file__).with_name("assets")
    content = json.loads(gzip.decompress((results / "report.json.gz").read_bytes()))["envs"][0]
    shown = page.evaluate(
        f"([env, times]) => {{ {(assets / 'day.js').read_text()}; const day = new Day(env, env.agents[0]);"
        "return times.map((time) => day.fleet(time)); }",
        [content, [state.time for state in states]],
    )
    positions = np.array([[responder["xy"] for responder in fleet] for fleet in shown])
    error_m = np.linalg.norm(positions - [state.position for state in states], axis=2)
    assert len(states) > 40 and error_m.max() < 20 * BUSY.speed_mps + 30  # one frame's travel
    settled = np.array([state.time - state.since_s > 20 for state in states])
    statuses = np.array([[responder["status"] for responder in fleet] for fleet in shown])[settled]
    assert statuses.tolist() == np.array([state.status for state in states])[settled].tolist()
    assert set(statuses) == set(range(7))

    scrub(page, 43_200)
    log = env.call_log()
    reached_s = log["response_s"][log["time"] + log["response_s"] <= 43_200]
    assert page.locator(".reached").first.inner_text() == str(len(reached_s))
    assert float(page.locator(".so-far").first.inner_text()[:-2]) == pytest.approx(reached_s.mean(), abs=1)


def test_the_charts_agree_with_the_calls_and_the_map_pairs_shared_episodes(page):
    ours = np.concatenate([finished(started(BUSY, FIRST_SEED + index), rotate) for index in range(2)])
    theirs = np.concatenate([finished(started(BUSY, FIRST_SEED + index)) for index in range(2)])
    cell = np.bincount(ours["cell"]).argmax()
    here, there = (log["response_s"][log["cell"] == cell] for log in (ours, theirs))
    page.hover(f"#changes [data-cell='{cell}']")
    change, calls = page.inner_text("#changes .readout").rpartition(": ")[2].split(" s over ")
    assert float(change.replace("\N{MINUS SIGN}", "-")) == pytest.approx(here.mean() - there.mean(), abs=0.11)
    assert calls == f"{len(here)} calls." and "2 shared episodes" in page.inner_text("#changes .about")
    assert f"{np.mean(ours['response_s'] <= 480):.1%} under {BOLD}" in page.inner_text("#distribution .readout")
    page.hover("#distribution svg")
    minutes, shares = page.inner_text("#distribution .readout").removeprefix("Within ").split(" min: ")
    low, high = (np.mean(ours["response_s"] <= 60 * float(minutes) + slack) for slack in (-3, 3))
    assert low - 0.001 <= float(shares.partition("%")[0]) / 100 <= high + 0.001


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


def test_names_stay_text_in_the_terminal_and_the_csv(erm):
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
