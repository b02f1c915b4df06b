"""The graph that the search walks, in the layout that it reads."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from recog.support.archive import Arrays, require, within
from recog.support.arrays import Floats, Ints, offsets_of, owners_of
from recog.support.lazy import cached_property

NULL = -1
"""The label of a node that neither emits a frame nor ends a word."""

# The columns of `Graph.arcs`.
TARGET, LABEL, COST = range(3)


def word_label(word: Ints) -> Ints:
    """Return the label of a node that marks a word. The map is its own inverse."""
    return -2 - word


@dataclass(frozen=True, eq=False)
class Graph:
    """A graph with labels on its nodes, each a tied state, NULL or a word. Node 0 is the start.

    A node with a state emits one frame or more; its self-loop and transition probabilities are
    implied. Node n's arcs are rows first_arcs[n] to first_arcs[n + 1] − 1 of `arcs`. A row holds
    the target, the target's label and the bits of a float32 cost, so one read serves the search.
    Costs are negative natural logarithms, and `finals` is infinite where a path may not end.
    """

    first_arcs: Ints
    arcs: Ints
    finals: Floats
    words: tuple[str, ...] = ()

    @classmethod
    def from_arcs(
        cls,
        labels: Ints,
        sources: Ints,
        targets: Ints,
        costs: Floats,
        finals: Floats,
        words: tuple[str, ...] = (),
    ) -> "Graph":
        """Lay out a graph from the `labels` and `finals` of its nodes, and its arcs in any order."""
        order = np.argsort(sources, kind="stable")
        arcs = np.empty((len(order), 3), np.int32)
        arcs[:, TARGET] = targets[order]
        arcs[:, LABEL] = labels[arcs[:, TARGET]]
        arcs.view(np.float32)[:, COST] = costs[order]
        first_arcs = offsets_of(np.bincount(sources, minlength=len(labels))).astype(np.int32)
        return cls(first_arcs, arcs, finals.astype(np.float32), words)

    @property
    def costs(self) -> Floats:
        """The cost of each arc."""
        return self.arcs.view(np.float32)[:, COST]

    @cached_property
    def states(self) -> Ints:
        """The tied states that any path can emit from."""
        labels = self.arcs[:, LABEL]
        return np.flatnonzero(np.bincount(labels[labels >= 0]))

    def with_states(self, new_states: Ints) -> "Graph":
        """Return the same graph with `new_states[s]` in the place of each tied state s."""
        arcs = self.arcs.copy()
        emitting = arcs[:, LABEL] >= 0
        arcs[emitting, LABEL] = new_states[arcs[emitting, LABEL]]
        return replace(self, arcs=arcs)

    def to_arrays(self) -> Arrays:
        """Return the arrays to store, by name."""
        return {"first_arcs": self.first_arcs, "arcs": self.arcs, "finals": self.finals}

    @classmethod
    def from_arrays(cls, arrays: Arrays, words: tuple[str, ...], states: int) -> "Graph":
        """Rebuild a graph over so many tied states from stored arrays. Raise ValueError if those are inconsistent."""
        graph = cls(arrays["first_arcs"], arrays["arcs"], arrays["finals"], words)
        nodes = len(graph.finals)
        arcs = len(graph.arcs)
        require(
            nodes > 0
            and graph.first_arcs.shape == (nodes + 1,)
            and graph.arcs.shape == (arcs, 3)
            and graph.first_arcs.dtype == graph.arcs.dtype == np.int32
            and graph.finals.dtype == np.float32
            and within(graph.first_arcs, 0, arcs + 1)
            and within(graph.arcs[:, TARGET], 0, nodes)
            and within(graph.arcs[:, LABEL], NULL - len(words), states),
            "its arcs are inconsistent",
        )
        return graph


def with_outer_silence(graph: Graph, silence: Ints, costs: Floats) -> Graph:
    """Return the graph with a loop of the `silence` states before its start and after its end.

    `costs` has an extra cost for each of those states, which is paid on each arc of a loop into it.
    """
    count = len(graph.finals)
    size = len(silence)
    before = count + np.arange(size)
    after = before + size
    # The old start becomes another node, since node 0 must come before the loop.
    old_start = count + 2 * size
    end = old_start + 1

    def renumbered(nodes: Ints) -> Ints:
        return np.where(nodes == 0, old_start, nodes)

    labels = np.concatenate([np.full(count, NULL), silence, silence, [NULL, NULL]])
    labels[graph.arcs[:, TARGET]] = graph.arcs[:, LABEL]
    old_ends = np.flatnonzero(np.isfinite(graph.finals))
    left, entered = np.indices((size, size)).reshape(2, -1)
    # Each group is the sources, targets and costs of some arcs.
    groups: list[tuple[Any, Any, Any]] = [
        (renumbered(owners_of(graph.first_arcs)), renumbered(graph.arcs[:, TARGET]), graph.costs),
        (0, np.array([old_start, before[0]]), 0),
        (before, old_start, 0),
        (before[left], before[entered], costs[entered]),
        (after[left], after[entered], costs[entered]),
        (renumbered(old_ends), after[0], graph.finals[old_ends]),
        (after, end, 0),
    ]
    broadcast = [np.broadcast_arrays(*group) for group in groups]
    sources, targets, arc_costs = map(np.concatenate, zip(*broadcast, strict=True))
    finals = np.concatenate([[np.inf], graph.finals[1:], np.full(2 * size, np.inf), [graph.finals[0], 0]])
    return Graph.from_arcs(labels, sources, targets, arc_costs, finals, graph.words)
