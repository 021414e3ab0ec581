"""The linear system that a shift of the inputs must satisfy."""

import numpy as np

from densest.arrays import Array


def solutions(matrix: Array, target: Array) -> tuple[Array, Array] | None:
    """One solution of matrix·d = target and a basis of the null space, or None if there is no solution."""
    # Balanced first, since inputs in very different units would look like a loss of rank.
    columns = np.abs(matrix).max(axis=0, initial=0)
    columns[columns == 0] = 1
    rows = np.abs(matrix / columns).max(axis=1, initial=0)
    rows[rows == 0] = 1
    balanced, goal = matrix / columns / rows[:, None], target / rows
    left, singular, right = np.linalg.svd(balanced, full_matrices=balanced.shape[0] < balanced.shape[1])
    rank = int(np.sum(singular > 1e-11))
    d = right[:rank].T @ (left[:, :rank].T @ goal / singular[:rank])
    if np.abs(balanced @ d - goal).max() > 1e-11 * np.abs(goal).max():
        return None
    return d / columns, right[rank:].T / columns[:, None]
