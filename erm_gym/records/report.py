"""What became of a file's rows, and what the reader decided about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from erm_gym.errors import InputError
from erm_gym.records import names
from erm_gym.records.options import ReadOptions

FILTERED, REPEATED = "left out by --where", "repeats an incident number"
NO_POSITION, AT_ZERO, FAR = "no position", "position at 0,0", "far from the city"
MASKED, LEFT_OUT, UNREACHED = "masked position", "left out by --leave-out", "no unit arrived"
NO_AMBULANCE = "not an ambulance"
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

    def take_columns(self, roles: Mapping[str, Sequence[str]], header: Sequence[str], options: ReadOptions) -> None:
        self.columns = {role: "+".join(columns) for role, columns in roles.items()}
        used = [*(name for columns in roles.values() for name in columns), *(each.column for each in options.filters)]
        self.unused = [name for name in header if names.key(name) not in map(names.key, used)]

    def drop(self, reason: str, rows: np.ndarray) -> None:
        """Drop the marked rows. A row counts under the first reason that it meets."""
        if (rows := rows & self.kept).any():
            self.dropped[reason] = self.line[rows]
            self.kept &= ~rows

    def drop_also(self, reason: str, rows: np.ndarray) -> None:
        """As `drop`, but rows that are already dropped count under this reason too."""
        if twice := int((rows & ~self.kept).sum()):
            self.notes.append(f"Rows dropped for two reasons, and listed under both: {twice:,}.")
        if rows.any():
            self.dropped[reason] = self.line[rows]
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
