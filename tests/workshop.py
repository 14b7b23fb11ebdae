"""A user's folder with agents in it, and commands run there as processes of their own."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from erm_benchmarks.runs.tasks import run_task
from towns import finished, started, town

TOWN = town(days=0.5)
FIRST_SEED = 1_000_000_000
PATIENCE_S = 240

# Writes a line to JOURNAL as each episode begins. While the file GATE exists, it stalls from the third episode on.
COUNTED = """
import os, time
class Counted:
    def reset(self, model, seed):
        with open(JOURNAL, "a+") as journal:
            journal.write(f"{os.getpid()} {os.getppid()}\\n")
            journal.seek(0)
            episodes = len(journal.readlines())
        while episodes > 2 and os.path.exists(GATE):
            time.sleep(0.02)
    def act(self, observation, model): return [0, 1, 2, 3]
"""


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def write_counted():
    write("counted.py", f"JOURNAL, GATE = {os.path.abspath('journal')!r}, {os.path.abspath('gate')!r}{COUNTED}")


def journal():
    """The process and parent of each episode that `Counted` began."""
    lines = Path("journal").read_text().splitlines() if Path("journal").exists() else []
    return [tuple(map(int, line.split())) for line in lines]


def true_means(depots, episodes, scenario=TOWN):
    """Of a fleet that stays at `depots`, from the env alone."""
    logs = (finished(started(scenario, FIRST_SEED + index), lambda _: depots) for index in range(episodes))
    return [log["response_s"].mean() for log in logs]


def rows_in(folder="erm-results"):
    return {row["agent"]: row for row in json.loads(Path(folder, "leaderboard.json").read_text())["rows"]}


def run_task_in(folder, task):
    os.chdir(folder)
    return run_task(task)


def wait_for(condition, run=None):
    """Until it holds, which must be while the process `run` lasts."""
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline
        assert run is None or run.poll() is None, run.stderr.read()
        time.sleep(0.02)
    return found


def alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return bool(state) and not state.startswith("Z")


@contextlib.contextmanager
def process(module, *arguments, **options):
    """In a process group of its own, which is ended afterwards."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(command, start_new_session=True, preexec_fn=_hear_ctrl_c, **options) as running:
        try:
            yield running
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(running.pid, signal.SIGKILL)


def _hear_ctrl_c():
    """Even if the tests run in the background of a shell, where it is ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
