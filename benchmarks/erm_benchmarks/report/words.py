"""What the ranked table says, in sentences, and what each agent is."""

import re

from erm_benchmarks.scoring.rows import BEST_STATIC, Row
from erm_benchmarks.scoring.statistics import Difference

_AGENTS = {
    "static": "gives each responder a home, by the paper's method, and never moves it.",
    "best-static": "gives each responder a home, the best that a search can find, and never moves it.",
    "current": "is today's practice: the scenario's posting table, or else its homes.",
    "low-level": "is the paper's tree search within each region, with a fixed number of responders in each.",
    "hierarchical": "is the paper's planner: it shares the responders among regions, and searches within each.",
    "hierarchical-forest": "is the paper's planner, with a learned model of each region's waiting time.",
    "centralized": "is one tree search over the whole city.",
    "decentralized": "is a tree search for each responder.",
    "dmexclp": "sends a freed responder where it adds most to the calls that can be reached in time.",
    "expected-travel": "sends a freed responder where it shortens the expected drive most.",
    "best-move": "sends a freed responder where it helps most, and otherwise makes the single best move.",
    "compliance-table": "fills a fixed list of depots for each number of available responders.",
    "lookahead": "weighs the next half hour, with who will be free when, and makes the moves that pay.",
    "ppo": "is a network that was trained on this city to score the depots.",
    "generalist": "is one network for any city, trained on made-up ones to pick a move or none.",
    "regions-ppo": "shares the responders among regions as the paper does; a trained network scores each one's depots.",
    "regions-constant": "shares the responders among regions as the paper does, with constant scores for the depots.",
}
_BUDGET = re.compile(r",\s*max_moves_12h=[^,]*")


def described(agent: str) -> str:
    name, _, options = agent.partition(",")
    budget = " It has a budget of moves per responder and 12 hours." * ("max_moves_12h" in options)
    return _AGENTS.get(name, "is an agent of your own.") + budget


def verdict(row: Row) -> str:
    """Whether the interval of its difference from `best-static` excludes zero."""
    return Difference(row["difference"], row["ci95"]).verdict


def headline(rows: list[Row], weighted: bool) -> str:
    """It names the best agent that beats `best-static` beyond noise."""
    rivals = [row for row in rows if row["agent"] != BEST_STATIC and row["difference"] is not None]
    if not rivals:
        return f"No agent could be compared with {BEST_STATIC}."
    if best := _proven(rows):
        gain = f"{-best['difference']:.1f} s"
        lead = f"scores {gain} better" if weighted else f"reaches calls {gain} sooner"
        return f"{best['agent']} {lead} than {BEST_STATIC}."
    if all(row["ci95"] is None for row in rivals):
        return "One episode is too few to tell the agents apart."
    return f"No agent is measurably {'better' if weighted else 'faster'} than {BEST_STATIC}."


def kept_share(row: Row, rows: list[Row]) -> tuple[str, float] | None:
    """For an agent under a budget of moves: the same without one, and the share of that one's gain which it keeps."""
    parent = next((each for each in rows if each is not row and each["agent"] == _BUDGET.sub("", row["agent"])), None)
    if parent is None or verdict(parent) != "better" or row["difference"] is None:
        return None
    return parent["agent"], row["difference"] / parent["difference"]


def sentences(rows: list[Row]) -> list[str]:
    if not rows:
        return []
    first, best, said = rows[0], _proven(rows), []
    if len(rows) > 1 and (ci95 := rows[1].get("score_vs_first_ci95") or rows[1].get("vs_first_ci95_s")):
        lead = f"{sum(ci95) / 2:.1f} s (95% interval, {ci95[0]:.1f} to {ci95[1]:.1f})"
        if ci95[0] > 0:
            said.append(f"{first['agent']} beats {rows[1]['agent']} beyond noise, by {lead}.")
        else:
            said.append(f"{first['agent']} and {rows[1]['agent']} are within noise of each other: the lead is {lead}.")
    if best and best is not first:
        said.append(
            f"{first['agent']} has rank 1, but its lead on {BEST_STATIC} is within noise. So the headline names the "
            "best agent whose lead is not."
        )
    for row in rows:
        if kept := kept_share(row, rows):
            said.append(f"{row['agent']} keeps {kept[1]:.0%} of the gain of {kept[0]}.")
    if first.get("worst_region"):
        slowest = f"the one {first['worst_region']}, at {first['worst_region_mean_s']:,.0f} s"
        said.append(f"Under {first['agent']}, the slowest region is {slowest}.")
    return said


def _proven(rows: list[Row]) -> Row | None:
    return next((row for row in rows if row["agent"] != BEST_STATIC and verdict(row) == "better"), None)
