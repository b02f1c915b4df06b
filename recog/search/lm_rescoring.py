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

_MOST_HISTORIES = 8  # that one point keeps apart
_NO_WORD, _UNLISTED = -1, -2


class LmRescorer:
    """`small` is in the graph whose words are `words`. Both models have the same vocabulary."""

    def __init__(self, small: PackedNGrams, large: PackedNGrams, words: Sequence[str]) -> None:
        numbers = {word: number for number, word in enumerate(large.vocabulary)}
        self._numbers = np.array([numbers.get(word, _UNLISTED) for word in words], np.int32)
        self._models, self._starts, self._end = (small.arrays, large.arrays), (small.start, large.start), numbers[END]

    def rescored(self, lattice: Lattice, beam: float) -> Lattice:
        """Each point is copied for each history that the large model tells apart, and then the lattice is pruned."""
        words, marks = np.full(len(lattice.labels), _NO_WORD, np.int32), lattice.labels < NULL
        words[marks] = self._numbers[word_label(lattice.labels[marks])]
        first_links = offsets_of(np.bincount(lattice.targets, minlength=len(words)))
        arrays = first_links, lattice.sources, lattice.costs, lattice.acoustics, lattice.finals, words
        room, most_links = len(words) * _MOST_HISTORIES, len(lattice.sources) * _MOST_HISTORIES
        points, finals, states = np.zeros(room, np.int32), np.empty(room, np.float32), np.empty((room, 2), np.int64)
        ends, costs = np.empty((2, most_links), np.int32), np.empty(most_links, np.float32)
        scratch = np.zeros(room), np.zeros(len(words) + 1, np.int64), np.empty((most_links, 2), np.int64)
        states[0] = self._starts
        copies, links = _expand(*arrays, *self._models, self._end, beam, points, finals, ends, costs, states, *scratch)
        sources, targets = ends[:, :links]
        copied = lattice.at_points(points[:copies])
        return replace(copied, finals=finals[:copies], sources=sources, targets=targets, costs=costs[:links]).pruned(
            beam
        )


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
    points: Ints,
    new_finals: Floats,
    ends: Ints,
    new_costs: Floats,
    states: Ints,
    totals: Floats,
    firsts: Ints,
    reached: Ints,
) -> tuple[int, int]:
    """Carry each point's best few pairs of language-model states forward.

    first_links: (points + 1,) where the links into each point begin.
    sources, costs, acoustics, finals: the lattice's own.
    words: (points,) the word that each point marks, _NO_WORD or _UNLISTED.
    small, large: the two models' `PackedNGrams.arrays`.
    end: the word </s>.
    beam: a history this much worse than the best one at its point is dropped.
    points, new_finals: (room,), filled with the original point and the final cost of each copy.
    ends, new_costs: (2, room for links) and (room for links,), filled with the new links' two copies and costs.
    states: (room, 2) each copy's states in the two models. The first row is given.
    totals, firsts, reached: scratch space of (room,) and (points + 1,) zeros, and of (room for links, 2).

    Return the numbers of copies and of links.
    """
    links = 0
    for point in range(len(words)):
        first, last, candidates, best = firsts[point], firsts[point] + (point == 0), links, np.inf
        for link in range(first_links[point], first_links[point + 1]):
            for copy in range(firsts[sources[link]], firsts[sources[link] + 1]):
                one, other, cost = states[copy, 0], states[copy, 1], np.float64(costs[link])
                if words[point] == _UNLISTED:
                    one = other = 0
                elif words[point] != _NO_WORD:
                    (one, old), (other, new) = step(small, one, words[point]), step(large, other, words[point])
                    cost += new - old
                ends[0, candidates], new_costs[candidates] = copy, cost
                reached[candidates, 0], reached[candidates, 1] = one, other
                best, candidates = min(best, totals[copy] + cost), candidates + 1
        # Take the histories from the best down, each with all the links that lead to it.
        limit = best + beam
        while best < limit and last - first < _MOST_HISTORIES:
            for link in range(links, candidates):
                if totals[ends[0, link]] + new_costs[link] <= best + 1e-3:
                    states[last, 0], states[last, 1] = reached[link, 0], reached[link, 1]
            points[last], totals[last], best = point, best + acoustics[point], np.inf
            for link in range(links, candidates):
                source, cost, one, other = ends[0, link], new_costs[link], reached[link, 0], reached[link, 1]
                if one == states[last, 0] and other == states[last, 1]:
                    ends[0, link], new_costs[link] = ends[0, links], new_costs[links]
                    reached[link, 0], reached[link, 1] = reached[links, 0], reached[links, 1]
                    ends[0, links], ends[1, links], new_costs[links] = source, last, cost
                    links += 1
                else:
                    best = min(best, totals[source] + cost)
            last += 1
        firsts[point + 1] = last
        for copy in range(first, last):
            new_finals[copy] = finals[point]
            if finals[point] < np.inf:
                new_finals[copy] += step(large, states[copy, 1], end)[1] - step(small, states[copy, 0], end)[1]
    return firsts[-1], links
