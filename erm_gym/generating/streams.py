"""The draws of one part of a made-up city."""

import math

import numpy as np

SIZE, LAND, DEMAND, SITES, JOBS, RULES, EVENTS = range(7)  # each part has its own stream; never renumber one


class RandomStream(np.random.RandomState):
    """NumPy promises that this generator's numbers never change, which it does not for the newer ones."""

    def __init__(self, seed: int, stream: int) -> None:
        super().__init__([seed, stream])

    def happens(self, chance: float) -> bool:
        return bool(self.uniform() < chance)

    def scale(self, low: float, high: float) -> float:
        """Uniform in its logarithm, to three digits."""
        return float(f"{math.exp(self.uniform(math.log(low), math.log(high))):.3g}")

    def pick(self, weights: np.ndarray) -> int:
        return int(np.searchsorted(np.cumsum(weights), self.uniform() * weights.sum(), "right"))
