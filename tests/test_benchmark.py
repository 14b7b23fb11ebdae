"""`erm benchmark` and `evaluate`."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from conftest import ROOT
from erm_benchmarks import evaluate
from erm_benchmarks.runs.specs import parse_spec
from erm_benchmarks.text import with_interval
from towns import finished, service, started, town

AGENTS = """
import os, time
class Stay:
    def __init__(self, note=None): pass
    def act(self, observation, model): return observation["depot"]
class Raises:
    def act(self, observation, model): return 1 / 0
class Invalid:
    def act(self, observation, model): return [99]
class Hangs:
    def act(self, observation, model): time.sleep(1000)
class Dies:
    def act(self, observation, model): os._exit(3)
"""


@pytest.fixture
def benchmark(erm):
    """Runs on a small town, with `mine.py` at hand; returns the status, the rows by agent, and the output."""
    town().save("town")
    Path("mine.py").write_text(AGENTS)

    def run(*agents, more=(), episodes=2):
        flags = [part for agent in agents for part in ("--agent", agent)]
        status, out, err = erm("benchmark", "--env", "town", "--episodes", episodes, *flags, *more)
        assert "Traceback" not in out + err
        rows = json.loads(Path("erm-results/leaderboard.json").read_text())["rows"]
        return status, {row["agent"]: row for row in rows}, out

    return run


def test_scores_equal_those_worked_out_from_the_env(benchmark, quick_benchmark):
    status, rows, _ = benchmark("static", more=["--baseline", "current", "--seed", 2, "--export-calls"], episodes=4)
    assert status == 0 and rows.keys() == {"static", "best-static", "current"}
    logs = [finished(started(town(), 1_000_020_000 + episode)) for episode in range(4)]
    means, pooled, row = [log["response_s"].mean() for log in logs], np.concatenate(logs)["response_s"], rows["current"]
    assert row["episode_means_s"] == pytest.approx(means) and row["mean_response_s"] == pytest.approx(np.mean(means))
    assert (row["calls"], row["p90_response_s"]) == (len(pooled), np.percentile(pooled, 90))
    assert row["within_threshold"] == np.mean(pooled <= 480) and row["moves_per_responder_12h"] == 0
    assert row["utilisation"] == pytest.approx(3 * (1200 + pooled.mean()) / 3600 / 4, rel=0.12)
    interval = stats.ttest_rel(rows["static"]["episode_means_s"], means).confidence_interval()
    assert rows["static"]["vs_baseline_ci95_s"] == pytest.approx(list(interval))
    assert [row["mean_response_s"] for row in rows.values()] == sorted(row["mean_response_s"] for row in rows.values())
    twin = list(csv.DictReader(Path("erm-results/leaderboard.csv").read_text().splitlines()))
    assert [float(line["mean_response_s"]) for line in twin] == [row["mean_response_s"] for row in rows.values()]
    calls = csv.DictReader(Path("erm-results/calls.csv").read_text().splitlines())
    assert [float(call["response_s"]) for call in calls if call["agent"] == "current"] == pooled.tolist()


def test_the_terminal_compares_with_the_baseline_by_the_score_as_the_report_does(erm, quick_benchmark):
    service().save("town")
    out = erm("benchmark", "--env", "town", "--agent", "current", "--baseline", "static", "--episodes", 2)[1]
    rows = json.loads(Path("erm-results/leaderboard.json").read_text())["rows"]
    row = next(row for row in rows if row["agent"] == "current")
    assert with_interval(row["score_vs_baseline"], row["score_vs_baseline_ci95"]) in out
    assert with_interval(row["vs_baseline_s"], row["vs_baseline_ci95_s"]) not in out


def test_agents_are_compiled_and_tuned_first_and_only_if_they_have_episodes_left(erm, quick_benchmark):
    town().save("town")
    first, again = (erm("benchmark", "--env", "town", "--agent", "current", "--episodes", 1)[2] for _ in range(2))
    assert first.index("Compiling and tuning") < first.index("3/3") < first.index("Episodes")
    assert "Compiling" not in again and len(list(Path("erm-results/episodes").glob("*.npz"))) == 3


def test_a_failing_agent_fails_its_own_row_only(benchmark, one_worker):
    names = ("mine.py:Raises", "mine.py:Invalid", "mine.py:Dies", "mine.py:Absent", "mine.py:Stay,x=1", "mine:Stay")
    status, rows, out = benchmark(*names)
    assert status == 1 and rows["best-static"]["status"] == rows["mine:Stay"]["status"] == "ok"
    causes = ("ZeroDivisionError: division by zero (mine.py, line 7)", "4 whole numbers", "exit code 3", "Stay", "note")
    for name, cause in zip(names, causes, strict=False):
        assert rows[name]["status"] == "failed" and rows[name]["mean_response_s"] is None
        assert cause in rows[name]["reason"] and cause in out


def test_a_hanging_agent_fails_its_own_row_only(benchmark, one_worker):
    benchmark("current")
    status, rows, _ = benchmark("mine.py:Hangs", "current", more=["--timeout", 1])
    assert status == 1 and "--timeout" in rows["mine.py:Hangs"]["reason"] and rows["current"]["status"] == "ok"


def test_one_episode_gives_a_result_without_an_interval_and_the_examples_run(benchmark, quick_benchmark):
    examples = [f"{ROOT}/docs/examples/{name}" for name in ("rule.py:FillTheGap", "planner.py:TryMoves,futures=5")]
    status, rows, _ = benchmark(*examples, episodes=1)
    assert status == 0
    for name in examples:
        assert rows[name]["vs_best_static_s"] is not None and rows[name]["vs_best_static_ci95_s"] is None
        assert rows[name]["rejected_moves"] == 0 or "planner" in name


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--env", "ERM-Paris-v0"], "ERM-Nashville-v0, ERM-NashvilleSpikes-v0"),
        (["--env", "ERM-Nashville-v0,respnders=3"], "Did you mean 'responders'"),
        (["--env", "ERM-Custom-v0"], "needs scenario="),
        (["--agent", "statc"], "Did you mean 'static'"),
        (["--agent", "hierarchical,region=7"], "Did you mean 'regions'"),
        (["--agent", "hierarchical,7"], "as in hierarchical,regions=7"),
        (["--agent", "absent.py:Mine"], "no agent file"),
        (["--agent", "absent.module:Mine"], "no module"),
        (["--days", 0], "days must be"),
        (["--episodes", 0], "episodes must be"),
        (["--workers", 0], "workers must be"),
        (["--seed", -1], "seed must be"),
        (["--out", "/dev/null/results"], "Give --out the name of a folder"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(erm, arguments, cause):
    status, _, err = erm("benchmark", *arguments)
    assert status == 2 and cause in err and not Path("erm-results").exists()


def test_options_are_read_as_json_or_else_as_text():
    options = {"a": 7, "b": [1, 2], "c": "x y", "d": "p,q=1", "e": None, "f": {"mean_s": 1, "sd_s": 2}}
    assert parse_spec('n,a=7,b=[1,2],c=x y,d="p,q=1",e=null,f={"mean_s":1,"sd_s":2}') == ("n", options)


@pytest.mark.slow
def test_evaluate_takes_objects_gives_the_same_on_any_workers_and_pairs_fleets(request, no_bound):
    class Stay:
        def act(self, observation, model):
            return observation["depot"]

    agents = {"class": Stay, "object": Stay(), "search": "hierarchical,chains=3,iterations=30"}
    two = evaluate([town(), town(responders=6)], agents, episodes=2, workers=2)["rows"]
    request.getfixturevalue("one_worker")
    one = evaluate([town(), town(responders=6)], agents, episodes=2, workers=1)["rows"]
    assert [row["episode_means_s"] for row in one] == [row["episode_means_s"] for row in two]
    assert [row["vs_first_env_s"] is None for row in one] == [True] * 4 + [False] * 4
    assert all(row["vs_first_env_s"] < 0 for row in one[4:])
