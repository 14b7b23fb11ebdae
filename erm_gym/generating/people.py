"""Where and when a made-up city's calls arise, and the depots and regions that follow them."""

import numpy as np

from erm_gym.engine.codes import WEEK_HOURS
from erm_gym.generating.land import Land, distances
from erm_gym.generating.streams import RandomStream


def call_shares(random: RandomStream, land: Land) -> np.ndarray:
    """(168, cells), or (cells,) for a steady city. The mean hour's add up to 1. By day, calls shift to the centres."""
    widths = land.radius * random.uniform(0.08, 0.3, len(land.centres))
    heights = np.append(1.0, random.uniform(0.1, 0.6, len(land.centres) - 1))
    work = np.exp(-distances(land.xy, land.centres) / widths) @ heights
    sprawl = np.exp(-distances(land.xy, land.centres[:1])[:, 0] / (land.radius * random.scale(0.25, 1.5)))
    homes = sprawl * (0.5 + np.exp(-land.off_corridor))
    patchy, working = random.lognormal(0, random.uniform(0.4, 1.2), len(work)), random.uniform(0.2, 0.7)
    work, homes = (part * patchy / (part @ patchy) for part in (work, homes))
    if random.happens(0.2):
        return working * work + (1 - working) * homes
    daylight = np.cos(2 * np.pi * (np.arange(WEEK_HOURS)[:, None] - random.uniform(13, 17)) / 24)
    at_work = working * (1 + random.uniform(0, 0.4) * daylight)
    return (1 + random.uniform(0.2, 0.55) * daylight) * (at_work * work + (1 - at_work) * homes)


def spread_sites(random: RandomStream, xy: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """`count` different cells. Each is the best of a few drawn where `weights` lie far from those before it."""
    sites = [random.pick(weights)]
    away = distances(xy[sites], xy)[0]
    while len(sites) < count:
        candidates = [random.pick(weights * away**2) for _ in range(3)]
        then = np.minimum(away, distances(xy[candidates], xy))
        best = int((then @ weights).round(9).argmin())
        sites.append(candidates[best])
        away = then[best]
    return np.array(sites)


def regions_around(xy: np.ndarray, shares: np.ndarray, seats: np.ndarray) -> np.ndarray:
    """(cells,): the nearest of the cells `seats`. Region 0 is the busiest."""
    labels = distances(xy, xy[seats]).argmin(axis=1)
    return np.argsort(np.argsort(-np.bincount(labels, shares), kind="stable"))[labels]
