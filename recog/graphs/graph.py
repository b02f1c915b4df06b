"""The graph that the search walks, in the layout that it reads."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from recog.support.archive import Arrays, require, within
from recog.support.arrays import Floats, Ints, offsets_of, owners_of

NULL = -1
"""The label of a node that neither emits a frame nor ends a word."""

TARGET, LABEL, COST = range(3)


def word_label(word: Ints) -> Ints:
    """The label of a node that marks a word. The map is its own inverse."""
    return -2 - word


@dataclass(frozen=True, eq=False)
class Graph:
    """Node 0 is the start. A node's label is a tied state, NULL or a word.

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
        order = np.argsort(sources, kind="stable")
        arcs = np.empty((len(order), 3), np.int32)
        arcs[:, TARGET] = targets[order]
        arcs[:, LABEL] = labels[arcs[:, TARGET]]
        arcs.view(np.float32)[:, COST] = costs[order]
        first_arcs = offsets_of(np.bincount(sources, minlength=len(labels))).astype(np.int32)
        return cls(first_arcs, arcs, finals.astype(np.float32), words)

    @property
    def costs(self) -> Floats:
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
        return {"first_arcs": self.first_arcs, "arcs": self.arcs, "finals": self.finals}

    @classmethod
    def from_arrays(cls, arrays: Arrays, words: tuple[str, ...], states: int) -> "Graph":
        graph = cls(arrays["first_arcs"], arrays["arcs"], arrays["finals"], words)
        nodes, arcs = len(graph.finals), len(graph.arcs)
        require(
            nodes > 0
            and (graph.first_arcs.shape, graph.arcs.shape) == ((nodes + 1,), (arcs, 3))
            and (graph.first_arcs.dtype, graph.arcs.dtype, graph.finals.dtype) == (np.int32, np.int32, np.float32)
            and within(graph.first_arcs, 0, arcs + 1)
            and within(graph.arcs[:, TARGET], 0, nodes)
            and within(graph.arcs[:, LABEL], NULL - len(words), states),
            "its arcs are inconsistent",
        )
        return graph


def with_outer_silence(graph: Graph, silence: Ints, costs: Floats) -> Graph:
    """With a loop of the `silence` states before the start and after the end, whose frames cost `costs` more."""
    count, size, ends = len(graph.finals), len(silence), np.flatnonzero(np.isfinite(graph.finals))
    before, after, start = count + np.arange(size), count + size + np.arange(size), count + 2 * size
    labels = np.concatenate([np.full(count, NULL), silence, silence, [NULL, NULL]])
    labels[graph.arcs[:, TARGET]] = graph.arcs[:, LABEL]
    origins, pairs = owners_of(graph.first_arcs), np.indices((size, size)).reshape(2, -1)
    # The old start becomes another node, since node 0 must come before the loop.
    groups: list[tuple[Any, Any, Any]] = [
        (np.where(origins, origins, start), np.where(graph.arcs[:, TARGET], graph.arcs[:, TARGET], start), graph.costs),
        (0, np.array([start, before[0]]), 0),
        (before, start, 0),
        *((loop[pairs[0]], loop[pairs[1]], costs[pairs[1]]) for loop in (before, after)),
        (np.where(ends, ends, start), after[0], graph.finals[ends]),
        (after, start + 1, 0),
    ]
    sources, targets, weights = (
        np.concatenate(own) for own in zip(*(np.broadcast_arrays(*g) for g in groups), strict=True)
    )
    finals = np.concatenate([[np.inf], graph.finals[1:], np.full(2 * size, np.inf), [graph.finals[0], 0]])
    return Graph.from_arcs(labels, sources, targets, weights, finals, graph.words)
