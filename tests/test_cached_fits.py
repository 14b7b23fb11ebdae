"""What an agent has fitted is used again only where fitting anew would give the same."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import platformdirs
import pytest

import erm_agents
import erm_gym
from erm_agents.baselines import best_static
from erm_agents.rules import tuning
from erm_gym.storage import cache_folder
from towns import started, town


@pytest.mark.parametrize(
    ("name", "module", "effort", "search"),
    [("dmexclp", tuning, "_MAX_DAYS", "grid_search"), ("best-static", best_static, "_CALLS_TIMES_FLEET", "_tune")],
)
def test_a_shortened_fit_is_not_served_for_a_longer_one(name, module, effort, search, monkeypatch):
    model, searches, original = started(town(seed=419)).model, [], getattr(module, search)
    monkeypatch.setattr(module, search, lambda *given: searches.append(getattr(module, effort)) or original(*given))
    for value in (1, 1, 2):
        monkeypatch.setattr(module, effort, value)
        erm_agents.make(name).reset(model, 0)
    assert searches == [1, 2]


def test_an_edit_in_any_folder_of_the_simulator_or_the_agents_is_fitted_anew(tmp_path):
    for package in (erm_gym, erm_agents):
        shutil.copytree(package.__path__[0], tmp_path / package.__name__)
    code = """
import pathlib
from erm_agents import fitted
from towns import town
assert pathlib.Path(fitted.__file__).is_relative_to(pathlib.Path.cwd())
def fit(result):
    fitted.source_digest.cache_clear()
    return fitted.fitted("test", town(), "erm_agents/rules/tuning.py", lambda: result)
assert fit("first") == fit("again") == "first"
for file in ("erm_agents/agent.py", "erm_gym/scenario/scenario.py", "erm_gym/model/assigning.py"):
    pathlib.Path(file).write_text(pathlib.Path(file).read_text() + "EDITED = True")
    assert fit(file) == file
"""
    paths = os.pathsep.join([str(tmp_path), str(Path(__file__).parent)])
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths}, check=True)


def test_the_tests_keep_their_fits_apart_and_share_the_kernels():
    fits, kernels = cache_folder("fitted").resolve(), cache_folder("kernels").resolve()
    assert fits.parent not in (kernels.parent, platformdirs.user_cache_path("erm-gym").resolve())
