"""Running a search, and writing plan.html, plan.csv and the plan's scenario."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from erm_benchmarks.planning.answer import Answer, Change, in_words, verdict
from erm_benchmarks.planning.drawing import curve_of, map_of
from erm_benchmarks.planning.trials import DAYS, Trials
from erm_benchmarks.progress import progress_bar
from erm_benchmarks.report.page import joined, template
from erm_benchmarks.runs.local import all_cores
from erm_benchmarks.text import as_csv
from erm_gym import InputError, Scenario
from erm_gym.scenario.scenario_file import FILE_NAME
from erm_gym.storage import write_atomically

_PAGE = "plan.html"


def check_folder(folder: Path, scenario: Scenario) -> None:
    """An earlier plan may be replaced, unless this one builds on it. Any other scenario is kept."""
    if (folder / FILE_NAME).exists() and (not (folder / _PAGE).exists() or _holds(folder, scenario)):
        raise InputError(f"{folder} holds a scenario, which the plan's would replace. Choose another --out.")
    folder.mkdir(parents=True, exist_ok=True)


def _holds(folder: Path, scenario: Scenario) -> bool:
    try:
        return Scenario.load(folder) == scenario
    except InputError:
        return False


def searched(search: Callable[[Trials], Answer], scenario: Scenario, work: float, effort: float) -> Answer:
    """`work` is the search's calls, for the progress bar."""
    pool, done = ThreadPoolExecutor(all_cores()), 0.0
    try:
        with progress_bar("Planning, %", 100) as advance:

            def count(calls: float) -> None:
                nonlocal done
                before, done = done, done + calls
                advance(min(99, int(100 * done / work)) - min(99, int(100 * before / work)))

            answer = search(Trials(scenario, effort, pool, count))
            advance(100 - min(99, int(100 * done / work)))
    finally:
        pool.shutdown(cancel_futures=True)
    return answer


def findings(answer: Answer) -> list[str]:
    """The sentences that follow the headline."""
    gain = answer.gain
    losers = [each for each in gain.by_area.values() if verdict(each.difference) == "higher"]
    worst = max(losers or gain.by_area.values(), key=_change_s, default=None)
    if worst is None:
        return answer.notes
    kind, change = gain.areas.kind, f"its mean response {in_words(worst.difference, 'falls by', 'rises by')}"
    if losers:
        return [f"The {kind} that loses most beyond noise is {worst.name}: {change}.", *answer.notes]
    change = f", but {change}" if verdict(worst.difference) == "lower" else ""
    return [f"No {kind} loses beyond noise. {worst.name} fares worst{change}.", *answer.notes]


def write_plan(answer: Answer, today: Scenario, folder: Path) -> Path:
    ranked = sorted(answer.gain.by_area.values(), key=_change_s)
    page = template("plan.html").render(
        answer=answer,
        gain=answer.gain,
        today=today,
        days=DAYS,
        findings=findings(answer),
        weighted=bool(today.priorities or today.move_cost_s or today.km_cost_s),
        areas=ranked if len(ranked) <= 6 else ranked[:3] + ranked[-3:],
        map=map_of(answer),
        curve=curve_of(answer.details) if answer.kind == "shifts" else None,
        style=joined(("page", "plan"), "css"),
    )
    write_atomically(folder / _PAGE, page.encode(errors="replace"))
    write_atomically(folder / "plan.csv", as_csv(answer.header, answer.rows))
    answer.scenario.save(folder)
    return folder / _PAGE


def _change_s(change: Change) -> float:
    return change.difference.mean or 0.0
