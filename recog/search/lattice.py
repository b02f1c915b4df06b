"""A pruned lattice of states: every frame of every path close to the best one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from recog.graphs.graph import NULL, word_label
from recog.scoring.combining import frames_at_once
from recog.scoring.scorer import Scorer
from recog.search.lattice_kernels import path_to, relax
from recog.support.arrays import Floats, Ints, distinct, totals_by


@dataclass(frozen=True)
class Path:
    """The nodes that it passes and their labels, with one entry for each frame of an emitting node."""

    nodes: Ints
    labels: Ints
    cost: float
    complete: bool
    """Whether it ends where the graph may end."""

    @property
    def states(self) -> Ints:
        """Each frame's."""
        return self.labels[self.labels >= 0]

    @property
    def words(self) -> Ints:
        return word_label(self.labels[self.labels < NULL])


_FRAMES_AT_ONCE = 64
_SMALLEST_OCCUPANCY = 0.02


@dataclass(frozen=True, eq=False)
class Lattice:
    """Points are in topological order from the start, point 0; links are in order of their targets.

    A point is a node of the graph at a frame. One that emits nothing comes just before its frame.
    Acoustic costs are kept apart from all others, so that another scorer can replace them.
    """

    nodes: Ints
    labels: Ints
    frames: Ints
    acoustics: Floats
    sources: Ints
    targets: Ints
    costs: Floats
    finals: Floats
    acoustic_scale: float
    complete: bool

    @classmethod
    def in_order(
        cls,
        nodes: Ints,
        labels: Ints,
        frames: Ints,
        acoustics: Floats,
        sources: Ints,
        targets: Ints,
        costs: Floats,
        finals: Floats,
        acoustic_scale: float,
        complete: bool,
    ) -> "Lattice":
        within = frames[sources] == frames[targets]
        before, after = sources[within], targets[within]
        depths = np.zeros(len(labels), np.int64)
        while (shallow := depths[after] <= depths[before]).any():
            depths[after[shallow]] = depths[before[shallow]] + 1
        order = np.lexsort((depths, frames))
        places = np.empty(len(order), np.int32)
        places[order] = np.arange(len(order))
        links = np.argsort(places[targets], kind="stable")
        nodes, labels, frames = (part[order].astype(np.int32) for part in (nodes, labels, frames))
        return cls(
            nodes,
            labels,
            frames,
            acoustics[order].astype(np.float32),
            places[sources[links]],
            places[targets[links]],
            costs[links].astype(np.float32),
            finals[order],
            acoustic_scale,
            complete,
        )

    def rescored(self, features: Floats, scorer: Scorer) -> "Lattice":
        """With the acoustic costs of another scorer, which is asked only for the states near each frame."""
        acoustics = np.zeros_like(self.acoustics)
        emitting = np.flatnonzero(self.labels >= 0)
        size = max(_FRAMES_AT_ONCE, frames_at_once(scorer, _FRAMES_AT_ONCE // 2))
        starts = np.arange(0, len(features), size)
        blocks = np.split(emitting, np.searchsorted(self.frames[emitting], starts[1:]))
        for start, points in zip(starts, blocks, strict=False):
            states, columns = distinct(self.labels[points])
            scores = scorer.score(features[start : start + size], states)
            acoustics[points] = -self.acoustic_scale * scores[self.frames[points] - start, columns]
        return replace(self, acoustics=acoustics)

    def sharpened(self, factor: float) -> "Lattice":
        """With each path's probability raised to this power."""
        return replace(self, acoustics=factor * self.acoustics, costs=factor * self.costs, finals=factor * self.finals)

    def at_points(self, points: Ints) -> "Lattice":
        """With the values of these points. The caller must give it links to match."""
        names = "nodes", "labels", "frames", "acoustics", "finals"
        return replace(self, **{name: getattr(self, name)[points] for name in names})

    def pruned(self, beam: float) -> "Lattice":
        """Only the points and links on paths within `beam` of the best one."""
        forward, backward = self.forward(add_up=False)[0], self.backward(add_up=False)[0]
        kept = forward + backward <= backward[0] + beam
        through = forward[self.sources] + self.costs + (self.acoustics + backward)[self.targets]
        links = (through <= backward[0] + beam + 1e-3) & kept[self.sources] & kept[self.targets]
        places = (np.cumsum(kept) - 1).astype(np.int32)
        sources, targets = places[self.sources[links]], places[self.targets[links]]
        return replace(self.at_points(np.flatnonzero(kept)), sources=sources, targets=targets, costs=self.costs[links])

    def best_path(self) -> Path:
        totals, backs = self.forward(add_up=False)
        totals += self.finals
        points = path_to(backs, int(totals.argmin()))
        return Path(self.nodes[points], self.labels[points], float(totals.min()), self.complete)

    def total_cost(self) -> float:
        """Minus the log of the summed probability of all paths."""
        return float(self.backward(add_up=True)[0][0])

    def posteriors(self) -> Floats:
        """The probability that the path passes each point."""
        forward, backward = self.forward(add_up=True)[0], self.backward(add_up=True)[0]
        return np.exp(backward[0] - forward - backward)

    def occupancies(self) -> tuple[Ints, Ints, Floats]:
        """Frames, states, and the probability of each pair that has any to speak of."""
        emitting, bound = self.labels >= 0, int(self.labels.max()) + 1
        pairs, inverse = np.unique(
            self.frames[emitting].astype(np.int64) * bound + self.labels[emitting], return_inverse=True
        )
        weights = totals_by(inverse, self.posteriors()[emitting])
        likely = weights > _SMALLEST_OCCUPANCY
        return pairs[likely] // bound, pairs[likely] % bound, weights[likely]

    def forward(self, *, add_up: bool) -> tuple[Floats, Ints]:
        """The cost from the start up to and with each point, and the best point before it."""
        totals, backs = np.full(len(self.labels), np.inf), np.zeros(len(self.labels), np.int32)
        totals[0] = 0
        relax(self.sources, self.targets, self.costs + self.acoustics[self.targets], totals, backs, add_up)
        return totals, backs

    def backward(self, *, add_up: bool) -> tuple[Floats, Ints]:
        """The cost from each point to the end, and the best point after it, or 0."""
        totals, nexts = self.finals.astype(np.float64), np.zeros(len(self.labels), np.int32)
        links = self.targets, self.sources, self.costs + self.acoustics[self.targets]
        relax(*(part[::-1].copy() for part in links), totals, nexts, add_up)
        return totals, nexts


def rescored(lattices: Sequence[Lattice], pieces: Sequence[Floats], scorer: Scorer) -> list[Lattice]:
    return [lattice.rescored(features, scorer) for lattice, features in zip(lattices, pieces, strict=True)]
