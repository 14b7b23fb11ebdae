"""Successive halving: how the baselines and the plans pick the best of many candidates by simulation."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

Candidate = TypeVar("Candidate")


def successive_halving(
    candidates: Iterable[Candidate],
    costs: Callable[[list[Candidate], int], Iterable[float]],
    survivors: Sequence[int],
) -> list[Candidate]:
    """The candidates that are left after the last round, the cheapest first. Ties keep their order.

    `costs(candidates, round)` judges those that are left on the same episodes, and so many `survivors` of each round
    go on. Later rounds have fewer candidates, and so can afford more episodes for each.
    """
    left = list(candidates)
    for index, count in enumerate(survivors):
        ranked = sorted(zip(costs(left, index), left, strict=True), key=lambda pair: pair[0])
        left = [candidate for _, candidate in ranked[:count]]
    return left


def halves(candidates: int) -> list[int]:
    """The survivors of each round, if the worse half is dropped until one is left."""
    return [math.ceil(candidates / 2 ** (index + 1)) for index in range(math.ceil(math.log2(candidates)))]
