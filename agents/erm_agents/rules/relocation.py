"""The integer program of `move-up`: a site for each responder, at the least expected travel plus the cost of moving.

A *ring* is a cell's nearest site, or its nearest two, and so on. A call's drive is longer by the ring's width if all
the responders within it are busy. So the expected travel is a sum of expected coverages, one for each ring.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import milp

_LEVELS = 3  # responders within a ring that count
_RINGS = 40  # that get a constraint
_NODES = 20  # of branch and bound; unlike a time limit, this gives the same answer on any machine


def best_sites(
    travel_s: np.ndarray, weights: np.ndarray, busy: float, capacity: np.ndarray, own: np.ndarray, costs_s: np.ndarray
) -> np.ndarray:
    """(responders,): where each should go. `travel_s` is (cells, sites), and `own` has their sites now.

    `costs_s`, (responders, sites), is infinite where one may not go. The rings that matter least are not constraints,
    but count as they would for a single move.
    """
    present = np.bincount(own, minlength=len(capacity))
    within, widths_s = _rings(travel_s, weights, int((present == 0).sum()) + _LEVELS)
    gains = np.append((1 - busy) * busy ** np.arange(_LEVELS), 0.0)  # of a ring's first responder, its second, …
    counts = within @ present
    last_s, next_s = (widths_s * gains[np.clip(counts - less, 0, _LEVELS)] for less in (1, 0))
    kept, rest = np.split(np.argsort(-last_s, kind="stable"), [_RINGS])
    worth_s = np.where(present > 0, last_s[rest] @ within[rest], next_s[rest] @ within[rest])

    # The variables: whether each responder goes to each site, then whether each ring has 1, 2, … responders.
    who, where = np.nonzero(np.isfinite(costs_s))
    objective = np.append(costs_s[who, where] - worth_s[where], -np.outer(widths_s[kept], gains[:_LEVELS]))
    moves = np.vstack([np.eye(len(own))[:, who], np.eye(len(capacity))[:, where], within[kept][:, where]])
    levels = -np.eye(len(moves), len(kept), len(kept) - len(moves)).repeat(_LEVELS, axis=1)
    least = np.append(np.ones(len(own)), np.zeros(len(capacity) + len(kept)))
    most = np.concatenate([np.ones(len(own)), capacity, np.full(len(kept), np.inf)])
    constraints = sparse.csc_array(np.hstack([moves, levels])), least, most
    for whole in (False, True):  # the relaxation is far quicker, and mostly has a whole solution
        integrality = whole & (np.arange(len(objective)) < len(who))
        options = {"presolve": False, "node_limit": _NODES}
        x = milp(objective, constraints=constraints, integrality=integrality, bounds=(0, 1), options=options).x
        if x is not None and (chosen := x[: len(who)] > 0.999).sum() == len(own):
            return where[chosen]
    return own


def _rings(travel_s: np.ndarray, weights: np.ndarray, depth: int) -> tuple[np.ndarray, np.ndarray]:
    """Which sites are within each distinct ring, (rings, sites), and its width, averaged over the calls."""
    order = np.argsort(travel_s, axis=1, kind="stable")
    widths_s = np.diff(np.take_along_axis(travel_s, order[:, : depth + 1], axis=1), axis=1) * weights[:, None]
    depth = widths_s.shape[1]
    labels = np.asarray(np.random.default_rng(0).integers(2**56, size=travel_s.shape[1]))
    sets: np.ndarray = labels[order[:, :depth]].cumsum(axis=1)  # a sum of labels identifies a set of sites
    _, first, ring = np.unique(sets, return_index=True, return_inverse=True)
    cell, last = np.divmod(first, depth)
    return order[cell].argsort(axis=1) <= last[:, None], np.bincount(ring.ravel(), widths_s.ravel())
