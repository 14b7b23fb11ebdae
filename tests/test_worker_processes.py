"""Local worker processes that are ended from outside."""

import contextlib
import multiprocessing
import os
import signal

import pytest

from erm_benchmarks.runs.local import Pool, outcome_of
from workshop import PATIENCE_S, TOWN, alive, journal, process, rows_in, true_means, wait_for, write, write_counted


@pytest.mark.slow
def test_an_episode_whose_worker_is_terminated_and_then_killed_is_rerun(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TOWN.save("town")
    write_counted()
    write("gate", "")
    command = ("--env", "town", "--agent", "counted.py:Counted", "--episodes", 3, "--workers", 1)
    with process("erm_benchmarks", *command) as run:
        os.kill(wait_for(lambda: journal()[2:], run)[0][0], signal.SIGTERM)
        os.kill(wait_for(lambda: journal()[3:], run)[0][0], signal.SIGKILL)
        wait_for(lambda: journal()[4:], run)
        os.remove("gate")
        assert run.wait(PATIENCE_S) == 0
    assert rows_in()["counted.py:Counted"]["episode_means_s"] == true_means([0, 1, 2, 3], 3)


@pytest.fixture
def pool():
    with contextlib.closing(Pool(1)) as pool:
        yield pool


def test_a_worker_that_is_terminated_between_tasks_is_replaced(pool):
    os.kill(first := pool.submit(os.getpid, [], PATIENCE_S).result(), signal.SIGTERM)
    wait_for(lambda: not alive(first))
    assert pool.submit(os.getpid, [], PATIENCE_S).result(PATIENCE_S) != first


def test_no_queued_task_is_lost_when_a_worker_is_terminated_as_it_starts(pool):
    others = set(multiprocessing.active_children())
    futures = [pool.submit(len, [bytes(100_000 + n)], PATIENCE_S) for n in range(20)]  # more than a pipe holds
    (worker,) = set(multiprocessing.active_children()) - others
    worker.terminate()
    assert [future.result(PATIENCE_S) for future in futures] == list(range(100_000, 100_020))


def test_a_task_that_always_ends_its_worker_fails(pool):
    future = pool.submit(signal.raise_signal, [signal.SIGTERM], PATIENCE_S)
    assert "exit code 15" in outcome_of(future, PATIENCE_S).reason
