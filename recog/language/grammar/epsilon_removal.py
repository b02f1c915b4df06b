"""From a rule network to a trimmed acceptor with no empty arcs.

An empty arc can go in two ways: the arcs into its source are copied to its target, or the arcs out of
its target are copied to its source. Either way alone makes some loops over n names take n² arcs, so
each state's empty arcs go in the way that copies less.
"""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from recog.language.grammar.acceptor import Grammar
from recog.language.grammar.rule_network import EPSILON, FIRST_STATE, LAST_STATE, RuleNetwork
from recog.support.errors import file_error
from recog.support.files import PathName

MAX_COPIED_ARCS = 2_000_000

# The lowest cost for each pair of a word and the state at the far end.
_Arcs = dict[tuple[int, int], float]


def without_epsilons(network: RuleNetwork, path: PathName, line: int | None) -> Grammar:
    """`path` and `line` are for the message if the result is too large."""
    remover = _Remover(network, path, line)
    remover.bypass_from_behind()
    return remover.close_forwards()


class _Remover:
    def __init__(self, network: RuleNetwork, path: PathName, line: int | None) -> None:
        self._network, self._path, self._line = network, path, line
        self._copies = 0
        states = range(network.state_count)
        self._incoming: list[_Arcs] = [{} for _ in states]
        self._spoken: list[_Arcs] = [{} for _ in states]
        self._empty: list[dict[int, float]] = [{} for _ in states]
        for arc in network.arcs:
            self._add(*arc)

    def bypass_from_behind(self) -> None:
        for state in range(LAST_STATE + 1, self._network.state_count):
            incoming, empty = self._incoming[state], self._empty[state]
            copies = len(incoming) * len(empty)
            if not self._more_arcs_follow(list(empty), copies):
                continue
            self._spend(copies)
            self._empty[state] = {}
            for target, cost in empty.items():
                del self._incoming[target][EPSILON, state]
                for (word, source), earlier in incoming.items():
                    self._add(source, target, word, earlier + cost)

    def close_forwards(self) -> Grammar:
        """Number states and words as they are met, which leaves out those that cannot be reached."""
        useful = self._states_that_can_finish()
        states, numbers = [FIRST_STATE], {FIRST_STATE: 0}
        word_numbers: dict[int, int] = {}
        labels: list[int] = []
        costs: list[float] = []
        finals = []
        for source, state in enumerate(states):
            arcs, final = self._closed_arcs(state)
            finals.append(final)
            for (word, target), cost in arcs.items():
                if target not in useful:
                    continue
                if numbers.setdefault(target, len(states)) == len(states):
                    states.append(target)
                labels += source, numbers[target], word_numbers.setdefault(word, len(word_numbers))
                costs.append(cost)
        sources, targets, words = np.array(labels, np.int32).reshape(-1, 3).T.copy()
        vocabulary = tuple(self._network.vocabulary[word] for word in word_numbers)
        return Grammar(vocabulary, sources, targets, words, np.array(costs), np.array(finals), self._network)

    def _add(self, source: int, target: int, word: int, cost: float) -> None:
        if word == EPSILON and source == target:
            return
        if cost < self._incoming[target].get((word, source), math.inf):
            self._incoming[target][word, source] = cost
            if word == EPSILON:
                self._empty[source][target] = cost
            else:
                self._spoken[source][word, target] = cost

    def _more_arcs_follow(self, waiting: list[int], count: int) -> bool:
        """Whether over `count` arcs leave these states and those that their empty arcs reach."""
        seen = set(waiting)
        while waiting:
            state = waiting.pop()
            count -= len(self._spoken[state]) + len(self._empty[state])
            if count < 0:
                return True
            self._spend(len(self._empty[state]))
            waiting += [target for target in self._empty[state] if target not in seen]
            seen.update(self._empty[state])
        return False

    def _states_that_can_finish(self) -> set[int]:
        seen, waiting = {LAST_STATE}, [LAST_STATE]
        while waiting:
            sources = {source for _, source in self._incoming[waiting.pop()] if source not in seen}
            seen |= sources
            waiting += sources
        return seen

    def _closed_arcs(self, state: int) -> tuple[_Arcs, float]:
        """The words that can come next, and the cost of stopping."""
        arcs: _Arcs = {}
        final = math.inf
        for reached, distance in self._closure(state):
            if reached == LAST_STATE:
                final = distance
            if reached != state:
                self._spend(len(self._spoken[reached]) + len(self._empty[reached]))
            for key, cost in self._spoken[reached].items():
                if distance + cost < arcs.get(key, math.inf):
                    arcs[key] = distance + cost
        return arcs, final

    def _closure(self, state: int) -> Iterator[tuple[int, float]]:
        """The states that empty arcs reach, each at its lowest cost."""
        seen, queue = set(), [(0.0, state)]
        while queue:
            distance, state = heapq.heappop(queue)
            if state not in seen:
                seen.add(state)
                yield state, distance
                for target, cost in self._empty[state].items():
                    heapq.heappush(queue, (distance + cost, target))

    def _spend(self, copies: int) -> None:
        self._copies += copies
        if self._copies > MAX_COPIED_ARCS:
            raise file_error(
                self._path,
                f"skipping the optional parts takes over {MAX_COPIED_ARCS:,} arcs, the limit; "
                "put fewer of them in a row, or repeat one with *",
                self._line,
            )
