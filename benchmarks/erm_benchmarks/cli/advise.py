"""`erm advise`."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterator
from typing import Annotated, Any, BinaryIO

import typer

from erm_benchmarks.runs.agents import agent_spec
from erm_benchmarks.runs.specs import env_spec
from erm_gym import ErmEnv, InputError

_MAX_LINE_BYTES = 2**20


def command(
    env: Annotated[str, typer.Option(metavar="ID", help="An env id or a scenario's path, with options.")],
    agent: Annotated[str, typer.Option(metavar="SPEC", help="As for erm benchmark.")] = "lookahead",
    seed: Annotated[int, typer.Option(metavar="S", min=0, help="The agent is reset with it for every line.")] = 0,
) -> None:
    """Advise a dispatcher: a situation as one line of JSON in, the moves as one line of JSON out."""
    from erm_agents.advice import advise, situation_of

    scenario, spec = env_spec(env).scenario, agent_spec(agent)

    def answer(situation: Any) -> dict[str, Any]:
        with contextlib.redirect_stdout(sys.stderr):
            return advise(scenario, situation, spec.build(), seed)

    rehearsal = ErmEnv(scenario)  # compiles and tunes before the first real question
    rehearsal.reset(seed=0)
    if "error" in (reply := _reply(json.dumps(situation_of(rehearsal.model) | {"event": "timer"}).encode(), answer)):
        raise InputError(reply["error"])
    typer.echo("Ready: send one situation per line.", err=True)
    for line in _lines(sys.stdin.buffer):
        print(json.dumps(_reply(line, answer)), flush=True)


def _lines(stream: BinaryIO) -> Iterator[bytes]:
    """Lines that are not blank, cut just past the limit. A file that holds one indented situation counts as one."""
    if stream.seekable():
        start, whole = stream.tell(), stream.read(_MAX_LINE_BYTES)
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(json.loads(whole), dict) and not stream.read(1):
                yield whole
                return
        stream.seek(start)
    while line := stream.readline(_MAX_LINE_BYTES + 1):
        rest = line
        while rest and not rest.endswith(b"\n"):
            rest = stream.readline(_MAX_LINE_BYTES)
        if line.strip():
            yield line


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a JSON number")


def _reply(line: bytes, answer: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
    if len(line) > _MAX_LINE_BYTES:
        return {"error": "The line is longer than 1 MB. Send one situation per line."}
    try:
        situation = json.loads(line, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        return {"error": f"The line is not JSON ({error}). Send one situation per line."}
    try:
        return answer(situation)
    except Exception as error:  # whatever one line or the agent does, the next line is served
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return {
            **({"id": situation["id"]} if isinstance(situation, dict) and "id" in situation else {}),
            "error": cause,
        }
