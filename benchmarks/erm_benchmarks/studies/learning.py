"""`erm train`: a training run with its progress and learning curve."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import filelock
import torch
from matplotlib.figure import Figure
from rich.console import Console
from threadpoolctl import threadpool_limits

from erm_agents.generalist.training_setup import GeneralistSetup
from erm_agents.rl.archive import AGENT_FILE
from erm_agents.rl.dispatch_setup import DispatchSetup
from erm_agents.rl.dispatch_weights import DISPATCH_FOLDER
from erm_agents.rl.ppo_setup import PpoSetup
from erm_agents.rl.regions_setup import RegionsSetup
from erm_agents.rl.training import Training
from erm_agents.rl.training_setup import Settings, TrainingSetup
from erm_benchmarks.progress import progress_bar
from erm_benchmarks.scoring.table import say
from erm_gym import InputError, Scenario
from erm_gym.errors import check_names
from erm_gym.output import Layout, Output
from erm_gym.pictures import as_image
from erm_gym.wrappers.expected import refused_field

_LAYOUT = Layout(
    "train",
    {
        "curve.csv": b"steps,cpu_s,",
        "curve.png": b"Matplotlib",
        "agent.npz": b"header.npy",
        "checkpoint.npz": b"header.npy",
    },
)


def stages_of(
    scenario: Scenario | None, settings: Settings, out: Path, console: Console
) -> Iterator[tuple[Path, TrainingSetup]]:
    """The runs that make an agent, each with its folder. `ppo` learns dispatch in a run of its own."""
    check_names("agent to train:", [settings.agent], ["ppo", "generalist", "regions-ppo"])
    if scenario is None or settings.agent == "generalist":  # the only one that does without a scenario
        yield out, GeneralistSetup(scenario, settings)
        return
    posting = (PpoSetup if settings.agent == "ppo" else RegionsSetup)(scenario, settings)
    field, dispatches = refused_field(scenario), settings.agent == "ppo" and scenario.dispatch == "agent"
    if not field:
        say(console, "Learning where to post the available responders.")
        yield out, posting
    elif not dispatches:
        raise InputError(f"{settings.agent} cannot learn posting with {field}. Train on the scenario without that.")
    elif (out / AGENT_FILE).exists():
        raise InputError(f"{out} holds a run with another scenario. Choose another --out.")
    else:
        say(console, f"Posting stays today's: it cannot be learned with {field}.")
    if dispatches:
        say(console, "Learning whom to send to each call.")
        yield out / DISPATCH_FOLDER, DispatchSetup(scenario, settings)


def train(setup: TrainingSetup, title: str, steps: int, folder: Path, console: Console) -> Training:
    output = Output(folder, _LAYOUT)
    with _alone_in(folder), _one_thread():
        with Console(stderr=True).status("Preparing"):
            training = Training(setup, folder)
        say(console, f"{'Resuming' if training.steps else 'Starting'}. {setup.baseline}: {training.baseline_s:.1f} s")
        _report(training, title, output, console)
        with progress_bar("Training", max(steps, training.steps), training.steps) as advance:
            while training.steps < steps:
                training.run_round(steps, advance)
                _report(training, title, output, console)
    return training


@contextlib.contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with filelock.FileLock(folder / ".lock", timeout=0):
            yield
    except filelock.Timeout:
        raise InputError(f"Another erm train is running in {folder}. Wait for it, or choose another --out.") from None


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """The networks are too small to gain from threads, and the result then does not depend on their number."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)


def _report(training: Training, title: str, output: Output, console: Console) -> None:
    steps, cpu_s, validation_s = training.curve[-1]
    ahead = f"{validation_s - training.baseline_s:+.1f} s against {training.setup.baseline}"
    say(console, f"{steps:>11,} steps {cpu_s:>6.0f} CPU s   validation {validation_s:.1f} s, {ahead}")
    rows = [
        f"{each.steps},{each.cpu_s:.1f},{each.validation_s:.3f},{training.baseline_s:.3f}" for each in training.curve
    ]
    header = f"steps,cpu_s,validation_s,{training.setup.baseline.replace('-', '_')}_s"
    output.write(
        {**training.files(), "curve.csv": "\n".join([header, *rows, ""]), "curve.png": _drawn(training, title)}
    )


def _drawn(training: Training, title: str) -> bytes:
    figure = Figure((6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    steps, _, seconds = zip(*training.curve, strict=True)
    axes.plot(steps, seconds, marker=".", color="#0072B2", label=training.setup.settings.agent)
    axes.plot(training.best.steps, training.best.validation_s, "o", color="#D55E00", label="the agent kept")
    axes.axhline(training.baseline_s, color="grey", linestyle="--", label=training.setup.baseline)
    axes.set(xlabel="Training steps", ylabel=training.setup.measure)
    axes.set_title(title, parse_math=False)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    return as_image(figure)
