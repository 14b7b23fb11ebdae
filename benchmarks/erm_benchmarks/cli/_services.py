"""What `erm compare` and `erm plan` share: their options, and how an answer is found and given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from erm_benchmarks.scoring.table import say
from erm_gym import Scenario
from erm_gym.errors import number
from erm_gym.output import Output

if TYPE_CHECKING:
    from erm_benchmarks.planning.findings import Findings
    from erm_benchmarks.planning.trials import Trials
    from erm_benchmarks.planning.trust import Model

_OBJECTIVE_HELP = (
    "The measure that counts: score, 'urgent in time', 'urgent within 10 min' or 'mean of urgent'. All but the score "
    "may end with 'in the worst district'. By default a plan aims at the score, and the answer leads with the share "
    "of the most urgent calls that are reached in time."
)
_PRICE_HELP = "What an hour costs: 180 for any unit, basic=120 for a unit type, overtime=270. May be repeated."

Env = Annotated[
    str, typer.Option(metavar="CITY", help="Today's service: an env id or a scenario's path, with options.")
]


@dataclass(frozen=True)
class Settings:
    objective: Annotated[str | None, typer.Option(metavar="MEASURE", help=_OBJECTIVE_HELP)] = None
    price: Annotated[Sequence[str], typer.Option(metavar="AMOUNT", help=_PRICE_HELP)] = ()
    effort: Annotated[float, typer.Option(metavar="X", help="Simulate X times as much: 0.1 for a first look.")] = 1.0

    def __post_init__(self) -> None:
        number("--effort", self.effort, 0, 100, above=True)


def answer(
    search: Callable[["Trials"], "Findings"],
    work: float,
    model: "Model",
    settings: Settings,
    output: Output,
    others: Sequence[Scenario] = (),
) -> "Findings":
    """Run a search or a comparison of so much work, and write and print its findings. `others` need prices too."""
    from erm_benchmarks.planning.files import files_of
    from erm_benchmarks.planning.objective import Objective
    from erm_benchmarks.planning.prices import Prices
    from erm_benchmarks.planning.trials import running

    objective = Objective.parsed(settings.objective or "in time", model.today)
    prices, console = Prices.parsed(settings.price, [model.today, *others]), Console()
    with running(model, objective, settings.effort, work) as trials:
        findings = replace(search(trials), prices=prices)
    output.write(files := files_of(findings))
    for service, each in findings.answered:
        say(console, each.headline, "bold")
        say(console, findings.verdict(service), "yellow")
        say(console, "\n".join([*findings.sentences(service, each), ""]))
    for line in model.inferred:
        say(console, line, "yellow")
    page, *rest = files
    say(console, f"Wrote {output.folder / page}, and beside it: {', '.join(rest)}.")
    return findings
