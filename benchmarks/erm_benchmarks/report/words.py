"""What the ranked table says, in sentences."""

import re

from erm_benchmarks.scoring.rows import BEST_STATIC, Row
from erm_benchmarks.text import with_interval

_BUDGET = re.compile(r",\s*max_moves_12h=[^,]*")


def verdict(row: Row) -> str:
    """Whether it is "better" or "worse" than `best-static` beyond noise, or "unclear"."""
    low, high = row["ci95"] or (0, 0)
    return "better" if high < 0 else "worse" if low > 0 else "unclear"


def headline(rows: list[Row], weighted: bool) -> str:
    """It names the best agent that beats `best-static` beyond noise, and says whether it beats the runner-up too."""
    rivals = [row for row in rows if row["agent"] != BEST_STATIC and row["difference"] is not None]
    if not rivals:
        return f"No agent could be compared with {BEST_STATIC}."
    if best := _proven(rows):
        gain = f"{-best['difference']:.1f} s"
        lead = f"scores {gain} better" if weighted else f"gets an ambulance to a call {gain} sooner"
        text = f"{best['agent']} {lead} than {BEST_STATIC}. That lead is beyond noise"
        if best is rows[0] and (ci95 := _runner_up_behind(rows)):
            second = rows[1]["agent"]
            text += f", and so is its lead over {second}" if ci95[0] > 0 else f", but its lead over {second} is not"
        return f"{text}."
    if all(row["ci95"] is None for row in rivals):
        return "One episode is too few to tell any lead from noise."
    return f"No agent is {'better' if weighted else 'faster'} than {BEST_STATIC} beyond noise."


def kept_share(row: Row, rows: list[Row]) -> tuple[str, float] | None:
    """For an agent under a budget of moves: the same without one, and the share of that one's gain which it keeps."""
    parent = next((each for each in rows if each is not row and each["agent"] == _BUDGET.sub("", row["agent"])), None)
    if parent is None or verdict(parent) != "better" or row["difference"] is None:
        return None
    return parent["agent"], row["difference"] / parent["difference"]


def sentences(rows: list[Row]) -> list[str]:
    best, said = _proven(rows), []
    if ci95 := _runner_up_behind(rows):
        said.append(f"{rows[0]['agent']} leads {rows[1]['agent']} by {with_interval(sum(ci95) / 2, ci95, '.1f', 's')}.")
    if best and best is not rows[0]:
        said.append(
            f"{rows[0]['agent']} has rank 1, but its lead over {BEST_STATIC} is within noise. So the headline names "
            "the best agent whose lead is not."
        )
    if best and best.get("gain_surviving") is not None:
        share = with_interval(best["gain_surviving"], best["gain_surviving_ci95"], ".0%", "")
        said.append(f"{best['agent']} has {share} of the gain that it has when the world is as its model says.")
    if best and best.get("harms"):
        said.append(f"The gain of {best['agent']} comes with harm to: {harmed(best)}.")
    for row in rows:
        if kept := kept_share(row, rows):
            said.append(f"{row['agent']} keeps {kept[1]:.0%} of the gain of {kept[0]}.")
    return said


def harmed(row: Row) -> str:
    return ", ".join(harm["measure"] for harm in row.get("harms") or ())


def _runner_up_behind(rows: list[Row]) -> list[float] | None:
    """The interval of the second row's difference from the first, unless that only repeats the headline."""
    if len(rows) < 2 or rows[1]["agent"] == BEST_STATIC:
        return None
    return rows[1].get("score_vs_first_ci95") or rows[1].get("vs_first_ci95_s")


def _proven(rows: list[Row]) -> Row | None:
    return next((row for row in rows if row["agent"] != BEST_STATIC and verdict(row) == "better"), None)
