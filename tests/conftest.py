import contextlib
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
    from erm_gym.storage import cache_folder

    cache, patch = tempfile.TemporaryDirectory(prefix="erm-tests-"), pytest.MonkeyPatch()
    if kernels := cache_folder("kernels"):
        Path(cache.name, "kernels").symlink_to(kernels.resolve(), target_is_directory=True)
    patch.setenv("ERM_CACHE_DIR", cache.name)
    config.add_cleanup(cache.cleanup)
    config.add_cleanup(patch.undo)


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
    """The rules choose their settings from a few trials of a day."""
    for name in ("_MAX_DAYS", "_STEPS", "_EPISODES"):
        monkeypatch.setattr(f"erm_agents.rules.tuning.{name}", 1)
    monkeypatch.setattr("erm_agents.rules.dispatching._FINALS", (range(1), range(1, 2)))


@pytest.fixture
def quick_benchmark(monkeypatch):
    """Episodes run in this process, and `best-static`, which every benchmark has, tunes on one episode."""
    from erm_benchmarks.runs.tasks import run_task

    def submit(task):
        (ended := Future()).set_result(run_task(task))
        return ended

    monkeypatch.setattr("erm_benchmarks.runs.runner.local_workers", lambda *_: contextlib.nullcontext(submit))
    monkeypatch.setattr("erm_agents.baselines.best_static._CALLS_TIMES_FLEET", 1)


@pytest.fixture
def one_worker(monkeypatch):
    """All the runs of a test share one worker process, which takes seconds to start. It keeps its first folder."""
    from erm_benchmarks.runs.local import Pool
    from erm_benchmarks.runs.tasks import run_task

    with contextlib.closing(Pool(1)) as pool:

        def workers(_, timeout_s):
            return contextlib.nullcontext(lambda task: pool.submit(run_task, [task], timeout_s))

        monkeypatch.setattr("erm_benchmarks.runs.runner.local_workers", workers)
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"No test may skip in CI: {report.longrepr}"
    return report
