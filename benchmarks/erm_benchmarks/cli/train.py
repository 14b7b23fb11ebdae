"""`erm train`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from erm_benchmarks.evaluation import DEFAULT_ENV
from erm_benchmarks.runs.specs import env_spec
from erm_benchmarks.scoring.table import say
from erm_gym.errors import InputError, require, whole_number

_ENV_HELP = (
    "An env id or a scenario's path, with options: ERM-Nashville-v0,responders=28. "
    f"Default: {DEFAULT_ENV}. generalist learns on generated cities, or with an env is fine-tuned on that."
)
_STEPS_HELP = "In all, rounded up to whole rollouts. The default depends on the agent."
_OUT_HELP = "Folder for the agent, checkpoint and learning curve. A run that it holds is resumed."


def command(
    agent: Annotated[str, typer.Option(metavar="NAME", help="ppo, generalist or regions-ppo.")] = "ppo",
    env: Annotated[str | None, typer.Option(metavar="ID", help=_ENV_HELP)] = None,
    steps: Annotated[int | None, typer.Option(metavar="N", help=_STEPS_HELP)] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="Of the first weights and the training episodes.")] = 0,
    discount: Annotated[str, typer.Option(metavar="time|step", help="By elapsed time, or per step.")] = "time",
    without: Annotated[str, typer.Option(metavar="A,B", help="Depot features to hide from the policy.")] = "",
    out: Annotated[Path, typer.Option(metavar="DIR", help=_OUT_HELP)] = Path("erm-agent"),
) -> None:
    """Train an agent with PPO, for erm benchmark --agent NAME,path=DIR.

    On a scenario where the agent dispatches, ppo learns where to post the available responders and then whom to send.
    """
    require("stable_baselines3", "rl")
    from erm_agents.rl.training_setup import Settings
    from erm_benchmarks.studies.learning import stages_of, train

    spec = None if env is None and agent == "generalist" else env_spec(env or DEFAULT_ENV)
    if spec and spec.replay is not None:
        raise InputError("erm train learns from the scenario's call rates, not from recorded calls. Leave out calls=.")
    settings = Settings(seed, discount, agent, without)  # type: ignore[arg-type]  # it checks the text itself
    steps, console = None if steps is None else whole_number("steps", steps, 1, 10**12), Console()
    for folder, setup in stages_of(spec.scenario if spec else None, settings, out, console):
        best = train(setup, spec.label if spec else "Generated cities", steps or setup.steps, folder, console).best
        say(console, f"Kept the agent of step {best.steps:,}, the best in validation. Wrote {folder / 'curve.png'}.")
    say(console, "Score it:")
    say(console, "  " + shlex.join(["erm", "benchmark", "--env", env or DEFAULT_ENV, "--agent", f"{agent},path={out}"]))
