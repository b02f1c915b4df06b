"""Array type names, and helpers for ragged arrays stored flat."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def offsets_of(sizes: ArrayLike) -> Ints:
    """Where each run starts in a flat array, followed by the total."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def owners_of(offsets: Ints) -> Ints:
    """The run that each element belongs to."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """The concatenation of range(start, start + size) for each pair."""
    offsets = offsets_of(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])


def members_of(groups: Ints) -> list[Ints]:
    """The indices in each group."""
    return np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])


def totals_by(groups: Ints, values: Floats | Bools, count: int = 0) -> Floats:
    """Add up single values within each group."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def sum_by(groups: Ints, values: Floats, count: int) -> Floats:
    """Add up the rows of `values` within each group: (rows, ...) to (count, ...)."""
    width = math.prod(values.shape[1:])
    places = groups.astype(np.int64)[:, None] * width + np.arange(width)
    return totals_by(places.ravel(), values.ravel(), count * width).reshape(count, *values.shape[1:])


def distinct(numbers: Ints) -> tuple[Ints, Ints]:
    """The values of small natural numbers, in order, and each number's place among them. It needs no sort."""
    present = np.bincount(numbers) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[numbers]
