"""A comparison in sentences."""

from collections.abc import Sequence

from erm_benchmarks.planning.comparison import Change, Comparison
from erm_benchmarks.planning.objective import Objective


def in_words(change: Change) -> str:
    """Such as "a gain of 3.1 s (1.9 to 6.0 over the plausible fits; 95% interval 2.0 to 4.2)"."""
    unit, clear = "points" if change.sign < 0 else "s", change.is_clear

    def limits(values: Sequence[float]) -> str:
        if not clear:
            return "{:+.1f} to {:+.1f}".format(*values)
        return "{:.1f} to {:.1f}".format(*sorted(each if change.difference > 0 else -each for each in values))

    ranges = f"{limits(change.span)} over the plausible fits; " if change.span else ""
    ranges += f"95% interval {limits(change.ci95)}"
    if not clear:
        return f"no difference beyond noise ({change.difference:+.1f} {unit}; {ranges})"
    doubt = " in the best fit, but not in all" if change.span and change.span[0] <= 0 <= change.span[1] else ""
    return (
        f"a {'gain' if change.verdict == 'better' else 'loss'} of {abs(change.difference):.1f} {unit}{doubt} ({ranges})"
    )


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
    if aim.kind == "share":
        change, where = comparison.aim(service), " in the worst district" * bool(aim.districts)
    elif share := comparison.response(service, "in_time", aim.priority):
        change, where = share, ""
    else:
        return f"no {aim.calls} were simulated"
    return f"{change.value:.1f}% of {aim.calls}{where} are reached {aim.within}{_against_today(change, service)}"


def aim_in_words(comparison: Comparison, service: int) -> list[str]:
    """A sentence on the objective, unless `reached` has given it."""
    aim, change = comparison.objective, comparison.aim(service)
    if aim.kind == "share":
        return []
    return [f"The {explained(aim)} is {change.value:.1f} s{_against_today(change, service)}."]


def explained(aim: Objective) -> str:
    return aim.title + " (the mean response, weighted by priority, with any price of moves and overtime)" * (
        aim.kind == "score"
    )


def findings(comparison: Comparison, service: int) -> list[str]:
    """What the change in the share comes to in calls, and which area loses."""
    aim, areas = comparison.objective, comparison.areas
    shares = {
        name: change
        for name, group in zip(areas.names, comparison.area_groups, strict=True)
        if (change := comparison.response(service, "in_time", aim.priority, group))
    }
    found, whole = [], comparison.response(service, "in_time", aim.priority)
    calls = comparison.response(service, "calls", aim.priority)
    if aim.districts and whole:
        found.append(f"In the whole city, {whole.value:.1f}% are reached {aim.within}{_against_today(whole, service)}.")
    if service and whole and calls and whole.is_clear:
        late = [
            count * (100 - share) / 100 for count, share in ((calls.value, whole.value), (calls.today, whole.today))
        ]
        found.append(
            f"Of {calls.value:,.0f} {aim.calls} a week, {late[0]:,.0f} are late, against {late[1]:,.0f} today."
        )
    return found + ([on_areas(shares, areas.kind)] if service and shares else [])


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
