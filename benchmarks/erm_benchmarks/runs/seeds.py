"""Which episodes a run plays: public ones, or sealed ones that nobody could have studied."""

import hashlib
from dataclasses import dataclass

from erm_gym.errors import InputError, whole_number

FIRST_SEED = 1_000_000_000
MAX_EPISODES = 10_000
MAX_SEED = 100_000
KEY_BITS = 64


@dataclass(frozen=True)
class Seeds:
    seed: int = 0
    key: int | None = None  # of a sealed run

    def __post_init__(self) -> None:
        whole_number("seed", self.seed, 0, MAX_SEED)
        if self.key is not None:
            object.__setattr__(self, "key", whole_number("key", self.key, 0, 2**128))
            if self.seed:
                raise InputError("A sealed run's episodes come from its key, not from a seed. Leave out --seed.")

    def of(self, episode: int) -> int:
        """The seed of its `reset`. That of a sealed episode tells nothing of the key, or of the other episodes."""
        if self.key is None:
            return FIRST_SEED + self.seed * MAX_EPISODES + episode
        return int(hashlib.sha256(f"{self.key},{episode}".encode()).hexdigest()[:32], 16)


PUBLIC = Seeds()
