"""The built wheel, away from the checkout and with nowhere to keep what it fits or compiles."""

import json
import os
import subprocess
import sys
import zipfile

import pytest

from conftest import ROOT
from erm_gym.engine.draws import make_key
from erm_gym.storage import cache_folder

pytestmark = pytest.mark.slow


def test_the_wheel_runs_a_benchmark_where_no_fit_can_be_kept(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        packages = {name.partition("/")[0] for name in wheel.namelist() if "dist-info" not in name}
        weights = {name for name in wheel.namelist() if name.startswith("erm_agents") and name.endswith(".npz")}
        assert {"erm_agents/tuned.json", "erm_agents/dispatcher/shipped.json"} <= set(wheel.namelist())
    assert weights == {path.relative_to(ROOT / "agents").as_posix() for path in ROOT.glob("agents/**/*.npz")} != set()
    assert packages == {"erm_gym", "erm_agents", "erm_benchmarks"}
    nowhere = {"HOME": os.devnull, "ERM_CACHE_DIR": os.path.join(os.devnull, "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    options = {"cwd": tmp_path, "env": os.environ | nowhere | {"PYTHONPATH": str(tmp_path / "site")}, "check": True}
    code = "from erm_gym.engine import draws; assert '/site/' in draws.__file__; print(draws.make_key(1, 2, 3))"
    printed = subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, **options).stdout
    assert int(printed) == make_key(1, 2, 3)
    # That kernel was compiled without a cache. All of them would take most of a minute, so the others are lent.
    (cache := tmp_path / "cache").mkdir()
    (cache / "kernels").symlink_to(cache_folder("kernels"))
    (cache / "fitted").touch()  # a file, where a folder is needed
    options["env"]["ERM_CACHE_DIR"] = str(cache)
    flags = ["--agent", "static", "--episodes", "1", "--days", "1", "--workers", "1"]
    subprocess.run([sys.executable, "-m", "erm_benchmarks", *flags], **options)
    rows = json.loads((tmp_path / "erm-results/leaderboard.json").read_text())["rows"]
    assert [row["status"] for row in rows] == ["ok", "ok"] and (tmp_path / "erm-results/report.html").exists()
    assert not list((tmp_path / "site").rglob("*.nb[ic]"))
