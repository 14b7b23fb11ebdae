"""Options that several commands share, and options that come in groups."""

import dataclasses
import inspect
import typing
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results. A run in it is resumed.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Worker processes. Default: all cores.")]
Timeout = Annotated[float, typer.Option(metavar="SECONDS", help="An episode that runs longer fails its agent.")]
Cluster = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run the episodes on this Dask scheduler, such as tcp://head:8786."),
]
Key = Annotated[int | None, typer.Option(metavar="K", help="Repeat the sealed run that showed this key.")]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Lets a command take a dataclass, whose fields with a `typer.Option` become flags. Such groups may be nested."""

    def run(**values: Any) -> None:
        _call(command, values)

    vars(run)["__signature__"], run.__doc__ = inspect.Signature(list(_flags(command))), command.__doc__
    run.__annotations__ = {}
    return run


def _flags(target: Any) -> Iterator[inspect.Parameter]:
    kinds = typing.get_type_hints(target)
    for name, parameter in inspect.signature(target).parameters.items():
        if dataclasses.is_dataclass(kind := kinds[name]):
            yield from _flags(kind)
        for option in typing.get_args(parameter.annotation):
            if isinstance(option, typer.models.ParameterInfo):
                annotation = Annotated[list[str] if kind == Sequence[str] else kind, option]  # type: ignore[valid-type]
                yield parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=annotation)


def _call(target: Any, values: dict[str, Any]) -> Any:
    groups = {name: kind for name, kind in typing.get_type_hints(target).items() if dataclasses.is_dataclass(kind)}
    own = {each.name for each in _flags(target)} & inspect.signature(target).parameters.keys()
    made = {name: _call(kind, values) for name, kind in groups.items()}
    return target(**{name: values[name] for name in own}, **made)
