"""From a model's checks to its verdict."""

from erm_benchmarks.validation.checks import Check, level_errors
from erm_benchmarks.validation.verdict import NOT_TRUSTED, QUESTIONS, TRUSTED, UNDECIDED, Finding, Question, Verdict

_RULES = {
    "level": "each priority's median and p90 are within 5%",
    "load": "the rise of each p90 with load is within a third",
    "work": "the number of ambulances on calls is within 10%",
    "distance": "the growth of a drive with distance is within a third",
    "district": "district medians are closer than the city-wide median",
}
_UNTESTED = {
    "level": "too few calls have a response time",
    "load": "the record does not say when ambulances clear",
    "work": "the record does not say when ambulances clear",
    "distance": "too few ambulances were sent on from a known scene",
    "district": "the city has no districts, or too few calls in them",
}


def rule_of(question: str) -> str:
    _, needs, heeds = QUESTIONS[question]
    return "; ".join([*(_RULES[kind] for kind in needs), *(f"any {_RULES[kind]}" for kind in heeds)])


def verdict_of(checks: list[Check] | None, fitted_share: float | None, days: str) -> Verdict:
    """`checks` are None if no fleet was replayed. `fitted_share` is of the calls, and None if that is not known."""
    if checks is None:
        doubt = "Only a city built with --preset service, and calls with their response times, can test a fleet."
    elif fitted_share is None:
        doubt = "The city does not say which days it was fitted to, so a match earns no trust."
    elif fitted_share:
        doubt = (
            f"{max(fitted_share, 0.01):.0%} of the calls are on days that the city was fitted to, so a match earns no "
            "trust. Check other days, or leave these out with --leave-out."
        )
    else:
        doubt = ""
    findings = {key: _finding(question, checks or [], bool(doubt)) for key, question in QUESTIONS.items()}
    return Verdict(days, f"{doubt or 'The city was fitted to none of these days.'} {_beside(checks)}".strip(), findings)


def _beside(checks: list[Check] | None) -> str:
    ours, naive = level_errors(checks or [])
    if ours is None:
        return ""
    guess = "" if naive is None else f', and "the same as the fitted days" by {naive:.1%}'
    return f"The model misses the medians and p90s by {ours:.1%} on average{guess}."


def _finding(question: Question, checks: list[Check], doubted: bool) -> Finding:
    """A failure counts on any days, and a pass only on days that the model has not seen."""
    own = [each for each in checks if each.kind in question.needs + question.heeds]
    if failed := [each for each in own if each.outcome == "failed"]:
        return Finding(NOT_TRUSTED, f"It misses {_listed(failed)}.")
    if doubted:
        return Finding(UNDECIDED, "It takes a replay of the fleet on days that were not fitted to.")
    for kind in question.needs:
        if kind not in {each.kind for each in own}:
            return Finding(UNDECIDED, f"It cannot be tested, as {_UNTESTED[kind]}.")
    if unclear := [each for each in own if each.outcome == "unclear"]:
        return Finding(UNDECIDED, f"These days are too few to judge {_listed(unclear)}.")
    return Finding(TRUSTED, "It passes every check of its rule.")


def _listed(checks: list[Check]) -> str:
    """The one that says most about the question, which is the last kind of its rule, and a count of the others."""
    order = list(_RULES)
    worst = max(checks, key=lambda each: (order.index(each.kind), abs(each.error(each.simulated) or 0)))
    digits, unit = int(worst.kind == "work"), f" {worst.unit}".rstrip()
    other, source = (worst.naive, "by the city-wide median") if worst.recorded is None else (worst.recorded, "recorded")
    figures = f"{worst.simulated:,.{digits}f}{unit} simulated, {other:,.{digits}f}{unit} {source}"
    more = len(checks) - 1
    return f'"{worst.label}" ({figures})' + f", and {more} more check{'s' * (more > 1)}" * bool(more)
