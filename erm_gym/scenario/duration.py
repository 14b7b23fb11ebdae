"""How long a part of a job takes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from erm_gym.errors import InputError, check_names, number
from erm_gym.kernels.layout import LOGNORMAL
from erm_gym.scenario.limits import MAX_DURATION_S

KINDS = ("fixed", "exponential", "lognormal")  # in the order of the kernels' codes


@dataclass(frozen=True)
class Duration:
    """Fixed at `mean_s`, or lognormal if `sd_s` is given, or else of the `kind` named."""

    mean_s: float
    sd_s: float = 0.0
    kind: str = ""

    def __post_init__(self) -> None:
        sd_s = number("sd_s", self.sd_s, 0, MAX_DURATION_S)
        kind = self.kind or ("lognormal" if sd_s else "fixed")
        check_names("kind of duration", [kind], KINDS)
        if (kind == "lognormal") != (sd_s > 0):
            raise InputError(f"sd_s must be above 0 for a lognormal duration and absent otherwise; this is {kind}.")
        object.__setattr__(self, "mean_s", number("mean_s", self.mean_s, 0, MAX_DURATION_S, above=sd_s > 0))
        object.__setattr__(self, "sd_s", sd_s)
        object.__setattr__(self, "kind", kind)


def kernel_form(duration: Duration) -> tuple[int, float, float]:
    """As a `layout.DURATION`."""
    kind = KINDS.index(duration.kind)
    if kind != LOGNORMAL:
        return kind, duration.mean_s, 0.0
    variance = max(math.log1p((duration.sd_s / duration.mean_s) ** 2), 1e-12)
    return kind, math.log(duration.mean_s) - variance / 2, math.sqrt(variance)


def as_duration(name: str, value: Any) -> Duration:
    """A `Duration` from itself, from seconds, or from a mapping of its fields."""
    try:
        if isinstance(value, Mapping):
            check_names("key", value, ["mean_s", "sd_s", "kind"])
            fields: dict[str, Any] = {"mean_s": None, **value}
            return Duration(**fields)
        return value if isinstance(value, Duration) else Duration(value)
    except InputError as error:
        raise InputError(f"In {name}: {error}") from None
