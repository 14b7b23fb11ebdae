"""What an agent fits to a scenario once, kept in the user's cache as plain data."""

import functools
from collections.abc import Callable
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import erm_gym
from erm_gym import Scenario
from erm_gym.storage import digest_files, remembered

_LIBRARIES = ("numpy", "scipy", "scikit-learn")  # whose draws, matchings and forests may change with a release


def fitted(kind: str, scenario: Scenario, source: str, fit: Callable[[], Any], settings: object = None) -> Any:
    """`fit()`, run anew for another scenario or other `settings`, and after any change to the code.

    `source` is the caller's file, which may lie outside the simulator and the agents.
    """
    return remembered(kind, scenario.fingerprint + repr(settings) + source_digest(Path(source).parent), fit)


@functools.cache
def source_digest(*folders: Path) -> str:
    """Of all the code and data of the simulator, the agents and `folders`, and of the libraries that they use."""
    roots = Path(erm_gym.__file__).parent, Path(__file__).parent, *folders
    files = {file for root in roots for pattern in ("*.py", "*.npz") for file in root.rglob(pattern)}
    return digest_files(files) + repr([each.version for name in _LIBRARIES for each in distributions(name=name)])
