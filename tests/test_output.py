"""No command loses a user's file, and no folder holds parts of two runs."""

import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from conftest import ROOT
from erm_gym import InputError, Scenario
from erm_gym.output import Layout, Output, finish_writing
from exports import BUILD, built, refused, write_city_files
from towns import town

LAYOUT = Layout("test", {"a": b"run", "b": b"run", "c": b"run"})
OLD, NEW = {"a": "run 1", "b": "run 1"}, {"a": "run 2", "c": "run 2"}
pytestmark = pytest.mark.usefixtures("quick_benchmark")
QUICK = ("--agent", "static", "--episodes", 1, "--days", 0.5, "--workers", 1)


def contents(folder):
    return {path.name: path.read_bytes().decode("latin-1") for path in Path(folder).iterdir() if path.is_file()}


_names = st.sampled_from("abc")


@given(st.lists(st.tuples(st.sampled_from(["run", "other command", "edit", "delete"]), st.sets(_names, min_size=1))))
def test_a_run_replaces_its_own_unchanged_files_and_no_others(events):
    with tempfile.TemporaryDirectory() as name:
        folder, expected = Path(name), {}  # each file's writer and text
        for step, (event, names) in enumerate(events):
            if event in ("edit", "delete"):
                for each in names:
                    (folder / each).write_text(f"mine {step}")
                    expected[each] = ("user", f"mine {step}")
                    if event == "delete":
                        (folder / each).unlink()
                        del expected[each]
                continue
            output, text = Output(folder, LAYOUT._replace(command=event), without="abc"), f"run {step}"
            others = {each: kept for each, kept in expected.items() if kept[0] != event}
            if names & others.keys():
                with pytest.raises(InputError, match="Choose another --out"):
                    output.write(dict.fromkeys(names, text))
            else:
                output.write(dict.fromkeys(names, text))
                expected = others | dict.fromkeys(names, (event, text))
            assert contents(folder) == {each: text for each, (_, text) in expected.items()}


@pytest.mark.parametrize("link", [os.link, os.symlink, lambda file, name: name.symlink_to(file.parent)])
def test_an_input_is_known_by_any_of_its_names(tmp_path, link):
    Output(out := tmp_path / "out", LAYOUT).write(OLD)
    link(out / "b", other := tmp_path / "other")
    with pytest.raises(InputError, match="is an input of this run"):
        Output(out, LAYOUT, [other])
    assert contents(out) == OLD


def test_an_input_that_the_run_does_not_need_to_replace_stays(tmp_path):
    Output(tmp_path, LAYOUT).write(OLD)
    Output(tmp_path, LAYOUT, [tmp_path / "b"], without=["b"]).write(NEW)
    assert contents(tmp_path) == NEW | {"b": "run 1"}


def test_a_file_that_is_edited_during_the_work_stays(tmp_path):
    Output(tmp_path, LAYOUT).write(OLD)
    output = Output(tmp_path, LAYOUT)
    (tmp_path / "a").write_text("run 1, edited")
    with pytest.raises(InputError, match="was edited after erm test wrote it"):
        output.write(NEW)
    assert contents(tmp_path) == OLD | {"a": "run 1, edited"}


@pytest.mark.parametrize("record", [None, "", "[1]", '{"format": 1, "files": 3}'])
def test_a_run_without_a_sound_record_is_copied_before_it_is_replaced(tmp_path, record, caplog):
    Output(tmp_path, LAYOUT).write(OLD)
    shutil.rmtree(tmp_path / ".erm") if record is None else (tmp_path / ".erm/test.json").write_text(record)
    Output(tmp_path, LAYOUT).write(NEW)
    assert contents(tmp_path) == NEW and contents(tmp_path / "earlier-run-1") == OLD
    assert "earlier-run-1" in caplog.text


def write_until(folder, stop, step):
    """In a child process, which gets the signal `stop` before its `step`-th change to a name. True if it did."""
    if (child := os.fork()) == 0:
        try:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.default_int_handler)  # which a shell's background job ignores
            steps = itertools.count()

            def count(event, _):
                if event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir") and next(steps) == step:
                    signal.raise_signal(stop)

            output = Output(folder, LAYOUT)
            sys.addaudithook(count)
            output.write(NEW)
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] != 0


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_wherever_a_command_is_stopped_the_folder_holds_one_whole_run(tmp_path, stop):
    seen = []
    for step in itertools.count():
        Output(folder := tmp_path / str(step), LAYOUT).write(OLD)
        stopped = write_until(folder, getattr(signal, stop), step)
        if stop == "SIGKILL":
            assert len(set(contents(folder).values())) <= 1
            finish_writing(folder)
        seen.append(contents(folder))
        Output(folder, LAYOUT).write(OLD)
        assert contents(folder) == OLD and not (folder / "earlier-run-1").exists()
        if not stopped:
            break
    assert seen == [OLD] * seen.count(OLD) + [NEW] * seen.count(NEW) and OLD in seen and seen.count(NEW) > 5


def test_a_city_whose_build_was_killed_opens_as_the_new_one(erm, monkeypatch):
    def killed_at_the_scenario(path, target, rename=Path.rename):
        if path.name == "scenario.toml":
            raise OSError("killed")
        return rename(path, target)

    write_city_files()
    built(erm, "--responders", 2)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", killed_at_the_scenario)
        assert "killed" in erm(*BUILD, "--responders", 3, "--cell-size", 900, "--force")[2]
    scenario = Scenario.load("city")
    assert (scenario.responders, scenario.city.cell_size_m) == (3, 900)


def test_force_keeps_an_edited_scenario_and_the_builds_inputs(erm):
    write_city_files()
    built(erm, "--responders", 2)
    assert "is an input" in refused(erm, "--responders", 3, "--force", "--depots", "city/cells.csv")
    with open("city/scenario.toml", "a") as file:
        file.write("# mine\n")
    before = contents("city")
    assert "scenario.toml was edited" in refused(erm, "--responders", 3, "--force")
    assert contents("city") == before


def test_a_benchmark_keeps_the_users_calls_and_districts(erm):
    write_city_files()
    built(erm, "--responders", 2)
    Path("districts.csv").write_text("name\nNorth\n")
    before, replay = contents("."), ("benchmark", "--env", "city", "--calls", "calls.csv", *QUICK, "--out", ".")
    status, _, err = erm(*replay, "--export-calls")
    assert status == 2 and "calls.csv is an input" in err and not Path("episodes").exists()
    assert erm(*replay)[0] == erm(*replay)[0] == 0
    assert before.items() < contents(".").items()


def test_an_export_of_calls_goes_with_its_run(erm):
    town().save("town")
    assert erm("benchmark", "--env", "town", *QUICK, "--export-calls")[0] == 0
    assert erm("report", "erm-results")[0] == 0 and "calls.csv" in contents("erm-results")
    assert erm("benchmark", "--env", "town", *QUICK, "--seed", 1)[0] == 0
    assert set(contents("erm-results")) == {"leaderboard.json", "leaderboard.csv", "report.html", "report.json.gz"}


def test_the_first_releases_results_are_kept_when_a_run_replaces_them(erm):
    shutil.copytree(ROOT / "tests/released", ".", dirs_exist_ok=True)
    before = contents("results")
    Path("results/districts.csv").write_text("name\nNorth\n")
    assert erm("benchmark", "--env", "town", *QUICK, "--out", "results")[0] == 0
    assert contents("results/earlier-run-1") == before and contents("results")["districts.csv"] == "name\nNorth\n"


def test_a_plan_never_replaces_what_it_builds_on(erm):
    town().save("town")
    assert erm("plan", "sites", "--add", 1, "--env", "town", "--effort", 0.001, "--out", "p")[0] == 0
    shutil.copy("p/scenario.toml", "p/winter.toml")
    before = contents("p")
    for inputs in (["p,demand=1.1"], ["p/winter.toml"], ["town", "--candidates", "p/plan.csv"]):
        status, _, err = erm("plan", "sites", "--add", 1, "--env", *inputs, "--out", "p")
        assert status == 2 and "is an input of this run" in err and contents("p") == before


def test_a_validation_without_a_page_leaves_no_older_page(erm):
    write_city_files()
    built(erm, "--responders", 2)
    Output(Path("checks"), Layout("validate", {"validation.json": b""})).write({"validation.html": "another city"})
    assert erm("validate", "--env", "city", "--calls", "calls.csv", "--out", "checks")[0] == 0
    assert json.loads(contents("checks").pop("validation.json"))["env"] == "city" and len(contents("checks")) == 1


@pytest.mark.slow
def test_a_console_that_lacks_a_letter_gets_its_number(tmp_path):
    town().save(tmp_path / "Łódź")
    command = [sys.executable, "-m", "erm_benchmarks", "--env", "Łódź", *map(str, QUICK)]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert run.returncode == 0 and "\\u0141ód\\u017a: 1 x" in run.stdout.decode("cp1252"), run.stderr
