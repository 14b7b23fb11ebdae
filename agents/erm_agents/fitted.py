"""What an agent fits to a scenario once, kept in the user's cache as plain data."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from erm_gym import Scenario
from erm_gym.kernels import compiling
from erm_gym.placement import fixed
from erm_gym.storage import digest_files, remembered


def fitted(kind: str, scenario: Scenario, source: str, fit: Callable[[], Any], extra: str = "") -> Any:
    """`fit()`, run anew only for another scenario or `extra`, or after a change to the kernels or near `source`."""
    return remembered(kind, scenario.fingerprint + extra + _code_digest(Path(source).parent), fit)


@functools.cache
def _code_digest(folder: Path) -> str:
    kernels = Path(compiling.__file__).parent.glob("*.py")
    return digest_files([*folder.glob("*.py"), *kernels, *Path(fixed.__file__).parent.glob("*.py")])
