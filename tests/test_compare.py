"""`erm compare`: its figures against the env's own and against theory, its changes, its files and its page."""

import dataclasses
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import shapely
from python_calamine import CalamineWorkbook

import erm_agents
from browsing import chromium
from conftest import ROOT
from erm_benchmarks.planning.changes import Changes
from erm_benchmarks.planning.comparison import change_of
from erm_benchmarks.planning.measures import _CALL, RESPONSES, Sample, responses
from erm_benchmarks.planning.same_calls import common_source, thinned
from erm_benchmarks.planning.trials import DAYS, FIRST_TEST_SEED
from erm_benchmarks.planning.trust import Model
from erm_benchmarks.validation.verdict import QUESTIONS, Finding, Verdict
from erm_benchmarks.validation.verdict_file import store_verdict
from erm_gym import Break, Duration, ErmEnv, Hospital, Priority, Shift, UnitType
from erm_gym.cities import load_scenario
from erm_gym.cities.fits import fits_toml
from erm_gym.records.options import ReadOptions
from towns import town

SCRIPT, FORMULA = "</text><img src=x>", "=1+1"
MEAL = (Break(4, 30),)
DAY, NIGHT = Shift(7, 12, 3, breaks=MEAL), Shift(19, 12, 3, breaks=MEAL)


def service(**settings):
    today = town(
        calls_per_hour=1.5,
        capacity=2,
        responders=None,
        days=DAYS,
        shifts=[DAY, NIGHT],
        priorities=[Priority("urgent", 0.4), Priority("routine", 0.6, target_s=900)],
        unit_types=[UnitType("advanced"), UnitType("basic", ["routine"])],
        scene=Duration(1500, 600),
        transport_share=0.7,
        handover=2400,
    )
    east = (today.city.cell_xy[:, 0] > 3000).astype(int)
    city = today.city.replace(cell_district=east, district_names=(SCRIPT, FORMULA), hospital_cell=[2, 22])
    return today.replace(city=city.replace(hospital_names=("General", "St Mary"), name=SCRIPT), **settings)


def changed(text, today=None):
    return Changes(text, ReadOptions()).made(today or service())[0]


@pytest.fixture
def compare(erm):
    """Returns what the command printed, and the rows of each sheet of the workbook."""

    def run(today, *arguments, fits=()):
        today.save("today")
        if fits:
            Path("today/fits.toml").write_text(fits_toml(today, fits))
        status, out, err = erm("compare", "--env", "today", "--effort", 0.001, "--out", "out", *arguments)
        assert status == 0 and "100/100" in err, err
        book = CalamineWorkbook.from_path("out/compare.xlsx")
        sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
        rows = {name: [dict(zip(each[0], row, strict=True)) for row in each[1:]] for name, each in sheets.items()}
        return " ".join(out.split()), rows

    return run


def summary(sheets, title, column="Value"):
    return [row[column] for row in sheets["Summary"] if row["Measure"].startswith(title)]


def test_the_figures_are_those_of_current_in_the_env(compare):
    today = service(hospitals=[Hospital("General", bays=1)])
    out, sheets = compare(today, "add 2 basic day ambulances", "--price", 100, "--price", "basic=50")
    other = today.replace(add_shifts=[Shift(7, 12, 2, unit_type="basic", breaks=MEAL)])
    for index, scenario in enumerate([today, other]):
        env, logs, totals = ErmEnv(scenario), [], []
        for episode in range(8):
            logs.append(erm_agents.run_episode(env, erm_agents.make("current"), FIRST_TEST_SEED + episode).calls)
            totals.append(env.totals())
        log, weekly = np.concatenate(logs), {name: sum(each[name] for each in totals) / 16 for name in totals[0]}
        routine = log[log["priority"] == 1]
        for sheet, label, calls in [
            ("Priorities", {}, routine),
            ("Districts", {"District": FORMULA}, routine[today.city.cell_district[routine["cell"]] == 1]),
        ]:
            row = [r for r in sheets[sheet] if r.items() >= (label | {"Priority": "routine"}).items()][index]
            minutes = calls["response_s"] / 60
            truth = [
                len(calls) / 16,
                100 * np.mean(minutes <= 15),
                *np.quantile(minutes, [0.5, 0.9], method="inverted_cdf"),
            ]
            titles = "Calls a week", "In time, %", "Median, min", "90th percentile, min"
            assert [row[title] for title in titles] == pytest.approx(truth, abs=1e-3)
        row = [r for r in sheets["Hours"] if (r["Priority"], r["Day"], r["Hour"]) == ("all", "Tue", "09:00")][index]
        assert row["Calls a week"] == pytest.approx(np.sum(log["time"] // 3600 % 168 == 33) / 16, abs=1e-3)
        overtime_h, hours = weekly["overtime_s"] / 3600, 504 + 168 * index
        for title, value in {
            "Hours a week of overtime": overtime_h,
            "Hours a week waiting": weekly["hospital_wait_s"] / 3600,
            "Breaks due": 42 + 14 * index,
            "Utilisation": 100 * weekly["busy_s"] / 3600 / (hours + overtime_h),
            "Cost": (50_400 + 8400 * index) * (1 + overtime_h / hours) * 365 / 7000,
        }.items():
            assert summary(sheets, title)[index] == pytest.approx(value, rel=1e-3), title
    assert out.startswith("With 2 more basic ambulances from 07:00 to 19:00,") and "168 more unit hours" in out


def test_one_ambulance_is_never_free_for_as_long_as_queueing_theory_says(compare):
    today = town(side=1, depots=1, responders=1, calls_per_hour=0.5, scene=1200, transport_share=1, handover=2400)
    out, sheets = compare(today, "--effort", 0.01)
    assert out.startswith("Today, ") and summary(sheets, "Minutes a day") == pytest.approx([720], rel=0.03)
    assert summary(sheets, "Utilisation") == pytest.approx([50], rel=0.03)
    assert summary(sheets, "Hours a week at hospitals") == pytest.approx([84 * 40 / 60], rel=0.03)
    assert summary(sheets, "Hours a week lost") == pytest.approx([84 * 10 / 60], rel=0.03)


def test_the_intervals_of_shares_and_quantiles_cover_the_truth():
    """The episodes differ from each other, as busy and quiet fortnights do. Each area is one trial."""
    random, areas, samples = np.random.default_rng(0), 300, []
    for _ in range(20):
        calls = np.zeros(60 * areas, _CALL)
        calls["area"] = random.integers(areas, size=len(calls))
        calls["seconds"] = 600 + random.normal(0, 30, areas)[calls["area"]] + random.normal(0, 40, len(calls))
        calls["in_time"] = calls["seconds"] < 600
        samples.append(Sample(calls, {}))
    figures = responses(samples, 0, areas, 1)
    for name, truth in {"in_time": 50, "median": 10, "p90": (600 + 1.2816 * 50) / 60, "mean": 10}.items():
        limits = [change_of([[0 * each, each]]).ci95 for each in figures[:, RESPONSES.index(name), 0, 1 : areas + 1].T]
        assert 0.89 < np.mean([low < truth < high for low, high in limits]) < 0.99, name


def test_a_grown_district_keeps_todays_calls_and_adds_its_own(compare):
    today = service(days=300)
    grown = changed(f"grow {FORMULA} by 50%", today)
    source = common_source([today, grown])
    old, new = (thinned(source, each, 1) for each in (today, grown))
    assert np.array_equal(new[np.isin(new["time"], old["time"])], old)
    before, after = (np.bincount(today.city.cell_district[each["cell"]]) for each in (old, new))
    assert before.sum() == pytest.approx(1.5 * 24 * 300, rel=0.03)
    assert after[0] == before[0] and after[1] / before[1] == pytest.approx(1.5, abs=0.03)
    rows = compare(today, f"grow {FORMULA} by 50%; refer 50% of routine calls")[1]["Districts"][6:]
    growth = [row["Calls a week"] / (row["Calls a week"] - row["Calls a week: change"]) for row in rows[:4]]
    assert growth[0] == 1 and growth[1:] == pytest.approx([1.5, 0.5, 0.75], abs=0.08)


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("Add two more day ambulances", {"add_shifts": [Shift(7, 12, 2, breaks=MEAL)]}),
        (
            "add 1 basic crew 10 AM-22:00 on Saturdays and Sundays at depot 3",
            {"add_shifts": [Shift(10, 12, 1, ("sat", "sun"), 3, "basic", MEAL)]},
        ),
        (
            "add 1 basic crew from 7 to 23",
            {"add_shifts": [Shift(7, 16, 1, unit_type="basic", breaks=[Break(5.33, 40)])]},
        ),
        ("add 1 night ambulance from 7pm to 7", {"add_shifts": [Shift(19, 12, 1, breaks=MEAL)]}),
        ("add 1 24-hour ambulance from 8 to 8", {"add_shifts": [Shift(8, 24, 1, breaks=[Break(8, 60)])]}),
        ("remove 1 ambulance at night.", {"shifts": [DAY, Shift(19, 12, 2, breaks=MEAL)]}),
        (
            "remove 1 ambulance from 19 to 7 on weekdays",
            {"shifts": [DAY, Shift(19, 12, 1, ("sat", "sun"), breaks=MEAL), Shift(19, 12, 2, breaks=MEAL)]},
        ),
        (
            "swap 1 advanced day ambulance for basic",
            {"shifts": [Shift(7, 12, 2, breaks=MEAL), NIGHT, Shift(7, 12, 1, unit_type="basic", breaks=MEAL)]},
        ),
        ("close st mary", {"hospitals": [Hospital("St Mary", closed=True)]}),
        ("handover +10 min at General", {"hospitals": [Hospital("General", handover=3000)]}),
        ("handover -5 min and grow demand by 10%", {"handover": "-300", "demand": 1.1}),
        (
            "# Two rests\n\nbreaks 20 min after 3 h; 20 min after 8 h, interrupted by urgent  # as agreed",
            {"shifts": [Shift(h, 12, 3, breaks=[Break(after, 20, ["urgent"]) for after in (3, 8)]) for h in (7, 19)]},
        ),
    ],
)
def test_a_change_in_words_is_the_same_change_in_code(text, fields):
    assert changed(text) == service().replace(**fields)


def test_a_constant_fleet_stays_one_and_a_depot_can_close():
    assert changed("add 1 24-hour ambulance", town()) == town(responders=5)
    assert changed("add breaks of 30 min after 4 h", town()).shifts[0].breaks == MEAL
    assert changed("close Depot 2").city.depot_capacity.tolist() == [2, 2, 0, 2, 2, 2]


def test_a_removed_24_hour_crew_is_named_by_the_hours_that_it_worked():
    words = Changes("remove 1 24-hour ambulance on weekends", ReadOptions()).made(town())[1]
    assert words == ["1 fewer ambulance from 00:00 to 00:00 on Sat Sun"]


def test_every_change_that_the_manual_shows_can_be_made():
    today, page = load_scenario("ERM-SanFranciscoFull-v0"), (ROOT / "docs/compare.md").read_text()
    shown = re.findall(r"^\| `([a-z]+ [^`]+)(?<!FILE)` \|", page, re.M) + re.findall(r"```text\n(#.*?)```", page, re.S)
    assert len(shown) > 8 and all(changed(text, today) != today for text in shown)


def test_spreadsheets_are_changes_too(tmp_path):
    sheets = {
        "unit types": "name,transports,pace\ncar,no,0.8\nBasic,,1.2",
        "roster": "Start;End;Count;Unit type;Break\n07:00;07:00;3;Advanced;30 min after 4 h\n09:00;17:00;1;car;",
        "hospitals": "Name,Bays,Handover (min),Closed\ngeneral,2,20,\nSt Mary,,,yes",
        "demand": f"district,factor\n{FORMULA},1.5",
    }
    for kind, text in sheets.items():
        (tmp_path / f"{kind}.csv").write_text(text)
    changes = Changes("\n".join(f"{kind} {kind}.csv" for kind in sheets), ReadOptions(), tmp_path / "winter.txt")
    assert changes.made(service())[0] == service(
        unit_types=[UnitType("advanced"), UnitType("basic", ["routine"], pace=1.2), UnitType("car", None, False, 0.8)],
        shifts=[Shift(7, 24, 3, unit_type="advanced", breaks=MEAL), Shift(9, 8, 1, unit_type="car")],
        hospitals=[Hospital("General", 2, Duration(1200.0, 0.0)), Hospital("St Mary", closed=True)],
        district_demand={FORMULA: 1.5},
    )


def test_a_folder_and_a_file_get_the_same_fits_and_their_own_verdict(compare):
    today = service()
    today.save("today")
    store_verdict("today", today, Verdict("days", "", {key: Finding("unclear", f"<{key}>") for key in QUESTIONS}), [])
    changed("refer 30% of routine calls").save("folder")
    Path("folder.txt").write_text("refer 30% of routine calls", "utf-16")
    fits = [today.replace(turnaround=0, priorities=[Priority("urgent", 0.4, pace=2), today.priorities[1]])]
    out, sheets = compare(today, "folder", "folder.txt", "add a night ambulance", "close Depot 1", fits=fits)
    folder, file = (
        [[*row.values()][1:] for row in sheets["Summary"] if row["Service"] == n] for n in ("folder (1)", "folder (2)")
    )
    assert folder and folder == file and "over the plausible fits" in out
    assert re.findall("<(demand|crews|posts)>", out) == ["demand", "demand", "crews", "posts"]


@pytest.mark.parametrize(("preset", "fitted"), [("ems", "Call rates"), ("service", "Call rates and job times")])
def test_job_times_that_may_be_assumed_are_not_said_to_be_fitted(preset, fitted):
    city = dataclasses.replace(town().city, _built_from={"preset": preset, "days": [["2019-03-04", "2019-03-11"]]})
    today = town().replace(city=city)
    said = Model(today, [], None, today, []).inferred[0]
    assert said == f"{fitted} were fitted to 7 days of records, from 2019-03-04 to 2019-03-10."


@pytest.mark.slow
def test_a_closure_that_gains_is_said_to_gain_by_posting(compare):
    today = town(responders=1, calls_per_hour=0.3, days=DAYS)
    best, *_, worst = np.argsort(today.mean_cell_rates @ today.depot_travel_s).tolist()
    for home, gains in ((worst, True), (best, False)):
        out = compare(today.replace(posting=[home]), f"close {today.city.depot_names[home]}")[0]
        assert ("posting the crews differently" in out) == gains


def test_the_page_fits_a_phone_and_names_stay_text_in_every_file(compare):
    today = service()
    Path(f"{FORMULA}.txt").write_text("remove 1 day ambulance")
    sheets = compare(today, f"{FORMULA}.txt", "close Depot 1")[1]
    with zipfile.ZipFile("out/compare.xlsx") as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist())
    features = json.loads(Path("out/compare.geojson").read_text())["features"]
    (east,) = (each for each in features if each["properties"]["name"] == each["properties"]["service"] == FORMULA)
    inside = shapely.contains_xy(
        shapely.geometry.shape(east["geometry"]), *today.city.to_degrees(today.city.cell_xy).T[::-1]
    )
    row = next(row for row in sheets["Districts"] if row["Service"] == row["District"] == FORMULA)
    assert np.array_equal(inside, today.city.cell_district) and east["properties"]["verdict"] == "worse"
    assert east["properties"]["in_time_percent_change"] == pytest.approx(row["In time, %: change"], abs=1e-3)
    with chromium() as browser:
        page, trouble = browser.new_page(viewport={"width": 360, "height": 700}), []
        page.on("console", lambda message: trouble.append(message.text))
        page.goto(Path("out/compare.html").resolve().as_uri())
        for media, width in (("screen", 360), ("print", 718)):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 700})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        text = page.inner_text("body")
        assert SCRIPT in text and "North is up" in text and not re.search(r"\b(nan|None)\b", text)
        assert page.locator("thead button").first.bounding_box() is None  # or else printed headers do not repeat
        assert not trouble and not page.locator("img").count()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["buy 2 ambulances"], "not a change that erm compare knows"),
        (["add 2 ambulances"], "how many ambulances, and when"),
        (["add 2 fast day ambulances"], "Unknown unit type 'fast'"),
        (["add 1 ambulance from 9 to 5"], "That would be 20 hours"),
        (["add 1 ambulance from 7 to 7"], "That would be 24 hours"),
        (["add 1 ambulance from 900 to 500"], "That would be 20 hours"),
        (["add 1 night ambulance from 8 to 12"], "4 hours, from 08:00 to 12:00"),
        (["add 1 day ambulance from 1 to 9"], "8 hours, from 01:00 to 09:00"),
        (["add 1 ambulance 1-5pm"], "That would be 16 hours"),
        (["close Depot 1; add 1 day ambulance at Depot 1"], "Depot 1 is closed"),
        (["swap 1 advanced day ambulance for 2 basic"], "keeps the number of crews"),
        (["add 20 day ambulances"], "raise the capacity"),
        (["remove 4 day ambulances"], "It has: 3 from 07:00 to 19:00"),
        (["remove 3 night ambulances"], "cannot keep up"),
        (["add break 15 min after 9 h"], "have breaks already"),
        (["breaks 30 min after 4 h; breaks 20 min after 8 h"], "those of an earlier change"),
        (["breaks 30 min after 4 h and 20 min after 14 h"], "No shift is long enough"),
        (["close Generl"], "Did you mean 'General'"),
        (["handover 10 min"], "with its sign"),
        (["handover +10"], "minutes or seconds"),
        (["refer 0.1 of routine calls"], "Give a percentage"),
        (["roster absent.csv"], "no file absent.csv"),
        (["absent.txt"], "absent.txt"),
        (["sheet.csv"], "'roster sheet.csv'"),
        (["ERM-Nashville-v0"], "other cells"),
        (["--price", "basic=50"], "no price"),
        (["--price", "$50"], "plain number"),
        (["--out", "mine"], "did not write it"),
    ],
)
def test_bad_input_is_refused_with_its_cause(erm, arguments, cause):
    service().save("today")
    Path("sheet.csv").write_text("start,end\n7,19")
    Path("mine").mkdir()
    Path("mine/compare.xlsx").write_text("my own")
    status, _, err = erm("compare", "--env", "today", *arguments)
    assert status == 2 and cause in " ".join(err.split()) and Path("mine/compare.xlsx").read_text() == "my own"


def test_a_roster_with_unit_types_says_how_to_give_them_to_a_service_that_has_none(erm):
    town().save("today")
    Path("sheet.csv").write_text("start,hours,count,unit type\n7,24,3,ALS")
    status, _, err = erm("compare", "--env", "today", "roster sheet.csv")
    assert status == 2 and "list the types first with: unit types FILE" in " ".join(err.split())


@pytest.mark.parametrize(
    ("change", "objective", "sentence"),
    [
        ("refer 100% of urgent calls", "urgent in time", "no urgent calls get an ambulance"),
        (f"grow {FORMULA} by -100%", "in time in the worst district", f"The worst district is {SCRIPT}."),
        ("add 1 day ambulance", "mean of routine calls in the worst district", "The mean response to routine calls in"),
        (
            "add 1 day ambulance",
            "the share of all calls within 7.5 minutes",
            "of all calls are reached within 7.5 minutes",
        ),
    ],
)
def test_an_objective_is_read_from_words_and_survives_a_lack_of_calls(compare, change, objective, sentence):
    out = compare(service(), change, "--objective", objective)[0]
    written = out + Path("out/compare.html").read_text() + Path("out/compare.geojson").read_text()
    assert sentence in out and not re.search(r"(?i)\bnan\b", written)
