"""The generated reference. The site gets the commands' help when it is built; this script writes options.md."""

import dataclasses
import importlib
import inspect
import re
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from erm_benchmarks.cli import COMMANDS
from erm_gym import Duration
from erm_gym.scenario import scenario_text
from erm_gym.scenario.fields import Fields

DOCS = Path(__file__).parents[1]
_NOTICE = "<!-- Written by docs/site/reference.py -->"
_OPTIONS = """# Options of a scenario

Each option is a keyword of `gym.make`, `load_scenario` and `Scenario`, and all but `posting` are keys of
`scenario.toml`. On the command line, write `--env ERM-Seattle-v0,responders=20`. The lists show a new scenario's
defaults, and [A real service](service.md) explains the rules. Values beyond
[the limits](../erm_gym/scenario/limits.py) are refused."""
_CHANGES = """## Changes

These change an existing scenario: `capacity` sets the places at each depot, `closed` closes depots by name or index,
and `add_shifts` adds crews. A duration with a sign, as in `handover="+900"`, shifts the mean and keeps the spread. A
bare number is a fixed time, and is refused in place of one that varies. A duration or `transport_share` applies to
every priority. On the command line, lists and tables are JSON, as in
`--env 'mycity,add_shifts=[{"start":7,"hours":12,"count":2}]'`."""


def commands() -> dict[str, Any]:
    """Every command that runs something, by the words that call it, such as "erm plan sites"."""
    found = {}
    for name in COMMANDS:
        app = importlib.import_module(f"erm_benchmarks.cli.{name.replace('-', '_')}").command
        if not isinstance(app, typer.Typer):
            function, app = app, typer.Typer(add_completion=False)
            app.command()(function)
        command = typer.main.get_command(app)
        for word, each in getattr(command, "commands", {"": command}).items():
            found[f"erm {name} {word}".strip()] = each
    return found


def commands_page() -> str:
    """A flag that several commands share is described at the first of them."""
    parts, first_in = ["# Commands", "`erm COMMAND --help` prints the same text."], {}
    for name, command in commands().items():
        lines, shared = [], {}
        for parameter in (each for each in command.params if each.help and "completion" not in each.name):
            line = _flag(parameter)
            if first_in.setdefault(line, name) == name:
                lines.append(line)
            else:
                shared.setdefault(first_in[line], []).append(f"`{parameter.opts[0]}`")
        lines += [f"- {', '.join(flags)}: as for [{at}](#{at.replace(' ', '-')})." for at, flags in shared.items()]
        parts += [f"## {name}", _text(command.help), "\n".join(lines)]
    return "\n\n".join(parts) + "\n"


def _flag(parameter: Any) -> str:
    flag = parameter.opts[0] if parameter.opts[0].startswith("-") else ""
    usage = " ".join(filter(None, [flag, parameter.metavar])) or parameter.name.upper()
    default = parameter.default
    if parameter.required:
        note = " Required."
    elif default is None or default is False or default in ((), [], ""):
        note = ""
    else:
        note = f" Default: {default:g}." if isinstance(default, float) else f" Default: {default}."
    return f"- `{usage}`: {_text(parameter.help)}{note}"


def _text(help_text: str) -> str:
    """On one line, with its flags as code, and nothing that Markdown would take for a tag."""
    text = " ".join(help_text.split()).replace("<", "&lt;")
    return re.sub(r"(?<![\w`-])(--[a-z][a-z-]*)", r"`\1`", text)


def options_page() -> str:
    """A field's meaning is its note in scenario.toml, or else its comment. The headings are the comments between."""
    notes, parts = scenario_text._SETTINGS | scenario_text._WHERE_SET, [_NOTICE, _OPTIONS]
    for heading, field, comment in _fields(Fields):
        if heading:
            parts.append(f"## {heading}\n")
        if not (meaning := notes.get(field.name) or comment):
            raise ValueError(f"Give the field {field.name} a comment that says what it means.")
        parts[-1] += f"\n- `{_with_default(field)}`: {_sentence(meaning)}"
    parts.append(_CHANGES)
    for kind in dict.fromkeys(_parts_of(Fields)):
        fields = [(field, comment) for _, field, comment in _fields(kind)]
        by_position = [_with_default(field, "=…") for field, _ in fields if not field.kw_only]
        by_name = [_with_default(field, "=…") for field, _ in fields if field.kw_only]
        arguments = ", ".join(by_position + ["*"] * bool(by_name) + by_name)
        parts += [f"## {kind.__name__}", f"`{kind.__name__}({arguments})`"]
        docstring = "" if kind.__doc__.startswith(kind.__name__ + "(") else inspect.cleandoc(kind.__doc__)
        parts += [docstring, "\n".join(f"- `{field.name}`: {_sentence(text)}" for field, text in fields if text)]
    return "\n\n".join(filter(None, parts)) + "\n"


def _fields(kind: type) -> Iterator[tuple[str, dataclasses.Field, str]]:
    """Each public field, with the comment on the line above it and the one at its end."""
    source = inspect.getsource(kind)
    for field in (each for each in dataclasses.fields(kind) if not each.name.startswith("_")):
        above, beside = re.search(rf"^(?:    # (.*)\n)?    {field.name}: .*?(?:  # (.*))?$", source, re.M).groups("")
        yield above, field, beside


def _parts_of(annotation: Any) -> Iterator[type]:
    """The dataclasses of erm_gym.scenario that a user writes inside this one, such as `Shift` and its `Break`."""
    is_class = isinstance(annotation, type) and dataclasses.is_dataclass(annotation)
    if is_class and annotation.__name__ == "City":
        return
    if is_class and annotation is not Fields:
        yield annotation
    for inner in typing.get_type_hints(annotation).values() if is_class else typing.get_args(annotation):
        yield from _parts_of(inner)


def _with_default(field: dataclasses.Field, unset: str = "") -> str:
    value = field.default.mean_s if isinstance(field.default, Duration) else field.default
    if value is dataclasses.MISSING:
        return field.name
    if value is None or value == ():
        return field.name + unset
    return f"{field.name}={value:g}" if isinstance(value, float) else f"{field.name}={value!r}".replace("'", '"')


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:].removesuffix(".") + "."


if __name__ == "__main__":
    (DOCS / "options.md").write_text(options_page())
