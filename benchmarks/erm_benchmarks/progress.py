"""A progress bar on standard error; where that is not a terminal, a line now and then."""

import contextlib
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

_LINE_EVERY_S = 15


@contextlib.contextmanager
def progress_bar(title: str, total: int, done: int = 0, shown: bool = True) -> Iterator[Callable[..., None]]:
    """Yields a function that advances the bar, by one unless it is given a number."""
    console = Console(stderr=True, quiet=not shown)
    columns = (
        TextColumn(title, markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=console, redirect_stdout=False) as bar:
        if not console.is_terminal:
            console.print(f"{title}...", markup=False)
        task, last_line = bar.add_task(title, total=total, completed=done), time.monotonic()

        def advance(steps: int = 1) -> None:
            nonlocal last_line
            bar.advance(task, steps)
            if not console.is_terminal and time.monotonic() - last_line > _LINE_EVERY_S:
                console.print(bar.get_renderable())
                last_line = time.monotonic()

        yield advance
