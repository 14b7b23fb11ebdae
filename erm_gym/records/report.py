"""What became of a file's rows, and what the reader decided about it."""

from dataclasses import dataclass, field

import numpy as np

from erm_gym.errors import InputError

FILTERED, REPEATED = "left out by --where", "repeats an incident number"
NO_POSITION, AT_ZERO, FAR = "no position", "position at 0,0", "far from the city"
MASKED, LEFT_OUT, UNREACHED = "masked position", "left out by --leave-out", "no unit arrived"
NO_AMBULANCE, MISSHAPEN = "not an ambulance", "more cells than the header"
PART_LINES = 10**9  # in a table of several files, each file's lines are numbered from the next multiple of this


@dataclass(eq=False)
class ReadReport:
    label: str  # the file, as the user named it
    line: np.ndarray  # (rows,): where each row begins; in a file without lines, its number from 1
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dropped: dict[str, np.ndarray] = field(default_factory=dict)  # lines, by reason
    parts: list[str] = field(default_factory=list)  # the files, if there are several
    columns: dict[str, str] = field(default_factory=dict)  # by role; several are joined by +
    unused: list[str] = field(default_factory=list)  # the other columns
    stages: list[tuple[str, str, float]] = field(default_factory=list)  # two clocks, and the median seconds between

    def __post_init__(self) -> None:
        self.kept = np.ones(len(self.line), bool)

    def drop(self, reason: str, rows: np.ndarray, *, again: bool = False) -> None:
        """Drop the marked rows. One that is already dropped counts under this reason too only with `again`."""
        if again and (twice := int((rows & ~self.kept).sum())):
            self.notes.append(f"Rows dropped for two reasons, and listed under both: {twice:,}.")
        if len(lines := self.line[rows if again else rows & self.kept]):
            self.dropped[reason] = np.sort(np.append(self.dropped.get(reason, lines[:0]), lines))
            self.kept &= ~rows

    def count(self, *reasons: str) -> int:
        return sum(len(self.dropped.get(reason, ())) for reason in reasons)

    def losses(self) -> list[str]:
        return [f"{len(lines):,} dropped, {reason}: {self.listed(lines)}" for reason, lines in self.dropped.items()]

    def require_rows(self, cure: str) -> None:
        if not self.kept.any():
            raise InputError(f"No row of {self.label} can be used ({'; '.join(self.losses())}). {cure}")

    def listed(self, lines: np.ndarray) -> str:
        shown = [
            f"{line % PART_LINES} of {self.parts[line // PART_LINES]}" if self.parts else str(line)
            for line in lines[:5].tolist()
        ]
        return f"line{'s' * (len(lines) > 1)} {', '.join(shown)}{', ...' * (len(lines) > 5)}"
