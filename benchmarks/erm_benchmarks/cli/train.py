"""`erm train`."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from erm_benchmarks.evaluation import DEFAULT_ENV
from erm_benchmarks.runs.specs import env_spec
from erm_benchmarks.scoring.table import say
from erm_gym.errors import InputError, require, whole_number

_ENV_HELP = "An env id or a scenario's path, with options: ERM-Nashville-v0,responders=28."
_OUT_HELP = "Folder for the agent, checkpoint and learning curve. A run that it holds is resumed."


def command(
    env: Annotated[str, typer.Option(metavar="ID", help=_ENV_HELP)] = DEFAULT_ENV,
    steps: Annotated[int, typer.Option(metavar="N", help="In all, rounded up to a multiple of 4,096.")] = 524_288,
    seed: Annotated[int, typer.Option(metavar="S", help="Of the first weights and the training episodes.")] = 0,
    discount: Annotated[str, typer.Option(metavar="time|step", help="By elapsed time, or per step.")] = "time",
    out: Annotated[Path, typer.Option(metavar="DIR", help=_OUT_HELP)] = Path("erm-agent"),
) -> None:
    """Train an agent with PPO, for erm benchmark --agent ppo,path=DIR."""
    require("stable_baselines3", "rl")
    from erm_agents.rl.training import Settings
    from erm_benchmarks.studies.learning import train

    spec = env_spec(env)
    if spec.replay is not None:
        raise InputError("erm train learns from the scenario's call rates, not from recorded calls. Leave out calls=.")
    console = Console()
    training = train(spec, Settings(seed, discount), whole_number("steps", steps, 1, 10**12), out, console)
    best = training.best
    say(console, f"Kept the agent of step {best.steps:,}, the best in validation. Wrote {out / 'curve.png'}. Score it:")
    say(console, f"  erm benchmark --env {env} --agent ppo,path={out}")
