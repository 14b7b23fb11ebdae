"""`--cluster`, on a real Dask scheduler with worker processes on loopback."""

import contextlib
import json
import os
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from erm_benchmarks.runs.agents import agent_spec
from erm_benchmarks.runs.bundle import Bundle
from workshop import PATIENCE_S, TOWN, alive, journal, process, rows_in, true_means, wait_for, write, write_counted

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")

DEPOTS = [2, 3, 4, 5]
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
SPREAD_OUT = """
import json, os
from pathlib import Path
import helper
class A:
    def __init__(self, path, n=1):
        assert not os.path.exists("private" + "_notes"), "this is the user's own folder"
        files = [path, Path(__file__).parent / f"net_{n}.json", "data/last.json"]
        self.depots = [helper.FIRST, *(json.loads(Path(file).read_text()) for file in files)]
    def act(self, observation, model): return self.depots
"""
BAD = """
import os, time
class Hangs:
    def act(self, observation, model): time.sleep(1000)
class Dies:
    def act(self, observation, model): os.kill(os.getpid(), 9)
class KillsWorker:
    def act(self, observation, model): os.kill(os.getppid(), 9)
"""


@contextlib.contextmanager
def dask_cluster(folder, workers):
    """Yields the address and the scheduler's process. A worker that dies is restarted by its nanny."""
    quiet = {"cwd": folder, "stderr": subprocess.DEVNULL}
    with contextlib.ExitStack() as stack:
        arguments = (*LOOPBACK, "--port", 0, "--scheduler-file", "scheduler.json")
        scheduler = stack.enter_context(process("distributed.cli.dask_scheduler", *arguments, **quiet))
        address = wait_for(lambda: _address(folder / "scheduler.json"))
        for _ in range(workers):
            arguments = (address, *LOOPBACK, "--nthreads", 1, "--local-directory", folder)
            stack.enter_context(process("distributed.cli.dask_worker", *arguments, **quiet))
        yield address, scheduler


def _address(path):
    with contextlib.suppress(OSError, ValueError):
        return json.loads(path.read_text())["address"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("cluster"), workers=2) as (address, _):
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=PATIENCE_S)
        yield address


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TOWN.save("town")


def test_the_city_and_the_agents_files_travel_and_bad_agents_fail_alone(erm, cluster):
    write("mine/a.py", SPREAD_OUT)
    write("mine/helper.py", "FIRST = 2")
    for name, depot in [("elsewhere/given", 3), ("mine/net_1.json", 4), ("data/last.json", 5), ("private_notes", 0)]:
        write(name, str(depot))
    write("bad.py", BAD)
    spec = f"mine/a.py:A,path={os.path.abspath('elsewhere/given')}"
    command = ("benchmark", "--env", "town", "--episodes", 2, "--cluster", cluster, "--agent", spec)
    assert erm(*command, "--agent", "bad:Dies")[0] == 1
    assert (
        rows_in()[spec]["episode_means_s"] == true_means(DEPOTS, 2)
        and "exit code -9" in rows_in()["bad:Dies"]["reason"]
    )
    status, _, err = erm(*command, "--agent", "bad.py:Hangs", "--timeout", 1)
    assert status == 1 and "Reusing 4 of 8" in err and "--timeout" in rows_in()["bad.py:Hangs"]["reason"]
    write("mine/helper.py", "FIRST = 0")
    assert erm(*command)[0] == 0 and rows_in()[spec]["episode_means_s"] == true_means([0, 3, 4, 5], 2)


@pytest.mark.parametrize("whole_worker", [False, True])
def test_a_killed_workers_episode_is_rerun(cluster, whole_worker):
    write_counted()
    write("gate", "")
    command = ("--env", "town", "--agent", "counted.py:Counted", "--episodes", 6, "--cluster", cluster)
    with process("erm_benchmarks", *command) as run:
        child, worker = wait_for(lambda: journal()[2:], run)[0]
        os.kill(*((worker, signal.SIGKILL) if whole_worker else (child, signal.SIGTERM)))
        wait_for(lambda: not alive(child))
        os.remove("gate")
        assert run.wait(PATIENCE_S) == 0
    assert rows_in()["counted.py:Counted"]["episode_means_s"] == true_means([0, 1, 2, 3], 6) and len(journal()) > 6


def test_the_episode_of_a_job_that_a_batch_system_ends_is_rerun(tmp_path):
    write_counted()
    write("gate", "")
    with dask_cluster(tmp_path, workers=2) as (address, _):
        command = ("--env", "town", "--agent", "counted.py:Counted", "--episodes", 3, "--cluster", address)
        with process("erm_benchmarks", *command) as run:
            ((child, _),) = wait_for(lambda: journal()[2:], run)
            os.killpg(os.getpgid(child), signal.SIGTERM)
            wait_for(lambda: journal()[3:], run)
            os.remove("gate")
            assert run.wait(PATIENCE_S) == 0
    assert rows_in()["counted.py:Counted"]["episode_means_s"] == true_means([0, 1, 2, 3], 3)


def test_an_agent_that_kills_dask_workers_does_not_fail_the_episodes_queued_behind_it(erm, tmp_path_factory):
    write("bad.py", BAD)
    with dask_cluster(tmp_path_factory.mktemp("one"), workers=1) as (address, _):
        agents = ("--agent", "bad.py:KillsWorker", "--agent", "current")
        status, _, err = erm("benchmark", "--env", "town", "--episodes", 1, "--cluster", address, *agents)
    assert status == 1, err
    assert "Every Dask worker" in rows_in()["bad.py:KillsWorker"]["reason"]
    assert rows_in()["current"]["episode_means_s"] == true_means(TOWN.placement, 1)


def test_a_run_waits_for_workers_and_reports_a_lost_scheduler(tmp_path):
    with (
        dask_cluster(tmp_path, workers=0) as (address, scheduler),
        process("erm_benchmarks", "--env", "town", "--cluster", address) as run,
    ):
        assert "no workers yet" in run.stderr.readline()
        scheduler.kill()
        err = run.communicate(timeout=PATIENCE_S)[1]
    assert run.returncode == 2 and "Lost the scheduler" in err and "Traceback" not in err


@pytest.mark.parametrize("scheme", ["tcp", "tpc"])
def test_an_unreachable_scheduler_is_reported(erm, scheme):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"{scheme}://127.0.0.1:{closed.getsockname()[1]}"
        status, _, err = erm("benchmark", "--env", "town", "--cluster", address)
    assert status == 2 and f"No Dask scheduler answers at '{address}'" in err and "Traceback" not in err


def test_a_worker_with_other_code_is_refused(erm, cluster, monkeypatch):
    monkeypatch.setattr("erm_benchmarks.runs.bundle.installation", lambda: "another release")
    status, _, err = erm("benchmark", "--env", "town", "--cluster", cluster)
    assert status == 2 and "Install the same erm-gym" in err and not list(Path("erm-results/episodes").glob("*.npz"))


def test_only_what_an_agent_names_is_sent():
    write("a.py", "import kit.rules, numpy\nfrom importlib import import_module\nimport_module('late'), '.', '..', ''")
    needed = {
        "kit/rules.py": "import deep",
        "kit/table.bin": "",
        "deep.py": "open('w.npz')",
        "w.npz": "",
        "late.py": "",
    }
    for name, text in {**needed, "other.py": "", "notes.txt": "", "kit/.secret": ""}.items():
        write(name, text)
    assert set(Bundle.pack(agent_spec("a.py:A")).files) == {Path(name).resolve() for name in ["a.py", *needed]}
