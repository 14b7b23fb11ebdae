"""The spaces with a row for each depot, which the wrappers and the parallel env share."""

from gymnasium.spaces import Box

from erm_gym.coverage import FEATURES


def score_space(depots: int) -> Box:
    return Box(-1, 1, (depots,))


def feature_space(depots: int) -> Box:
    return Box(0, 1, (depots, len(FEATURES)))
