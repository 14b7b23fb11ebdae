"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results. A run in it is resumed.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Worker processes. Default: all cores.")]
Timeout = Annotated[float, typer.Option(metavar="SECONDS", help="An episode that runs longer fails its agent.")]
Cluster = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run the episodes on this Dask scheduler, such as tcp://head:8786."),
]
Key = Annotated[int | None, typer.Option(metavar="K", help="Repeat the sealed run that showed this key.")]
