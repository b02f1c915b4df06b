"""Array type names, and helpers for ragged arrays stored flat."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def offsets_of(sizes: ArrayLike) -> Ints:
    """Return where each run of these sizes starts in a flat array, followed by the total: (runs + 1,)."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def owners_of(offsets: Ints) -> Ints:
    """Return the run that each element of a flat array belongs to, given the runs' offsets."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """Return the concatenation of range(start, start + size) for each pair."""
    offsets = offsets_of(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])


def members_of(groups: Ints) -> list[Ints]:
    """Return the indices in each group, given the group of each index."""
    by_group = np.argsort(groups, kind="stable")
    group_ends = np.cumsum(np.bincount(groups))
    return np.split(by_group, group_ends[:-1])


def totals_by(groups: Ints, values: Floats | Bools, count: int = 0) -> Floats:
    """Add up single values within each group. The result has at least `count` groups."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def sum_by(groups: Ints, values: Floats, count: int) -> Floats:
    """Add up the rows of `values` within each group: (rows, ...) to (count, ...)."""
    width = math.prod(values.shape[1:])
    places = groups.astype(np.int64)[:, None] * width + np.arange(width)
    return totals_by(places.ravel(), values.ravel(), count * width).reshape(count, *values.shape[1:])


def distinct(numbers: Ints) -> tuple[Ints, Ints]:
    """Return the distinct values of small natural numbers, in order, and each number's place among them.

    This is `np.unique` with its inverse, but needs no sort.
    """
    is_present = np.bincount(numbers) > 0
    place_of_value = np.cumsum(is_present) - 1
    return np.flatnonzero(is_present), place_of_value[numbers]
