"""The templates in `assets`, from which every page is drawn."""

import functools
import re
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup, escape

from erm_benchmarks.text import printable, with_interval

Cell = str | tuple[str, str]  # as table.html takes it

_NEUTRAL, _BETTER, _WORSE = np.array([[236, 238, 242], [86, 160, 210], [235, 140, 70]])


def render(template: str, /, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@functools.cache
def _environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader("erm_benchmarks.report", "assets")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
    environment.filters |= {each.__name__: each for each in (figure, printable, shade, typeset, with_interval)}
    return environment


def figure(value: float | None, form: str) -> Markup:
    return typeset(with_interval(value, form=form))


def typeset(cell: str) -> Markup:
    """A table's cell. One that begins with a number gets true minus signs, and what it has in brackets is set small."""
    if not (found := re.fullmatch(r"([+-]?\d[^(]*)(\(.*)?", text := printable(cell))):
        return escape("\N{EN DASH}" if text == "-" else text)
    value, rest = (re.sub(r"(?<![^\s(])-(?=\d)", "\N{MINUS SIGN}", part or "") for part in found.groups())
    return escape(value) + (Markup("<small>{}</small>").format(rest) if rest else "")


def shade(strength: float | None) -> str:
    """Blue for 1, which is best, through grey for 0, to orange for -1. White where there is no figure."""
    if strength is None:
        return "#fff"
    red, green, blue = _NEUTRAL + min(1, abs(strength)) * ((_BETTER if strength > 0 else _WORSE) - _NEUTRAL)
    return f"rgb({red:.0f},{green:.0f},{blue:.0f})"
