"""What the leaderboard shows beside the score, which agents it marks, and the gain that survives a shifted world."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import erm_agents
from erm_benchmarks import evaluate
from erm_benchmarks.runs.store import Store
from erm_benchmarks.scoring.statistics import ratio
from erm_benchmarks.scoring.survival import SHIFTED, UNSHIFTED, with_surviving_gains
from erm_benchmarks.studies.tables import filled
from erm_gym import Break, Shift
from towns import finished, service, started, town, with_further_rules
from workshop import FIRST_SEED


def test_the_measures_beside_the_score_equal_those_worked_out_from_the_env(erm, quick_benchmark):
    scenario = with_further_rules(service(days=3, calls_per_hour=2.5), ["breaks"])
    Path("mine.py").write_text("class Stay:\n  def act(self, observation, model): return observation['depot']")
    scenario.save("town")
    status, out, _ = erm("benchmark", "--env", "town", "--agent", "mine.py:Stay", "--episodes", 2)
    rows = json.loads(Path("erm-results/leaderboard.json").read_text())["rows"]
    row, envs = next(row for row in rows if "Stay" in row["agent"]), [started(scenario, FIRST_SEED + n) for n in (0, 1)]
    calls = np.concatenate([finished(env) for env in envs])
    for index, priority in enumerate(row["priorities"]):
        seconds = calls["response_s"][calls["priority"] == index]
        expected = [np.percentile(seconds, 90), seconds.max(), np.mean(seconds <= priority["target_s"])]
        assert [priority[name] for name in ("p90_response_s", "longest_wait_s", "within_target")] == expected
        assert status == 0 and f"{seconds.max():,.0f}" in out
    totals = {name: sum(env.totals()[name] for env in envs) for name in ("overtime_s", "breaks_missed", "breaks_taken")}
    half_days = 2 * scenario.on_duty[:72].sum() / 12
    assert row["overtime_min_per_responder_12h"] == pytest.approx(totals["overtime_s"] / 60 / half_days)
    missed = totals["breaks_missed"]
    assert 0 < row["missed_breaks_share"] == pytest.approx(missed / (missed + totals["breaks_taken"]))
    area = scenario.depot_travel_s.argmin(axis=1)[calls["cell"]]
    means = {calls["response_s"][area == each].mean(): each for each in np.flatnonzero(np.bincount(area) >= 20)}
    assert row["worst_district_mean_s"] == pytest.approx(max(means))
    assert row["worst_district"] == scenario.city.depot_names[means[max(means)]]


def test_a_break_that_is_under_way_as_the_episode_ends_is_not_missed(quick_benchmark):
    shifts = [Shift(start, 12, 1, breaks=[Break(after_h=4.9, minutes=30)]) for start in (7, 19)]
    rows = evaluate(service(days=1, calls_per_hour=0.01, shifts=shifts), "static", episodes=1, workers=1)["rows"]
    assert [row["missed_breaks_share"] for row in rows] == [0, 0]


def test_a_gain_is_marked_only_if_a_measure_is_worse_beyond_noise(erm, monkeypatch, quick_benchmark):
    """Each agent's episodes are those of best-static, with their response times changed in a known way."""
    changes = {
        "fair": lambda seconds: 0.9 * seconds,
        "starves": lambda seconds: np.where(seconds == seconds.max(), seconds + 500, 0.9 * seconds),
        "slow": lambda seconds: seconds + 100,
    }
    save = Store.save

    def change_and_save(store, task, result, attempt):
        seconds = result.episode.calls["response_s"]
        seconds[:] = changes.get(task.agent.label, np.copy)(seconds)
        save(store, task, result, attempt)

    monkeypatch.setattr(Store, "save", change_and_save)
    agents = dict.fromkeys(changes, functools.partial(erm_agents.make, "best-static"))
    rows = {row["agent"]: row for row in evaluate(town(days=4), agents, episodes=3, out=".")["rows"]}
    (harm,) = rows["starves"]["harms"]
    assert (harm["measure"], harm["change"]) == ("longest wait", pytest.approx(500))
    assert rows["fair"]["harms"] == rows["slow"]["harms"] == []
    assert Path("report.html").read_text().count("▲ worse in: longest wait") == 1


def test_the_interval_of_a_ratio_holds_the_shares_that_a_t_test_does_not_reject():
    random = np.random.default_rng(0)
    below = random.normal(50, 10, 8)
    above = 0.8 * below + random.normal(0, 8, 8)
    share, ci95 = ratio(above, below)
    assert share == pytest.approx(above.mean() / below.mean())
    assert [stats.ttest_1samp(above - end * below, 0).pvalue for end in ci95] == pytest.approx([0.05, 0.05])
    assert ratio(above, below - 49) == (None, None)


def test_the_surviving_share_divides_the_gains_over_the_episodes_that_both_ids_have():
    scores = {
        UNSHIFTED: {"best-static": [500, 600, 700], "gains": [460, 559, 0], "loses": [510, 611, 712], "old": None},
        SHIFTED: {"best-static": [550, 650], "gains": [520, 620], "loses": [560, 660], "old": [540, 640]},
    }
    rows = [{"env": e, "agent": a, "episode_scores": each} for e, own in scores.items() for a, each in own.items()]
    found = with_surviving_gains({"rows": rows})["rows"]
    assert [row["gain_surviving"] for row in found[4:]] == [None, pytest.approx(60 / 81), None, None]


def test_the_manuals_tables_are_filled_from_the_rows():
    figures = [("ERM-A", "b", 1, -2), ("ERM-A", "a", 2, -1), ("ERM-B", "a", 1, 3), ("ERM-B", "best-static", 2, 0)]
    rows = [
        {"env": env, "agent": agent, "rank": rank, "status": "ok", "score_vs_best_static": change}
        | {"score_vs_best_static_ci95": [change - 0.5, change + 0.5]}
        for env, agent, rank, change in figures
    ]
    head, first = "Text\n| Agent | `ERM-A` | `ERM-B` |\n|---|---:|---:|\n", "| `b` | -2.0 (-2.5 to -1.5) |  |\n"
    assert filled(head, rows) == f"{head}{first}| `a` | -1.0 (-1.5 to -0.5) | +3.0 (+2.5 to +3.5) |\n"
    assert filled(f"{head}| `b` | old | old |\n\nMore", rows) == f"{head}{first}\nMore"


def test_the_manuals_leads_are_paired_and_against_the_best_variant_of_any_rule():
    scores = {
        "lookahead": [10, 20, 30],
        "generalist": [11, 22, 33],
        "ppo": [12, 23, 34],
        "best-move,dispatch=batch": [15, 27, 39],
        "best-move": [20, 30, 40],
        "best-static": [40, 50, 60],
    }
    rows = [
        {"env": "ERM-A", "agent": agent, "rank": rank, "status": "ok", "bound_s": 7}
        | {"score": np.mean(each), "episode_scores": each}
        for rank, (agent, each) in enumerate(scores.items(), 1)
    ]
    low, high = stats.ttest_rel(scores["best-move,dispatch=batch"], scores["generalist"]).confidence_interval()
    line = f"| `ERM-A` | 50.0 | 20.0 | 7.0 | +2.0 (-0.5 to +4.5) | +5.0 ({low:+.1f} to {high:+.1f}) |"
    assert filled("| Env | `best-static` |\n|---|---|\n| old |\n\nMore", rows).endswith(f"---:|\n{line}\n\nMore")
