"""The surrogate, and `erm reproduce`."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from erm_agents.allocation.forest import surrogate
from erm_benchmarks import evaluate
from erm_benchmarks.studies.paper import experiments, reproduction
from towns import town, whole_log

pytestmark = pytest.mark.slow


def test_the_forest_predicts_what_the_env_gives():
    scenario = town(calls_per_hour=2, transport_share=0.5, handover=300, days=300)
    forest = surrogate(scenario, 1)
    for responders in (3, 4):
        simulated_s = whole_log(scenario.replace(responders=responders))["response_s"].mean()
        assert forest.wait(0, responders, 2.0) == pytest.approx(simulated_s, rel=0.1)


def test_the_forest_beats_the_queueing_model_where_travel_outweighs_waiting():
    forest = surrogate(town(calls_per_hour=0.3), 1).regions[0]
    assert 0 < forest.forest_mse < forest.queue_mse / 10


def test_the_quick_reproduction_writes_every_figure_and_resumes(erm, monkeypatch, quick_benchmark):
    monkeypatch.setattr(experiments, "QUICK", dataclasses.replace(experiments.QUICK, days=0.5))
    status, out, _ = erm("reproduce", "--quick")
    folder = Path("erm-reproduction")
    page = (folder / "results.md").read_text()
    assert status == 0 and "The paper's claims" in out
    assert re.findall(r"\(figure-(\d+).png\)", page) == [str(number) for number in range(5, 12)]
    assert all(np.array(Image.open(picture).convert("L")).std() > 10 for picture in folder.glob("*.png"))
    agent = "hierarchical,chains=5,iterations=24"
    scored = evaluate("ERM-NashvilleSpikes-v0", agent, baseline="static", episodes=2, days=0.5, out=folder)["rows"]
    ours_s = next(row["vs_baseline_s"] for row in scored if row["agent"] == agent)
    assert f"| Spikes: hierarchical against static | -21.6 | {ours_s:+.1f} (" in page

    episodes = {path: path.stat().st_mtime_ns for path in folder.glob("episodes/*.npz")}
    monkeypatch.setattr(reproduction, "_figures", lambda _: ())
    assert erm("reproduce", "--quick")[0] == 0
    assert episodes == {path: path.stat().st_mtime_ns for path in folder.glob("episodes/*.npz")}
