"""`erm advise`."""

import contextlib
import functools
import json
import math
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
    agent: Annotated[str, typer.Option(metavar="SPEC", help="Who advises, as for erm benchmark.")] = "lookahead",
    seed: Annotated[int, typer.Option(metavar="S", min=0, help="The agent's seed, for every line.")] = 0,
    carry: Annotated[
        bool, typer.Option("--carry", help="Carry the agent's budget of moves from line to line.")
    ] = False,
) -> None:
    """Advise a dispatcher: a situation as one line of JSON in, the moves as one line of JSON out."""
    from erm_agents.advice import Budget, advise, situation_of

    scenario, spec = env_spec(env).scenario, agent_spec(agent)

    def answer(budget: Budget | None, situation: Any) -> dict[str, Any]:
        with contextlib.redirect_stdout(sys.stderr):
            return advise(scenario, situation, spec.build(), seed, budget)

    warm_up = ErmEnv(scenario, allow_overload=True)  # compiles and tunes before the first real question
    warm_up.reset(seed=0)
    first = situation_of(warm_up.model) | {"event": "timer"}
    latitude, longitude = scenario.city.to_degrees(scenario.city.cell_xy[0]).tolist()
    call = {"latitude": latitude, "longitude": longitude}
    for situation in (first, first | {"waiting_calls": [call]}):
        reply = _reply(json.dumps(situation).encode(), functools.partial(answer, Budget() if carry else None))
        if "error" in reply:
            raise InputError(reply["error"])
    answering = functools.partial(answer, Budget() if carry else None)
    typer.echo("Ready: send one situation per line.", err=True)
    for line in _lines(sys.stdin.buffer):
        print(_as_json(_reply(line, answering)), flush=True)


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


def _finite(text: str) -> float | str:
    """NaN, and a number beyond a float, stay text: a check then refuses it by name, and a reply can repeat it."""
    return float(text) if math.isfinite(float(text)) else text


def _reply(line: bytes, answer: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
    if len(line) > _MAX_LINE_BYTES:
        return {"error": "The line is longer than 1 MB. Send one situation per line."}
    try:
        situation = json.loads(line, parse_constant=_finite, parse_float=_finite)
    except (ValueError, RecursionError) as error:
        return {"error": f"The line is not JSON ({error}). Send one situation per line."}
    try:
        return answer(situation)
    except Exception as error:  # whatever one line or the agent does, the next line is served
        named = {"id": situation["id"]} if isinstance(situation, dict) and "id" in situation else {}
        return named | {"error": str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"}


def _as_json(reply: dict[str, Any]) -> str:
    try:
        return json.dumps(reply, allow_nan=False)
    except (ValueError, RecursionError) as error:
        return json.dumps({"error": f"The reply cannot be written as JSON ({error}). Use a simpler id."})
