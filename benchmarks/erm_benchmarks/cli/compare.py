"""`erm compare`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from erm_benchmarks.cli._options import with_groups
from erm_benchmarks.cli._services import Env, Settings, answer
from erm_gym.output import Output

_ALTERNATIVES_HELP = (
    "Each is changes in quotation marks, a text file of changes, or a scenario's folder. Join several changes with "
    "semicolons. Changes: 'add 2 day ambulances', 'remove 1 ambulance from 19:00 to 07:00 on weekends', "
    "'swap 2 advanced day ambulances for basic', 'close NAME', 'handover +10 min at NAME', "
    "'refer 10% of routine calls', 'breaks 30 min after 4 h', 'grow NAME by 20%'; and from spreadsheets, "
    "'roster FILE', 'hospitals FILE', 'unit types FILE', 'demand FILE'."
)
_COLUMN_HELP = "Name a spreadsheet's column, as in shifts.start=Begins. May be repeated."
_SHEET_HELP = "The sheet of a workbook to read, as in shifts.Winter. May be repeated."


@with_groups
def command(
    env: Env,
    settings: Settings,
    alternatives: Annotated[
        list[str] | None, typer.Argument(metavar="[ALTERNATIVE]...", help=_ALTERNATIVES_HELP)
    ] = None,
    column: Annotated[Sequence[str], typer.Option(metavar="ROLE=NAME", help=_COLUMN_HELP)] = (),
    sheet: Annotated[Sequence[str], typer.Option(metavar="NAME", help=_SHEET_HELP)] = (),
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the page and its data.")] = Path("erm-compare"),
) -> None:
    """Set today's service beside alternatives, on the same calls.

    For example: erm compare --env ERM-SanFrancisco-v0 "add 2 day ambulances". With no alternative, it describes today's
    service.
    """
    from erm_benchmarks.planning.alternatives import WORK, compare, read_alternative
    from erm_benchmarks.planning.files import COMPARISON
    from erm_benchmarks.planning.trust import open_model
    from erm_gym.records.options import ReadOptions

    model, reader = open_model(env), ReadOptions(column=column, sheet=sheet)
    others = [read_alternative(text, model, reader) for text in alternatives or ()]
    output = Output(out, COMPARISON, [*model.inputs, *(path for each in others for path in each.inputs)])
    work, scenarios = WORK * (1 + len(others)), [each.scenarios[0] for each in others]
    answer(lambda trials: compare(trials, others), work, model, settings, output, scenarios)
