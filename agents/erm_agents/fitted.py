"""What an agent fits to a scenario once, as plain data: shipped for the bundled ids, and else kept in the cache."""

import contextlib
import contextvars
import functools
import hashlib
import json
from collections.abc import Callable, Iterator
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import erm_gym
from erm_gym import Scenario
from erm_gym.storage import digest_files, remembered

SHIPPED = Path(__file__).with_name("tuned.json")  # {env id: {key: fit}}, written by `erm_benchmarks.studies.retune`
_LIBRARIES = ("numpy", "scipy", "scikit-learn")  # whose draws, matchings and forests may change with a release
_recorded: contextvars.ContextVar[dict[str, Any] | None] = contextvars.ContextVar("fits", default=None)


def fitted(kind: str, scenario: Scenario, source: str, fit: Callable[[], Any], settings: object = None) -> Any:
    """`fit()`, run anew for another scenario or other `settings`, and unless it is shipped, after any change of code.

    `source` is the caller's file, which may lie outside the simulator and the agents.
    """
    key, recorded = _key(kind, scenario, settings), _recorded.get()
    if recorded is None and key in _shipped():
        return _shipped()[key]
    found = remembered(kind, key + source_digest(Path(source).parent), fit)
    if recorded is not None:
        recorded[key] = found
    return found


@contextlib.contextmanager
def without_shipped_fits() -> Iterator[dict[str, Any]]:
    """Within it nothing shipped is used, and the dict that it yields collects every fit by its key."""
    recorded: dict[str, Any] = {}
    token = _recorded.set(recorded)
    try:
        yield recorded
    finally:
        _recorded.reset(token)


@functools.cache
def source_digest(*folders: Path) -> str:
    """Of all the code and data of the simulator, the agents and `folders`, and of the libraries that they use."""
    roots = Path(erm_gym.__file__).parent, Path(__file__).parent, *folders
    files = {SHIPPED, *(file for root in roots for pattern in ("*.py", "*.npz") for file in root.rglob(pattern))}
    return digest_files(files) + repr([each.version for name in _LIBRARIES for each in distributions(name=name)])


def _key(kind: str, scenario: Scenario, settings: object) -> str:
    """The numbers in `settings` count to nine digits, since their last bits differ between processors."""
    rounded = json.loads(json.dumps(settings, default=list), parse_float=lambda number: f"{float(number):.9g}")
    return f"{kind}-{hashlib.sha256(repr((scenario.fingerprint, rounded)).encode()).hexdigest()[:24]}"


@functools.cache
def _shipped() -> dict[str, Any]:
    return {key: fit for fits in json.loads(SHIPPED.read_text()).values() for key, fit in fits.items()}
