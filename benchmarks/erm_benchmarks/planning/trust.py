"""What a plan says of the model that it rests on."""

from collections.abc import Sequence
from typing import NamedTuple

from erm_benchmarks.validation.verdict import Verdict
from erm_gym import Scenario
from erm_gym.building.service.provenance import roster_is_inferred, table_is_assumed


class Model(NamedTuple):
    today: Scenario
    fits: Sequence[Scenario]  # today's, under each other plausible fit
    verdict: Verdict | None


def caveats(model: Model, kind: str) -> list[str]:
    """For a plan of this kind: its part of the verdict, what its intervals cover, and what of today is not known."""
    today, verdict = model.today, model.verdict
    asked = ["crews" if kind == "shifts" else "posts"]
    asked += ["demand"] * (today.demand != 1 or bool(today.district_demand)) + ["districts"] * bool(
        today.city.district_names
    )
    if verdict:
        lines = [f"Validation on {verdict.days}. {' '.join(verdict.findings[key].in_words(key) for key in asked)}"]
    else:
        lines = ["This model has not been validated. Run erm validate on days that it was not fitted to."]
    if not model.fits:
        lines.append("The city has no plausible fits, so the intervals cover the simulation's noise alone.")
    if roster_is_inferred(today):
        lines.append("Today's roster was inferred from the record. Give your own before you act on this plan.")
    if kind != "shifts" and table_is_assumed(today):
        lines.append("Today's posting table was assumed by the builder. Enter your own before you act on this plan.")
    return lines
