"""Base classes: a binary regression tree over the Gaussians, which can be cut at any size."""

import heapq
from dataclasses import dataclass

import numpy as np

from recog.support.archive import require
from recog.support.arrays import Bools, Floats, Ints

_LLOYD_ITERATIONS = 4


@dataclass(frozen=True, eq=False)
class ClassTree:
    """Every class is a run of `order`, a permutation of the Gaussians. `cuts` split the runs, coarsest first."""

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
        while queue and len(cuts) + 1 < (limit or len(order)):
            _, start, end = heapq.heappop(queue)
            members = order[start:end]
            upper = _halve(points[members], weights[members])
            order[start:end] = np.concatenate([members[~upper], members[upper]])
            cuts.append(end - int(upper.sum()))
            enqueue(start, cuts[-1])
            enqueue(cuts[-1], end)
        return cls(order, np.array(cuts, np.int64))

    def assign(self, count: int) -> Ints:
        """Each Gaussian's class, with `count` classes or one for each Gaussian if that is fewer."""
        classes = np.empty(len(self.order), np.int64)
        classes[self.order] = np.searchsorted(np.sort(self.cuts[: count - 1]), np.arange(len(classes)), "right")
        return classes

    def check(self, gaussians: int) -> None:
        require(
            np.array_equal(np.sort(self.order), np.arange(gaussians))
            and np.array_equal(np.sort(self.cuts), np.arange(1, gaussians)),
            "its base classes are inconsistent",
        )


def _centred(points: Floats, weights: Floats) -> Floats:
    return points - weights @ points / weights.sum()


def _halve(points: Floats, weights: Floats) -> Bools:
    """Weighted two-means, started from the widest coordinate."""
    upper = np.arange(len(points)) >= len(points) // 2
    if len(points) == 2:
        return upper
    centred = _centred(points, weights)
    proposal = centred[:, np.argmax(weights @ centred**2)] > 0
    for _ in range(_LLOYD_ITERATIONS):
        if proposal.all() or not proposal.any():
            break
        upper = proposal
        high, low = (weights * side @ centred / (weights @ side) for side in (upper, ~upper))
        proposal = (centred - (high + low) / 2) @ (high - low) > 0
    return upper
