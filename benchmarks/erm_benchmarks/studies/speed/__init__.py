"""The parts of `erm speed`.

Each runs in a process of its own, on this checkout or on another. So each module here stands alone, and imports only
names that other checkouts have too. A part takes a `scale`, which shortens or lengthens its measurements, and yields
what it measured as (work, value, unit).
"""

import json
import os
import subprocess
import sys
from pathlib import Path

PARTS = {
    "simulator": ("simulator.py", "plain"),
    "service": ("simulator.py", "service"),
    "vector": ("simulator.py", "vector_envs"),
    "planners": ("planners.py", "decisions"),
    "workers": ("commands.py", "workers"),
    "import": ("commands.py", "importing"),
    "start": ("commands.py", "start"),
}
_PROGRAM = """
import json, runpy, sys
for figure in runpy.run_path(sys.argv[1])[sys.argv[2]](float(sys.argv[3])):
    print(json.dumps(figure), flush=True)
"""


def measure(part: str, scale: float, checkout: Path | None = None) -> tuple[dict[tuple[str, str], float], bool]:
    """The values by work and unit, and whether the part ran to its end. If not, standard error has the cause."""
    file, function = PARTS[part]
    env = os.environ.copy()
    if checkout:
        env["PYTHONPATH"] = os.pathsep.join(str(checkout.resolve() / each) for each in ("", "agents", "benchmarks"))
    command = [sys.executable, "-P", "-c", _PROGRAM, str(Path(__file__).with_name(file)), function, str(scale)]
    run = subprocess.run(command, env=env, stdout=subprocess.PIPE, text=True, check=False)
    return {(work, unit): value for work, value, unit in map(json.loads, run.stdout.splitlines())}, not run.returncode
