"""Runs that are stopped, repeated and shared, and what makes a stored episode stale."""

import itertools
import os
import py_compile
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

from conftest import ROOT
from erm_benchmarks.runs.agents import agent_spec
from erm_benchmarks.runs.runner import Entry, Machines, run_entries
from erm_benchmarks.runs.seeds import Seeds
from erm_benchmarks.runs.specs import env_spec
from erm_benchmarks.runs.store import Store
from erm_benchmarks.runs.tasks import Task
from workshop import (
    PATIENCE_S,
    TOWN,
    alive,
    journal,
    process,
    rows_in,
    true_means,
    wait_for,
    write,
    write_counted,
)

FIRST, SECOND = [0, 1, 2, 3], [2, 3, 4, 5]
COMMAND = ("--env", "town", "--agent", "counted.py:Counted", "--episodes", 4, "--workers", 1)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch, one_worker):
    monkeypatch.chdir(tmp_path)
    TOWN.save("town")
    write_counted()


def means(*specs, episodes=1, reuse=False):
    """Each agent's first episode, run or reused."""
    env = env_spec(TOWN)
    entries = [Entry(env, agent_spec(spec), episodes) for spec in specs]
    run_entries(entries, Store(Path("out")), Machines(workers=1), reuse)
    return [entry.failure or entry.results[0].episode.calls["response_s"].mean() for entry in entries]


def stored():
    return {path: path.stat().st_mtime_ns for path in Path("out/episodes").glob("*.npz")}


def agent(depots, before=""):
    return (
        f"import glob, json, os\nimport numpy as np\nfrom pathlib import Path\nhere = Path(__file__).parent\n{before}\n"
        f"class A:\n    def __init__(self, path=None): self.depots = {depots}\n"
        "    def act(self, observation, model): return self.depots\n"
    )


@pytest.mark.parametrize("stop", ["kill -9", "Ctrl-C"])
@pytest.mark.slow
def test_a_stopped_run_resumes_with_the_scores_of_an_unbroken_one(erm, stop):
    write("gate", "")
    with process("erm_benchmarks", *COMMAND) as run:
        wait_for(lambda: len(journal()) == 3 and len(list(Path("erm-results/episodes").glob("*.npz"))) == 6, run)
        if stop == "Ctrl-C":
            os.killpg(run.pid, signal.SIGINT)
            err = run.communicate(timeout=PATIENCE_S)[1]
            assert run.returncode == 130 and "to resume" in err and "Traceback" not in err
        else:
            run.kill()
        wait_for(lambda: not alive(journal()[-1][0]))
    os.remove("gate")
    status, _, err = erm("benchmark", *COMMAND)
    assert status == 0 and "Reusing 6 of 12" in err and len(journal()) == 3 + 2
    assert "reusing 2 of 4 episodes, to finish an interrupted run" in err
    assert rows_in()["counted.py:Counted"]["episode_means_s"] == true_means(FIRST, 4)
    assert "running again" in erm("benchmark", *COMMAND)[2] and len(journal()) == 5 + 4
    assert "reusing 4 of 4 episodes, as --reuse asks" in erm("benchmark", *COMMAND, "--reuse")[2]
    assert len(journal()) == 9


def interrupted_after(saves, monkeypatch, *specs, **options):
    def save(*arguments):
        if next(saved) == saves:
            raise KeyboardInterrupt
        original(*arguments)

    saved, original = itertools.count(), Store.save
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "save", save)
        means(*specs, **options)


def test_an_interrupted_run_is_finished_only_with_its_own_episodes_and_the_same_sources(monkeypatch):
    write("depots.json", str(FIRST))
    write("a.py", agent("json.loads(Path('depots.json').read_text())"))
    assert means("a.py:A") == true_means(FIRST, 1)
    write("depots.json", str(SECOND))
    interrupted_after(0, monkeypatch, "a.py:A")
    assert means("a.py:A") == true_means(SECOND, 1)
    write("helper.py", f"DEPOTS = {FIRST}")
    write("b.py", agent("helper.DEPOTS", "import helper"))
    interrupted_after(1, monkeypatch, "b.py:A", episodes=2)
    write("helper.py", f"DEPOTS = {SECOND}")
    assert means("b.py:A", episodes=2) == true_means(SECOND, 1)


@pytest.mark.slow
def test_two_runs_share_a_folder(erm):
    write("gate", "")
    with process("erm_benchmarks", *COMMAND) as one, process("erm_benchmarks", *COMMAND, "--agent", "current") as two:
        wait_for(lambda: len({pid for pid, _ in journal()[2:]}) == 2, two)
        os.remove("gate")
        assert (one.wait(PATIENCE_S), two.wait(PATIENCE_S)) == (0, 0)
    assert rows_in()["counted.py:Counted"]["episode_means_s"] == true_means(FIRST, 4)
    assert len(Path("erm-results/leaderboard.csv").read_text().splitlines()) == 1 + len(rows_in())
    assert "Reusing 16 of 16" in erm("benchmark", *COMMAND, "--agent", "current", "--reuse")[2]


def test_only_new_damaged_and_failed_episodes_run():
    write("fails.py", agent(f"{FIRST} if not os.path.exists('gate') else 1 / 0"))
    write("gate", "")
    assert "ZeroDivisionError" in means("fails.py:A")[0] and not stored()
    os.remove("gate")
    means("counted.py:Counted", episodes=4)
    cut, flipped, emptied, whole = stored()
    cut.write_bytes(cut.read_bytes()[:-40])
    flipped.write_bytes(bytes(byte ^ (index == 100) for index, byte in enumerate(flipped.read_bytes())))
    emptied.write_bytes(b"")
    before = stored()
    assert means("counted.py:Counted", "fails.py:A", episodes=4, reuse=True) == true_means(FIRST, 1) * 2
    assert len(journal()) == 4 + 3 and stored()[whole] == before[whole]


def test_an_edit_to_anything_that_an_agent_reads_is_never_served_a_stale_score():
    read = "json.loads(Path({}).read_text())".format
    write("imports/a.py", agent("helper.DEPOTS", "import helper"))
    write("twin/a.py", agent("helper.DEPOTS", "import helper"))
    write("twin/helper.py", f"DEPOTS = {FIRST}")
    write("opens/a.py", agent(read("here / 'weights'")))
    write("maps/a.py", agent("np.array(np.load(here / 'w.npy', mmap_mode='r+'))"))
    write("working/a.py", agent(read("'in_cwd'")))
    write("option/a.py", agent("json.loads(os.popen('cat ' + path).read())"))
    write("latest/a.py", agent(read("max(here.glob('net_*.json'))")))
    write("listed/a.py", agent(read("max((here / 'nets').iterdir())")))
    write("absolute/a.py", agent(read(f"max(glob.glob({os.path.abspath('latest/net_*')!r}))")))
    write("linked/a.py", agent(read("here / 'best'")))
    write("optional/a.py", agent(f"{SECOND} if os.path.exists(here / 'tuned.json') else {FIRST}"))
    write("package/a.py", agent("DEPOTS", "from .inner import DEPOTS"))
    specs = [f"{name}/a.py:A" for name in ("itself", "imports", "opens", "maps", "working", "latest", "optional")]
    specs += ["listed/a.py:A", "absolute/a.py:A", "linked/a.py:A", "option/a.py:A,path=given", "package.a:A"]
    for depots in (FIRST, SECOND):
        write("itself/a.py", agent(depots))
        for name in ("opens/weights", "in_cwd", "given", f"latest/net_{depots[0]}.json", f"listed/nets/{depots[0]}"):
            write(name, str(depots))
        Path("linked/best").unlink(missing_ok=True)
        Path("linked/best").symlink_to(f"../listed/nets/{depots[0]}")
        for name in ("imports/helper.py", "package/inner.py"):
            write(name, f"DEPOTS = {depots}")
            os.utime(name, (1e9, 1e9))  # as after an edit within a second, which Python's bytecode misses
        np.save("maps/w.npy", depots)
        assert means(*specs, "twin/a.py:A") == true_means(depots, 1) * len(specs) + true_means(FIRST, 1)
        before = stored()
        assert means(*specs, reuse=True) and stored() == before
        py_compile.compile("imports/helper.py")
        write("optional/tuned.json", "")


def test_an_edit_during_a_run_is_noticed_by_the_next():
    write("helper.py", f"DEPOTS = {FIRST}")
    edit = f"os.system('echo DEPOTS = {SECOND} > helper.py') if helper.DEPOTS == {FIRST} else 0"
    write("a.py", agent("helper.DEPOTS", f"import helper\n{edit}"))
    assert means("a.py:A") + means("a.py:A") == true_means(FIRST, 1) + true_means(SECOND, 1)


def test_even_when_asked_nothing_is_reused_after_a_change_to_the_sources_or_a_file_in_an_option():
    write("a.py", agent("helper.DEPOTS if path is None else json.loads(Path(path).read_text())", "import helper"))
    for depots in (FIRST, SECOND):
        write("helper.py", f"DEPOTS = {depots}")
        assert means("a.py:A", reuse=True) == true_means(depots, 1)
    for depots in (FIRST, SECOND):
        write("given", str(depots))
        assert means("a.py:A,path=given", reuse=True) == true_means(depots, 1)


def test_weights_that_were_trained_further_in_the_working_folder_are_another_agent():
    digests = set()
    for name in sorted((ROOT / "agents/erm_agents/rl/shipped").glob("*.npz"))[:2]:
        shutil.copy(name, "agent.npz")
        digests.add(agent_spec("ppo,path=.").digest)
        write("unrelated.txt", name.stem)
        digests.add(agent_spec("ppo,path=.").digest)
    assert len(digests) == 2


def test_a_key_follows_contents_and_not_names():
    def key(env="town", spec="hierarchical", seed=0, index=0, **options):
        return Task(env_spec(env, **options), agent_spec(spec), Seeds(seed).of(index), index).key

    def replay(name, minute):
        times = [f"2024-01-0{day} {hour:02}:{minute}:00" for day in (1, 2, 3) for hour in range(24)]
        write(name, "time,latitude,longitude\n" + "".join(f"{time},0.01,0.01\n" for time in times))
        return key(calls=name)

    TOWN.save("copy")
    assert key() == key("copy") and replay("a.csv", 10) == replay("b.csv", 10)
    TOWN.replace(city=TOWN.city.replace(calls_per_hour=TOWN.city.calls_per_hour[::-1])).save("copy")
    keys = [key(), key("copy"), key("town,responders=5"), key(days=1), key(seed=1), key(index=1), key(spec="low-level")]
    keys += [key(spec="hierarchical,chains=3"), replay("a.csv", 10), replay("a.csv", 11)]
    assert len(set(keys)) == len(keys)
