"""How long a part of a job takes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

from erm_gym.engine.world import LOGNORMAL
from erm_gym.errors import InputError, check_names
from erm_gym.scenario.limits import MAX_DURATION_S
from erm_gym.validation import Checked, Range

KINDS = ("fixed", "exponential", "lognormal")  # in the order of the kernels' codes


@dataclass(frozen=True)
class Duration(Checked):
    """How long a stage takes: `mean_s` exactly, or lognormal if `sd_s` is given, or as `kind="exponential"` says."""

    mean_s: Annotated[float, Range(0, MAX_DURATION_S)]
    sd_s: Annotated[float, Range(0, MAX_DURATION_S)] = 0.0
    kind: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["kind"] = self.kind or ("lognormal" if self.sd_s else "fixed")
        check_names("kind of duration", [self.kind], KINDS)
        if (self.kind == "lognormal") != (self.sd_s > 0):
            raise InputError(
                f"sd_s must be above 0 for a lognormal duration and absent otherwise; this is {self.kind}."
            )
        if self.sd_s and not self.mean_s:
            raise InputError("mean_s must be above 0 for a duration that varies.")

    @classmethod
    def _converted(cls, value: Any) -> Self:
        return super()._converted(value) if isinstance(value, Duration | Mapping) else cls(value)


def default_duration(mean_s: float) -> Duration:
    """A fixed one that skips the checks, so that importing a module with such a default does not load pydantic."""
    duration = object.__new__(Duration)
    vars(duration).update(mean_s=float(mean_s), sd_s=0.0, kind="fixed")
    return duration


def kernel_form(duration: Duration) -> tuple[int, float, float]:
    """As the engine's `Distribution`."""
    kind = KINDS.index(duration.kind)
    if kind != LOGNORMAL:
        return kind, duration.mean_s, 0.0
    variance = max(math.log1p((duration.sd_s / duration.mean_s) ** 2), 1e-12)
    return kind, math.log(duration.mean_s) - variance / 2, math.sqrt(variance)
