"""Running a search, and making plan.html, plan.csv and the plan's scenario."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from erm_benchmarks.planning.answer import Answer, Change, in_words
from erm_benchmarks.planning.drawing import curve_of, map_of
from erm_benchmarks.planning.trials import DAYS, Trials
from erm_benchmarks.planning.trust import Model, caveats
from erm_benchmarks.progress import progress_bar
from erm_benchmarks.report.page import joined, template
from erm_benchmarks.runs.local import all_cores
from erm_benchmarks.text import as_csv
from erm_gym.cities import fits
from erm_gym.output import Layout
from erm_gym.scenario.scenario_file import scenario_files

PLAN = Layout(
    "plan",
    {"plan.html": b"<b>erm-gym</b>", "plan.csv": b"", "scenario.toml": b"", "city.npz": b"", fits.FILE_NAME: b""},
)


def searched(search: Callable[[Trials], Answer], model: Model, work: float, effort: float) -> Answer:
    """`work` is the search's calls, for the progress bar."""
    pool, done = ThreadPoolExecutor(all_cores()), 0.0
    try:
        with progress_bar("Planning, %", 100) as advance:

            def count(calls: float) -> None:
                nonlocal done
                before, done = done, done + calls
                advance(min(99, int(100 * done / work)) - min(99, int(100 * before / work)))

            answer = search(Trials(model.today, model.fits, effort, pool, count))
            advance(100 - min(99, int(100 * done / work)))
    finally:
        pool.shutdown(cancel_futures=True)
    return answer


def findings(answer: Answer) -> list[str]:
    """The sentences that follow the headline."""
    gain = answer.gain
    losers = [each for each in gain.by_area.values() if each.difference.verdict == "worse"]
    worst = max(losers or gain.by_area.values(), key=_change_s, default=None)
    if worst is None:
        return answer.notes
    kind, change = gain.areas.kind, f"its mean response {in_words(worst, 'falls by', 'rises by')}"
    if losers:
        return [f"The {kind} that loses most beyond noise is {worst.name}: {change}.", *answer.notes]
    change = f", but {change}" if worst.difference.verdict == "better" else ""
    return [f"No {kind} loses beyond noise. {worst.name} fares worst{change}.", *answer.notes]


def plan_files(answer: Answer, model: Model) -> dict[str, bytes | str]:
    today = model.today
    ranked = sorted(answer.gain.by_area.values(), key=_change_s)
    page = template("plan.html").render(
        answer=answer,
        gain=answer.gain,
        today=today,
        days=DAYS,
        caveats=caveats(model, answer.kind),
        findings=findings(answer),
        fits=len(model.fits),
        weighted=bool(today.priorities or today.move_cost_s or today.km_cost_s or answer.scenario.shifts),
        areas=ranked if len(ranked) <= 6 else ranked[:3] + ranked[-3:],
        map=map_of(answer),
        curve=curve_of(answer.details) if answer.kind == "shifts" else None,
        style=joined(("page", "plan"), "css"),
    )
    kept = scenario_files(answer.scenario) | (
        {fits.FILE_NAME: fits.fits_toml(today, model.fits).encode()} if model.fits else {}
    )
    return {"plan.html": page, "plan.csv": as_csv(answer.header, answer.rows), **kept}


def _change_s(change: Change) -> float:
    return change.difference.mean or 0.0
