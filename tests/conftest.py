import contextlib
import gc
import os
import tempfile
from concurrent.futures import Future
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "quick",
    max_examples=40,
    deadline=None,
    derandomize=True,
    phases=[Phase.explicit, Phase.generate],  # shrinking a whole city takes minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]


def pytest_configure(config):
    """Give the run and all its subprocesses an empty cache, which shares only the compiled kernels with the user's."""
    if hasattr(config, "workerinput"):  # a worker of pytest-xdist inherits it
        return
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the cores are taken, and idle threads of BLAS and torch spin
    from erm_gym.storage import cache_folder

    cache, patch = tempfile.TemporaryDirectory(prefix="erm-tests-"), pytest.MonkeyPatch()
    if kernels := cache_folder("kernels"):
        Path(cache.name, "kernels").symlink_to(kernels.resolve(), target_is_directory=True)
    patch.setenv("ERM_CACHE_DIR", cache.name)
    config.add_cleanup(cache.cleanup)
    config.add_cleanup(patch.undo)


def pytest_collection_finish():
    gc.freeze()  # so that no collection goes through all the libraries' objects again


@pytest.fixture(scope="session")
def data():
    """The public records that the bundled cities are fitted to."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public records are not in ../shared/data")
    return folder


@pytest.fixture
def erm(capsys, tmp_path, monkeypatch):
    """Run the command line in a scratch folder; returns its exit status, standard output and standard error."""
    from erm_benchmarks.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        return exit_.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def quick_tuning(monkeypatch):
    """Agents are tuned on a few calls, and forests have a few trees."""
    efforts = {
        "rules.tuning": {"ROUNDS": (10, 20), "_MAX_DAYS": 1, "_STEPS": 1, "_EPISODES": 1},
        "rules.dispatching": {"_FINALS": (range(1), range(1, 2))},
        "baselines.best_static": {"_CALLS_TIMES_FLEET": 1},
        "allocation.forest": {"_TREES": 3, "_GRID_TREES": 1, "_TUNED_REGIONS": 1},
        "allocation.samples": {"_CALLS": 200},
    }
    for module, values in efforts.items():
        for name, value in values.items():
            monkeypatch.setattr(f"erm_agents.{module}.{name}", value)


@pytest.fixture
def no_bound(monkeypatch):
    """A leaderboard goes without its lower bound, which takes a second or more for each new scenario."""
    from erm_benchmarks.bound.score import Bound

    monkeypatch.setattr("erm_benchmarks.scoring.rows.lower_bound", lambda _: Bound(None, "This test needs none."))


@pytest.fixture
def quick_benchmark(monkeypatch, quick_tuning, no_bound):
    """Episodes run in this process."""
    from erm_benchmarks.runs.tasks import run_task

    def submit(task):
        (ended := Future()).set_result(run_task(task))
        return ended

    monkeypatch.setattr("erm_benchmarks.runs.runner.local_workers", lambda *_: contextlib.nullcontext(submit))


@pytest.fixture(scope="session")
def shared_workers():
    """In place of `local_workers`: one process for all tests, since each takes seconds to start."""
    from erm_benchmarks.runs.local import Pool
    from workshop import run_task_in

    with contextlib.closing(Pool(1)) as pool:
        yield lambda _, limit_s: contextlib.nullcontext(
            lambda task: pool.submit(run_task_in, [Path.cwd(), task], limit_s)
        )


@pytest.fixture
def one_worker(monkeypatch, shared_workers):
    """Episodes run in another process, as they do for a user."""
    monkeypatch.setattr("erm_benchmarks.runs.runner.local_workers", shared_workers)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"No test may skip in CI: {report.longrepr}"
    return report
