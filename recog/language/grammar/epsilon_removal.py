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
    """Return the acceptor of a network's sentences. `path` and `line` are for the message if it is too large."""
    remover = _Remover(network, path, line)
    remover.bypass_from_behind()
    return remover.close_forwards()


class _Remover:
    """A network's arcs, indexed by state so that they can be copied and removed."""

    def __init__(self, network: RuleNetwork, path: PathName, line: int | None) -> None:
        self._network = network
        self._path = path
        self._line = line
        self._copies = 0
        states = range(network.state_count)
        self._incoming: list[_Arcs] = [{} for _ in states]
        self._spoken: list[_Arcs] = [{} for _ in states]
        self._empty: list[dict[int, float]] = [{} for _ in states]
        for arc in network.arcs:
            self._add(*arc)

    def bypass_from_behind(self) -> None:
        """Remove a state's empty arcs by copying the arcs into it, wherever that copies less than the other way."""
        for state in range(LAST_STATE + 1, self._network.state_count):
            incoming = self._incoming[state]
            empty = self._empty[state]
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
        """Remove the remaining empty arcs by copying the arcs that follow them, and return the acceptor.

        States and words are numbered as they are met, which leaves out those that cannot be reached.
        """
        useful = self._states_that_can_finish()
        states = [FIRST_STATE]
        numbers = {FIRST_STATE: 0}
        word_numbers: dict[int, int] = {}
        columns: list[int] = []  # the source, target and word of each arc in turn
        costs: list[float] = []
        finals = []
        for source, state in enumerate(states):
            arcs, final = self._closed_arcs(state)
            finals.append(final)
            for (word, target), cost in arcs.items():
                if target not in useful:
                    continue
                if target not in numbers:
                    numbers[target] = len(states)
                    states.append(target)
                word_number = word_numbers.setdefault(word, len(word_numbers))
                columns += (source, numbers[target], word_number)
                costs.append(cost)
        sources, targets, words = np.array(columns, np.int32).reshape(-1, 3).T.copy()
        vocabulary = tuple(self._network.vocabulary[word] for word in word_numbers)
        return Grammar(vocabulary, sources, targets, words, np.array(costs), np.array(finals), self._network)

    def _add(self, source: int, target: int, word: int, cost: float) -> None:
        """Add an arc, unless it is an empty loop or the same arc is already there at no more cost."""
        if word == EPSILON and source == target:
            return
        if cost < self._incoming[target].get((word, source), math.inf):
            self._incoming[target][word, source] = cost
            if word == EPSILON:
                self._empty[source][target] = cost
            else:
                self._spoken[source][word, target] = cost

    def _more_arcs_follow(self, waiting: list[int], count: int) -> bool:
        """Return whether over `count` arcs leave these states and those that their empty arcs reach."""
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
        seen = {LAST_STATE}
        waiting = [LAST_STATE]
        while waiting:
            sources = {source for _, source in self._incoming[waiting.pop()] if source not in seen}
            seen |= sources
            waiting += sources
        return seen

    def _closed_arcs(self, state: int) -> tuple[_Arcs, float]:
        """Return the arcs of the words that can come next, and the cost of stopping."""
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
        """Yield the states that empty arcs reach, each with its lowest cost."""
        seen = set()
        queue = [(0.0, state)]
        while queue:
            distance, state = heapq.heappop(queue)
            if state not in seen:
                seen.add(state)
                yield state, distance
                for target, cost in self._empty[state].items():
                    heapq.heappush(queue, (distance + cost, target))

    def _spend(self, copies: int) -> None:
        """Count some copies of arcs against the limit."""
        self._copies += copies
        if self._copies > MAX_COPIED_ARCS:
            raise file_error(
                self._path,
                f"skipping the optional parts takes over {MAX_COPIED_ARCS:,} arcs, the limit; "
                "put fewer of them in a row, or repeat one with *",
                self._line,
            )
