"""A grammar's rules written out as one network, which keeps its empty arcs and its tags."""

import heapq
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from recog.support.lazy import cached_property
from recog.support.text import fold

EPSILON = -1
FIRST_STATE = 0
LAST_STATE = 1


class Arc(NamedTuple):
    """An arc whose `word` is an index into the vocabulary, or EPSILON."""

    source: int
    target: int
    word: int
    cost: float


class Tag(NamedTuple):
    """A tag, announced where its part starts and due at the state `end`. Right recursion thus stays a loop.

    Beside the tags that the grammar wrote, there is one on each public rule and on each number in figures.
    """

    text: str
    end: int
    kind: Literal["tag", "rule", "number"] = "tag"


class Match(NamedTuple):
    """A tag whose part was said as the words from `first` to just before `end`."""

    tag: Tag
    first: int
    end: int


@dataclass(frozen=True, eq=False)
class RuleNetwork:
    """A network whose sentences lead from FIRST_STATE to LAST_STATE. `tags` is keyed by the index of an arc."""

    vocabulary: tuple[str, ...]
    state_count: int
    arcs: list[Arc]
    tags: dict[int, Tag]
    language: str | None = None  # in which its numbers are read, if that is not English

    def best_matches(self, words: Sequence[str]) -> list[Match]:
        """Return the tags on the cheapest path of these words, in the order that their parts end."""
        pending: list[tuple[Tag, int]] = []
        matches = []
        position = 0
        numbers = [self._word_numbers.get(fold(word)) for word in words]
        for index in self._best_path(numbers):
            arc = self.arcs[index]
            if index in self.tags:
                pending.append((self.tags[index], position))
            position += arc.word != EPSILON
            while pending and pending[-1][0].end == arc.target:
                matches.append(Match(*pending.pop(), position))
        return matches

    @cached_property
    def _word_numbers(self) -> dict[str, int]:
        return {fold(word): number for number, word in enumerate(self.vocabulary)}

    @cached_property
    def _arcs_by_source_and_word(self) -> dict[tuple[int, int | None], list[int]]:
        indices: dict[tuple[int, int | None], list[int]] = {}
        for index, arc in enumerate(self.arcs):
            indices.setdefault((arc.source, arc.word), []).append(index)
        return indices

    def _best_path(self, words: list[int | None]) -> list[int]:
        """Return the arcs of the cheapest path of these words, or none if there is no path.

        This is Dijkstra's search over places, each a pair of a state and a count of words.
        """
        start = (FIRST_STATE, 0)
        goal = (LAST_STATE, len(words))
        reached_by: dict[tuple[int, int], int] = {}
        order = itertools.count()  # breaks ties
        queue = [(0.0, next(order), start, -1)]
        while queue and goal not in reached_by:
            cost, _, place, arrival = heapq.heappop(queue)
            if place not in reached_by:
                reached_by[place] = arrival
                for index, following in self._moves(place, words):
                    heapq.heappush(queue, (cost + self.arcs[index].cost, next(order), following, index))
        if goal not in reached_by:
            return []

        path = []
        place = goal
        while place != start:
            path.append(reached_by[place])
            arc = self.arcs[path[-1]]
            _, position = place
            place = (arc.source, position - (arc.word != EPSILON))
        return path[::-1]

    def _moves(self, place: tuple[int, int], words: list[int | None]) -> Iterator[tuple[int, tuple[int, int]]]:
        """Yield each arc that can be taken from a place, with the place that it leads to."""
        state, position = place
        for word in (*words[position : position + 1], EPSILON):
            for index in self._arcs_by_source_and_word.get((state, word), ()):
                yield index, (self.arcs[index].target, position + (word != EPSILON))
