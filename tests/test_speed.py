"""`erm speed` measures; how fast anything is, no test says."""

import re
from pathlib import Path

import pytest

from conftest import ROOT
from workshop import write


def figures(out):
    """By work, the numbers in its row."""
    rows = [re.split(r"\s{2,}", line.strip()) for line in out.splitlines()[2:]]
    return {work: [float(cell.split()[0].replace(",", "")) for cell in cells] for work, *cells in rows}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "works"),
    [
        ("vector", ["SyncVectorEnv", "wrappers, threads=2"]),
        ("planners", ["ten-times", "generalist", "Advice"]),
        ("start", ["erm benchmark", "first step"]),
    ],
)
def test_each_part_gives_its_figures(erm, part, works):
    status, out, _ = erm("speed", "--quick", part)
    assert status == 0 and all(work in out for work in works)
    assert all(value > 0 for (value,) in figures(out).values())


@pytest.mark.slow
def test_beside_a_checkout_each_figure_has_its_ratio(erm):
    status, out, _ = erm("speed", "--quick", "service", "--beside", ROOT)
    assert status == 0 and "Whole episodes" in out and "Rollouts, ERM-SanFrancisco-v0" in out
    for ours, theirs, ratio in figures(out).values():
        assert ratio == pytest.approx(ours / theirs, rel=0.02, abs=0.01)


@pytest.mark.slow
def test_it_is_the_other_checkouts_code_that_runs_and_its_failure_is_told(erm):
    write("other/erm_gym/__init__.py", "import pathlib; pathlib.Path('imported').touch(); raise SystemExit(1)")
    for folder in ("agents", "benchmarks"):
        Path("other", folder).mkdir()
    status, out, err = erm("speed", "--quick", "simulator", "--beside", "other")
    assert status == 1 and Path("imported").exists() and "Not all of simulator" in err
    assert all(work in out for work in ("env.step, ERM-Nashville-v0", "env.clone", "Rollouts", "CartPole", "limits"))


def test_a_folder_that_is_no_checkout_is_refused(erm):
    status, _, err = erm("speed", "--beside", "nowhere")
    assert status == 2 and "nowhere is not a checkout" in err
