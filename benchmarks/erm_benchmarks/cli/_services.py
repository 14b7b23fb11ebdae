"""What `erm compare` and `erm plan` share: their options, and what they print."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import typer
from rich.console import Console

from erm_benchmarks.scoring.table import say
from erm_gym.errors import number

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


def print_findings(findings: Any) -> None:
    console = Console()
    for service, answer in findings.answered:
        say(console, answer.headline, "bold")
        say(console, findings.verdict(service), "yellow")
        for sentence in findings.sentences(service, answer):
            say(console, sentence)
        console.print()
    for line in findings.inputs():
        say(console, line, "yellow")
