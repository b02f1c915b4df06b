"""Exchanging the language model that drove a search for a larger one, within the search's lattice."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recog.graphs.graph import NULL, word_label
from recog.language.ngram.model import END
from recog.language.ngram.packed import PackedNGrams, step
from recog.search.lattice import Lattice
from recog.support.arrays import Floats, Ints, offsets_of
from recog.support.kernels import kernel

_MOST_HISTORIES = 8  # that one node keeps apart
_NO_WORD = -1  # for a node that marks none
_UNLISTED = -2  # for a word of the graph that the language models lack


class LmRescorer:
    """The exchange of a `small` language model for a `large` one with the same vocabulary.

    The small one is in the graph, whose words are `words`.
    """

    def __init__(self, small: PackedNGrams, large: PackedNGrams, words: Sequence[str]) -> None:
        numbers = {word: number for number, word in enumerate(large.vocabulary)}
        self._numbers = np.array([numbers.get(word, _UNLISTED) for word in words], np.int32)
        self._models = small.arrays, large.arrays
        self._starts = small.start, large.start
        self._end = numbers[END]

    def rescored(self, lattice: Lattice, beam: float) -> Lattice:
        """Return the lattice with the large model's costs, pruned to `beam`.

        Each node is copied for each history that the large model tells apart.
        """
        marks = lattice.labels < NULL
        words = np.full(len(lattice.labels), _NO_WORD, np.int32)
        words[marks] = self._numbers[word_label(lattice.labels[marks])]
        first_links = offsets_of(np.bincount(lattice.targets, minlength=len(words)))
        arrays = first_links, lattice.sources, lattice.costs, lattice.acoustics, lattice.finals, words

        most_copies = len(words) * _MOST_HISTORIES
        most_links = len(lattice.sources) * _MOST_HISTORIES
        originals = np.zeros(most_copies, np.int32)
        finals = np.empty(most_copies, np.float32)
        ends = np.empty((2, most_links), np.int32)
        costs = np.empty(most_links, np.float32)
        states = np.empty((most_copies, 2), np.int64)
        states[0] = self._starts
        totals = np.zeros(most_copies)
        first_copies = np.zeros(len(words) + 1, np.int64)
        reached = np.empty((most_links, 2), np.int64)
        copies, links = _expand(
            *arrays,
            *self._models,
            self._end,
            beam,
            originals,
            finals,
            ends,
            costs,
            states,
            totals,
            first_copies,
            reached,
        )

        sources, targets = ends[:, :links]
        copied = lattice.at_nodes(originals[:copies])
        expanded = replace(copied, finals=finals[:copies], sources=sources, targets=targets, costs=costs[:links])
        return expanded.pruned(beam)


@kernel
def _expand(
    first_links: Ints,
    sources: Ints,
    costs: Floats,
    acoustics: Floats,
    finals: Floats,
    words: Ints,
    small: tuple[Ints, ...],
    large: tuple[Ints, ...],
    end: int,
    beam: float,
    originals: Ints,
    new_finals: Floats,
    ends: Ints,
    new_costs: Floats,
    states: Ints,
    totals: Floats,
    first_copies: Ints,
    reached: Ints,
) -> tuple[int, int]:
    """Carry each node's best few pairs of language-model states forward, with a copy of the node for each.

    first_links: (nodes + 1,) where the links into each node begin.
    sources, costs, acoustics, finals: the lattice's own.
    words: (nodes,) the word that each node marks, _NO_WORD or _UNLISTED.
    small, large: the two models' `PackedNGrams.arrays`.
    end: the word </s>.
    beam: a history this much worse than the best one at its node is dropped.
    originals, new_finals: (most copies,), filled with the original node and the final cost of each copy.
    ends, new_costs: (2, most links) and (most links,), filled with the new links' two copies and their costs.
    states: (most copies, 2) each copy's states in the two models. The first row is given.
    totals: (most copies,) zeros, for the best cost up to each copy.
    first_copies: (nodes + 1,) zeros, for where each node's copies begin.
    reached: (most links, 2) scratch space, for the pair of states that each link leads to.

    Return the numbers of copies and of links.
    """
    links = 0
    for node in range(len(words)):
        first = first_copies[node]
        last = first + (node == 0)  # the start already has its one copy

        # Each link from each copy of a source is a candidate. They are listed after the links that are settled.
        candidates = links
        best = np.inf
        for link in range(first_links[node], first_links[node + 1]):
            for copy in range(first_copies[sources[link]], first_copies[sources[link] + 1]):
                small_state = states[copy, 0]
                large_state = states[copy, 1]
                cost = np.float64(costs[link])
                if words[node] == _UNLISTED:
                    small_state = large_state = 0
                elif words[node] != _NO_WORD:
                    small_state, small_cost = step(small, small_state, words[node])
                    large_state, large_cost = step(large, large_state, words[node])
                    cost += large_cost - small_cost
                ends[0, candidates] = copy
                new_costs[candidates] = cost
                reached[candidates, 0] = small_state
                reached[candidates, 1] = large_state
                best = min(best, totals[copy] + cost)
                candidates += 1

        # Take the histories from the best down, each with all the links that lead to it.
        limit = best + beam
        while best < limit and last - first < _MOST_HISTORIES:
            for link in range(links, candidates):
                if totals[ends[0, link]] + new_costs[link] <= best + 1e-3:
                    states[last, 0] = reached[link, 0]
                    states[last, 1] = reached[link, 1]
            originals[last] = node
            totals[last] = best + acoustics[node]
            best = np.inf
            for link in range(links, candidates):
                source = ends[0, link]
                cost = new_costs[link]
                small_state = reached[link, 0]
                large_state = reached[link, 1]
                if small_state == states[last, 0] and large_state == states[last, 1]:
                    # Settle this link, by swapping it with the first candidate.
                    ends[0, link] = ends[0, links]
                    new_costs[link] = new_costs[links]
                    reached[link, 0], reached[link, 1] = reached[links, 0], reached[links, 1]
                    ends[0, links] = source
                    ends[1, links] = last
                    new_costs[links] = cost
                    links += 1
                else:
                    best = min(best, totals[source] + cost)
            last += 1
        first_copies[node + 1] = last
        for copy in range(first, last):
            new_finals[copy] = finals[node]
            if finals[node] < np.inf:
                _, large_cost = step(large, states[copy, 1], end)
                _, small_cost = step(small, states[copy, 0], end)
                new_finals[copy] += large_cost - small_cost
    return first_copies[-1], links
