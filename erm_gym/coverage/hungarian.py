"""Minimum-cost matching for kernels, which cannot call scipy's."""

import numpy as np

from erm_gym.kernels.compiling import kernel


@kernel(allocates=True)
def match(costs: np.ndarray) -> np.ndarray:
    """A column of its own for each row, at the least total cost, by shortest augmenting paths. Rows <= columns."""
    rows, columns = costs.shape
    row_price, column_price, reach = np.zeros(rows), np.zeros(columns), np.empty(columns)
    column_of, row_of = np.full(rows, -1), np.full(columns, -1)
    via, settled = np.empty(columns, np.int64), np.empty(columns, np.bool_)
    for newcomer in range(rows):
        for column in range(columns):
            reach[column], settled[column] = np.inf, False
        row, length, end = newcomer, 0.0, -1
        while row >= 0:
            least = np.inf
            for column in range(columns):
                if not settled[column]:
                    through = length + costs[row, column] - row_price[row] - column_price[column]
                    if through < reach[column]:
                        reach[column], via[column] = through, row
                    if reach[column] < least:
                        least, end = reach[column], column
            row, length, settled[end] = row_of[end], least, True
        row_price[newcomer] += length
        for column in range(columns):
            if settled[column] and column != end:
                row_price[row_of[column]] += length - reach[column]
                column_price[column] -= length - reach[column]
        while end >= 0:
            row = row_of[end] = via[end]
            column_of[row], end = end, column_of[row]
    return column_of
