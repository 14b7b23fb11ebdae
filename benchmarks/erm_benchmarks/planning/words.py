"""A comparison in sentences."""

import math
from collections.abc import Sequence

from erm_benchmarks.planning.comparison import Change, Comparison


def in_words(change: Change) -> str:
    """Such as "a gain of 3.1 s (1.9 to 6.0 over the plausible fits; 95% interval 2.0 to 4.2)"."""
    unit, clear = "points" if change.sign < 0 else "s", change.is_clear

    def limits(values: Sequence[float]) -> str:
        low, high = sorted(-each if clear and change.difference < 0 else each for each in values)
        return f"{low:z.1f} to {high:z.1f}" if clear else f"{low:+z.1f} to {high:+z.1f}"

    ranges = f"{limits(change.span)} over the plausible fits; " if change.span else ""
    ranges += f"95% interval {limits(change.ci95)}"
    if not clear:
        return f"no difference beyond noise ({change.difference:+z.1f} {unit}; {ranges})"
    doubt = " in the best fit, but not in all" if change.span and change.span[0] <= 0 <= change.span[1] else ""
    kind = "gain" if change.verdict == "better" else "loss"
    return f"a {kind} of {abs(change.difference):.1f} {unit}{doubt} ({ranges})"


def _against_today(change: Change, service: int) -> str:
    """What follows the figure itself."""
    unit = "%" if change.sign < 0 else " s"
    if service:
        return f", against {change.today:.1f}{unit} today: {in_words(change)}"
    span = change.value_span
    return f" ({span[0]:.1f} to {span[1]:.1f}{unit} over the plausible fits)" if span else ""


def reached(comparison: Comparison, service: int) -> str:
    """The clause that an answer leads with: the share of calls in time, or that which the objective names."""
    aim = comparison.objective
    if not (change := comparison.response(service, "in_time", aim.priority)):
        return f"no {aim.calls} get an ambulance"
    if where := " in the worst district" * (aim.kind == "share" and bool(aim.districts)):
        change = comparison.aim(service)
    return f"{change.value:.1f}% of {aim.calls}{where} are reached {aim.within}{_against_today(change, service)}"


def aim_in_words(comparison: Comparison, service: int) -> list[str]:
    """A sentence on the objective, unless `reached` has given it."""
    aim, change = comparison.objective, comparison.aim(service)
    if aim.kind == "share" or math.isnan(change.difference):
        return []
    gloss = " (the mean response, weighted by priority, with any price of moves and overtime)" * (aim.kind == "score")
    return [f"The {aim.title}{gloss} is {change.value:.1f} s{_against_today(change, service)}."]


def findings(comparison: Comparison, service: int) -> list[str]:
    """What the change in the share comes to in calls, and which area loses."""
    aim, shares = comparison.objective, comparison.by_area(service, "in_time")
    found, whole = [], comparison.response(service, "in_time", aim.priority)
    calls = comparison.response(service, "calls", aim.priority)
    if aim.districts:
        found.append(_on_worst(comparison, service))
    if aim.districts and aim.kind == "share" and whole:
        found.append(f"In the whole city, {whole.value:.1f}% are reached {aim.within}{_against_today(whole, service)}.")
    if service and whole and calls and whole.is_clear:
        late, today = calls.value * (1 - whole.value / 100), calls.today * (1 - whole.today / 100)
        weekly, verb = f"{calls.value:,.0f} {aim.calls.removeprefix('all ')}", "is" if round(late) == 1 else "are"
        found.append(f"Of {weekly} a week, {late:,.0f} {verb} late, against {today:,.0f} today.")
    return found + ([on_areas(shares, comparison.areas.kind)] if service and shares else [])


def _on_worst(comparison: Comparison, service: int) -> str:
    """Which district that is, and the worst of those that are too small to count."""
    aim, names = comparison.objective, comparison.areas.names
    measure, unit = ("in_time", "%") if aim.kind == "share" else ("mean", " min")
    changes = comparison.by_area(service, measure)
    ranked = sorted(changes, key=lambda name: -aim.sign * changes[name].value)
    large = [name for name in ranked if names.index(name) in aim.districts]
    small = [name for name in ranked if name not in large]
    text = f"The worst district is {large[0]}." if large else ""
    if small:
        text += (
            f" The {len(names) - len(aim.districts)} districts with the fewest calls, under 1% each, do not count. "
            f"The worst of those is {small[0]}, at {changes[small[0]].value:.1f}{unit}."
        )
    return text.strip() or "Too few calls were simulated to name the worst district."


def on_areas(shares: dict[str, Change], kind: str) -> str:
    """A noisy area must not hide one that loses beyond noise."""
    better, worse = ([name for name, each in shares.items() if each.verdict == v] for v in ("better", "worse"))
    counts = f"Beyond noise, the share rises in {len(better)} and falls in {len(worse)} of {len(shares)} {kind}s."
    if not worse:
        return counts
    worst = min(worse, key=lambda name: shares[name].difference)
    return f"{counts} It falls most in {worst}, to {shares[worst].value:.1f}%{_against_today(shares[worst], 1)}."


def listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
