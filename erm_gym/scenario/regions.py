"""Splitting a city into regions (paper 3.1)."""

import numpy as np


def cluster_cells(cell_xy: np.ndarray, rates: np.ndarray, depot_cell: np.ndarray, count: int) -> np.ndarray:
    """K-means over the cells, weighted by their calls. Region 0 is the busiest."""
    if count == 1:
        return np.zeros(len(cell_xy), np.int64)
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    weights = rates + rates.sum() * 1e-9  # so that there are always enough cells to cluster
    with threadpool_limits(1):  # repeatable, and OpenMP's threads would break a later fork
        centres = KMeans(count, n_init=10, random_state=0).fit(cell_xy, sample_weight=weights).cluster_centers_
    distances = np.linalg.norm(cell_xy[:, None] - centres, axis=2)
    labels = distances.argmin(axis=1)
    sites = np.unique(depot_cell)
    for region in np.setdiff1d(np.arange(count), labels[sites]):  # it takes the nearest depot that another can spare
        spare = sites[np.bincount(labels[sites], minlength=count)[labels[sites]] > 1]
        labels[spare[distances[spare, region].argmin()]] = region
    busiest_first = np.argsort(-np.bincount(labels, rates, count), kind="stable")
    return np.argsort(busiest_first)[labels]
