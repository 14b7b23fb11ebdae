"""What the builder has to say about its own choices."""

from dataclasses import dataclass, field


@dataclass
class Findings:
    sources: dict[str, str] = field(default_factory=dict)  # by setting: where its value came from
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
