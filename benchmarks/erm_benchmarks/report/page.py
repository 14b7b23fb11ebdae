"""The page, with its styles, scripts and content inlined."""

import base64
import functools
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from erm_benchmarks.report.descriptions import described_agent, described_env, dispatches
from erm_benchmarks.report.ranking import figure, interval, ranking
from erm_benchmarks.report.words import harmed, verdict
from erm_benchmarks.scoring.columns import SURVIVING, harm_text
from erm_benchmarks.scoring.rows import BEST_STATIC
from erm_benchmarks.text import printable, with_interval
from erm_gym import Status
from erm_gym.envs.rendering import STATUS_COLOURS

_ASSETS = Path(__file__).with_name("assets")
_STYLES = ("ranking", "playback", "charts")
_SCRIPTS = (
    "svg",
    "content",
    "city",
    "day",
    "markers",
    "stage",
    "playback",
    "distribution",
    "effort",
    "changes",
    "main",
)


def render(content: dict[str, Any], packed: bytes) -> str:
    """`packed` is `content` as gzipped JSON, which the browser unpacks."""
    shown = {status for env in content["envs"] for status in _statuses(env)}
    return template("page.html").render(
        leaderboard=content["leaderboard"],
        rankings=[ranking(env, content["leaderboard"]) for env in content["envs"]],
        best_static=BEST_STATIC,
        surviving=SURVIVING,
        **{each.__name__: each for each in (described_agent, described_env, dispatches, harm_text, harmed, verdict)},
        statuses=[
            (int(s), s.name.lower().replace("_", " "), colour) for s, colour in STATUS_COLOURS.items() if s in shown
        ],
        packed=base64.b64encode(packed).decode(),
        style=joined(_STYLES, "css"),
        script=joined(_SCRIPTS, "js"),
    )


def _statuses(env: dict[str, Any]) -> Iterable[int]:
    """The content of earlier releases has their number, or not even that."""
    return env.get("shown_statuses") or range(env.get("statuses", Status.TURNAROUND))


@functools.cache
def template(name: str) -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters |= {"figure": figure, "interval": interval, "with_interval": with_interval}
    templates.filters |= {"printable": printable, "typeset": typeset}
    return templates.get_template(name)


def typeset(cell: str) -> Markup:
    """A table's cell. One that begins with a number gets true minus signs, and what it has in brackets is set small."""
    if not (found := re.fullmatch(r"([+-]?\d[^(]*)(\(.*)?", text := printable(cell))):
        return escape("\N{EN DASH}" if text == "-" else text)
    value, rest = (re.sub(r"(?<![^\s(])-(?=\d)", "\N{MINUS SIGN}", part or "") for part in found.groups())
    return escape(value) + (Markup("<small>{}</small>").format(rest) if rest else "")


def joined(names: tuple[str, ...], kind: str) -> str:
    return "\n".join((_ASSETS / f"{name}.{kind}").read_text("utf-8") for name in names)
