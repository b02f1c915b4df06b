"""Base classes: a binary regression tree over the Gaussians, which can be cut at any size."""

import heapq
from dataclasses import dataclass

import numpy as np

from recog.support.archive import require
from recog.support.arrays import Bools, Floats, Ints

_LLOYD_ITERATIONS = 4


@dataclass(frozen=True, eq=False)
class ClassTree:
    """A tree in which every class is a run of `order`, a permutation of the Gaussians.

    `cuts` are the places that split the runs, coarsest first.
    """

    order: Ints
    cuts: Ints

    @classmethod
    def grow(cls, points: Floats, weights: Floats, silent: Bools, limit: int | None = None) -> "ClassTree":
        """Set silence apart, then keep halving the most widely scattered class, up to `limit` classes."""
        order = np.argsort(~silent, kind="stable")
        queue: list[tuple[float, int, int]] = []

        def enqueue(start: int, end: int) -> None:
            if end - start > 1:
                members = order[start:end]
                scatter = weights[members] @ _centred(points[members], weights[members]) ** 2
                heapq.heappush(queue, (-scatter.sum(), start, end))

        boundary = int(silent.sum())
        cuts = [boundary] if 0 < boundary < len(order) else []
        enqueue(0, boundary)
        enqueue(boundary, len(order))
        most_classes = limit or len(order)
        while queue and len(cuts) + 1 < most_classes:
            _, start, end = heapq.heappop(queue)
            members = order[start:end]
            upper = _halve(points[members], weights[members])
            order[start:end] = np.concatenate([members[~upper], members[upper]])
            cut = end - int(upper.sum())
            cuts.append(cut)
            enqueue(start, cut)
            enqueue(cut, end)
        return cls(order, np.array(cuts, np.int64))

    def assign(self, count: int) -> Ints:
        """Return each Gaussian's class, with `count` classes, or one for each Gaussian if that is fewer."""
        classes = np.empty(len(self.order), np.int64)
        boundaries = np.sort(self.cuts[: count - 1])
        classes[self.order] = np.searchsorted(boundaries, np.arange(len(classes)), "right")
        return classes

    def check(self, gaussians: int) -> None:
        """Raise ValueError unless this is a whole tree over so many Gaussians."""
        require(
            np.array_equal(np.sort(self.order), np.arange(gaussians))
            and np.array_equal(np.sort(self.cuts), np.arange(1, gaussians)),
            "its base classes are inconsistent",
        )


def _centred(points: Floats, weights: Floats) -> Floats:
    return points - weights @ points / weights.sum()


def _halve(points: Floats, weights: Floats) -> Bools:
    """Return which points go to the upper half, by weighted two-means from the widest coordinate."""
    upper = np.arange(len(points)) >= len(points) // 2
    if len(points) == 2:
        return upper
    centred = _centred(points, weights)
    widest = np.argmax(weights @ centred**2)
    proposal = centred[:, widest] > 0
    for _ in range(_LLOYD_ITERATIONS):
        if proposal.all() or not proposal.any():
            break
        upper = proposal
        upper_mean = weights * upper @ centred / (weights @ upper)
        lower_mean = weights * ~upper @ centred / (weights @ ~upper)
        midpoint = (upper_mean + lower_mean) / 2
        proposal = (centred - midpoint) @ (upper_mean - lower_mean) > 0
    return upper
