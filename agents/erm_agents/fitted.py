"""What an agent fits to a scenario once, kept in the user's cache as plain data."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import erm_gym
from erm_gym.storage import digest_files, remembered


def fitted(kind: str, scenario: erm_gym.Scenario, source: str, fit: Callable[[], Any]) -> Any:
    """`fit()`, run anew only for another scenario, or when the simulator or the code beside `source` has changed."""
    return remembered(kind, scenario.fingerprint + _code_digest(Path(source).parent), fit)


@functools.cache
def _code_digest(folder: Path) -> str:
    gym = Path(erm_gym.__file__).parent
    return digest_files([*folder.glob("*.py"), *gym.glob("kernels/*.py"), gym / "coverage" / "placement.py"])
