"""The first day of the first episode, small enough to keep for every agent."""

from typing import Any

import numpy as np

from erm_benchmarks.runs.playback import FRAME_S
from erm_benchmarks.runs.specs import EnvSpec
from erm_benchmarks.runs.tasks import Result
from erm_gym import Status
from erm_gym.engine.codes import DAY_S, HOUR_S

_STEP_M = 20
_STANDING = sorted({*Status} - {Status.IN_TRANSIT, Status.RESPONDING, Status.TRANSPORTING, Status.OUT_OF_SERVICE})


def first_day(env: EnvSpec, first: Result | None) -> dict[str, Any]:
    drawn_s = round(HOUR_S * (first.episode.hour_of_week or 0)) if first else 0
    return {
        "length_s": min(1, env.scenario.days) * DAY_S,
        "week_offset_s": env.replay.zero_s(0) % (7 * DAY_S) if env.replay else drawn_s,
        "frame_s": FRAME_S,
        "step_m": _STEP_M,
        "standing": [int(status) for status in _STANDING],
    }


def tracks(result: Result) -> dict[str, Any]:
    """Columns of whole numbers. Those of the keyframes hold the change from the one before, which compresses well."""
    calls, keys = result.episode.calls, _thinned(result.keyframes)
    calls = calls[calls["time"] < DAY_S]
    steps = {"responder": keys["responder"], "frame": keys["time"] / FRAME_S}
    steps |= {"x": keys["x"] / _STEP_M, "y": keys["y"] / _STEP_M}
    changes = {name: np.diff(_whole(column), prepend=0).tolist() for name, column in steps.items()}
    return {
        "calls": {name: _whole(calls[name]).tolist() for name in ("time", "cell", "responder", "response_s")},
        "keyframes": changes | {"status": keys["status"].tolist()},
    }


def _thinned(keys: np.ndarray) -> np.ndarray:
    """Without the frames that only end a status or a stand, which shifts a responder by at most a frame's travel."""
    before, this, after = keys[:-2], keys[1:-1], keys[2:]
    continues = (before["responder"] == after["responder"]) & (before["status"] == this["status"])
    still = (before["x"] == this["x"]) & (before["y"] == this["y"])
    ends_a_drive = ~still & (after["status"] != this["status"]) & (after["time"] - this["time"] <= FRAME_S)
    kept = np.ones(len(keys), bool)
    kept[1:-1] = ~(continues & np.where(np.isin(this["status"], _STANDING), still, ends_a_drive))
    return keys[kept]


def _whole(values: np.ndarray) -> np.ndarray:
    return np.rint(values).astype(int)
