"""The graph of one known transcript: its pronunciations and optional silences, as triphones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.acoustic.topology import SILENCE_PHONE, STATES_PER_PHONE, state_contexts, word_positions
from recog.graphs.graph import NULL, Graph
from recog.graphs.lexicon_fst import Variant
from recog.scoring.combining import Paired, frames_at_once
from recog.scoring.scorer import Scorer
from recog.search.lattice import Lattice, Path
from recog.search.viterbi import Search, SearchOptions
from recog.support.arrays import Floats, Ints, distinct

Word = Sequence[Variant]
Readings = Sequence[Sequence[Word]]

START, END = -1, -2
_EXACT, _RETRY_BEAM = SearchOptions(beam=20, lm_weight=10, lattice_beam=0), 100.0
_ROUGH = replace(_EXACT, beam=12, paired=True)
_FEW_STATES, _FRAMES_AT_ONCE = 150, 64


@dataclass(frozen=True)
class Transcript:
    """`links` rows are (from, to) among the (n, 4) `triphones`, START and END. It suits any tying tree."""

    triphones: Ints
    links: Ints
    costs: Floats
    owners: Ints | None = None
    """(n, 3): each triphone's token, reading and word. The pause before a token has the reading −1."""

    @classmethod
    def of(cls, words: Sequence[Word]) -> "Transcript":
        return cls.of_tokens([[[word]] for word in words])

    @classmethod
    def of_tokens(cls, tokens: Sequence[Readings]) -> "Transcript":
        """Each token has readings among which the audio chooses. A reading is any number of words, or none."""
        phones, links = _phone_network(tokens)
        phone_of = {START: SILENCE_PHONE, END: SILENCE_PHONE} | {i: phone for i, (phone, *_) in enumerate(phones)}
        lefts: dict[int, set[int]] = {node: set() for node in phone_of}
        rights: dict[int, set[int]] = {node: set() for node in phone_of}
        for source, target, _ in links:
            lefts[target].add(phone_of[source])
            rights[source].add(phone_of[target])

        triphones: list[tuple[int, ...]] = []
        entered: dict[tuple[int, int], list[int]] = {}
        left_for: dict[tuple[int, int], list[int]] = {}
        for node, (phone, position, *owner) in enumerate(phones):
            if phone == SILENCE_PHONE:  # one copy serves every context
                entered.update({(node, left): [len(triphones)] for left in lefts[node]})
                left_for.update({(node, right): [len(triphones)] for right in rights[node]})
                triphones.append((SILENCE_PHONE, phone, position, SILENCE_PHONE, *owner))
                continue
            for left, right in product(sorted(lefts[node]), sorted(rights[node])):
                entered.setdefault((node, left), []).append(len(triphones))
                left_for.setdefault((node, right), []).append(len(triphones))
                triphones.append((left, phone, position, right, *owner))
        expanded = [
            (*pair, cost)
            for source, target, cost in links
            for pair in product(
                [START] if source == START else left_for[source, phone_of[target]],
                [END] if target == END else entered[target, phone_of[source]],
            )
        ]
        table, rows = np.array(expanded), np.array(triphones)
        return cls(
            rows[:, :4].astype(np.int16), table[:, :2].astype(np.int32), table[:, 2].astype(np.float32), rows[:, 4:]
        )

    def align(
        self, features: Floats, hmm: Hmm, scorer: Scorer, states: Ints | None = None, *, rough: bool = False
    ) -> Ints | None:
        """For each frame, its triphone's index × STATES_PER_PHONE + its step; or None if no path fits the frames.

        `states` spares looking up the tied state of each such index. A `rough` alignment has a narrower beam, and
        shares each score between two frames.
        """
        _, _, path = self._searched(features, hmm, scorer, _ROUGH if rough else _EXACT, states)
        return path.nodes[path.labels >= 0] - 1 if path.complete else None

    def lattice(self, features: Floats, hmm: Hmm, scorer: Scorer, options: SearchOptions) -> Lattice | None:
        """Of all the alignments near the best one."""
        used, search, _ = self._searched(features, hmm, scorer, replace(options, beam=_EXACT.beam))
        lattice = search.lattice()
        labels = np.where(lattice.labels >= 0, used[lattice.labels], NULL).astype(np.int32)
        return replace(lattice, labels=labels) if lattice.complete else None

    def _searched(
        self, features: Floats, hmm: Hmm, scorer: Scorer, options: SearchOptions, states: Ints | None = None
    ) -> tuple[Ints, Search, Path]:
        """The tied states that occur, a search whose labels are places among them, and its best path."""
        states = hmm.tree.states(state_contexts(self.triphones)) if states is None else states
        used, labels = distinct(states)
        graph, scorer = self._graph(labels), Paired(scorer) if options.paired else scorer
        for beam in (options.beam, _RETRY_BEAM):
            search = Search(graph, hmm.self_loops[used], replace(options, beam=beam, max_active=len(labels) + 1))
            if len(used) <= _FEW_STATES:
                search.advance(scorer.score(features, used))
            else:
                self._advance_in_blocks(search, features, scorer, used, labels)
            if (path := search.best_path()).complete:
                break
        return used, search, path

    def _advance_in_blocks(self, search: Search, features: Floats, scorer: Scorer, used: Ints, labels: Ints) -> None:
        """Each block scores only the states that the search could reach within it."""
        size = max(_FRAMES_AT_ONCE, frames_at_once(scorer, _FRAMES_AT_ONCE // 2))
        furthest = self._furthest(size // STATES_PER_PHONE + 1)
        for start in range(0, len(features), size):
            block, active = features[start : start + size], (search.active_nodes() - 1) // STATES_PER_PHONE
            if not len(active):
                return
            first, last = max(active.min(), 0), furthest[min(active.max() + 1, len(furthest) - 1)]
            near = np.flatnonzero(np.bincount(labels[first * STATES_PER_PHONE : (last + 1) * STATES_PER_PHONE]))
            scores = np.full((len(block), len(used)), -np.inf, np.float32)
            scores[:, near] = scorer.score(block, used[near])
            search.advance(scores)

    def _furthest(self, steps: int) -> Ints:
        """For the start and then each triphone, the last triphone that so many links reach from it or those before."""
        reach = np.arange(len(self.triphones) + 1)
        np.maximum.at(reach, self.links[:, 0] + 1, self.links[:, 1] + 1)
        furthest = reach = np.maximum.accumulate(reach)
        for _ in range(steps - 1):
            furthest = reach[furthest]
        return furthest - 1

    def states(self, features: Floats, hmm: Hmm, scorer: Scorer) -> Ints | None:
        """The tied state of each frame."""
        rows = self.align(features, hmm, scorer)
        return None if rows is None else self.states_of(rows, hmm)

    def states_of(self, rows: Ints, hmm: Hmm) -> Ints:
        return hmm.tree.states(state_contexts(self.triphones))[rows]

    def _graph(self, labels: Ints) -> Graph:
        end = len(labels) + 1
        within = 1 + np.flatnonzero(np.arange(len(labels)) % STATES_PER_PHONE < STATES_PER_PHONE - 1)
        sources, targets = self.links.T
        return Graph.from_arcs(
            np.concatenate([[NULL], labels, [NULL]]),
            np.append(within, (sources + 1) * STATES_PER_PHONE),
            np.append(within + 1, np.where(targets == END, end, targets * STATES_PER_PHONE + 1)),
            np.append(np.zeros(len(within)), self.costs),
            np.append(np.full(end, np.inf), 0),
        )


def _phone_network(tokens: Sequence[Readings]) -> tuple[list[tuple[int, ...]], list[tuple[int, int, float]]]:
    """Nodes as (phone, position, *owner), and links as (from, to, cost)."""
    phones: list[tuple[int, ...]] = []
    links: list[tuple[int, int, float]] = []

    def append(spelling: Sequence[int], before: list[int], cost: float, owner: tuple[int, int, int]) -> int:
        for phone, position in zip(spelling, word_positions(len(spelling)), strict=True):
            links.extend((node, len(phones), cost) for node in before)
            before, cost = [len(phones)], 0.0
            phones.append((phone, position, *owner))
        return len(phones) - 1

    def pause(before: list[int], owner: tuple[int, int, int]) -> list[int]:
        silence = append([SILENCE_PHONE], before, 0.0, owner)
        links.append((silence, silence, 0.0))
        return [*before, silence]

    def read(words: Sequence[Word], ends: list[int], token: int, reading: int) -> list[int]:
        for place, variants in enumerate(words):
            ends = pause(ends, (token, reading, place)) if place else ends
            ends = [append(spelling, ends, cost, (token, reading, place)) for spelling, cost in variants]
        return ends

    ends = pause([START], (0, -1, -1))
    for token, readings in enumerate(tokens):
        ends = [node for reading, words in enumerate(readings) for node in read(words, ends, token, reading)]
        ends = pause(ends, (token + 1, -1, -1))
    links.extend((node, END, 0.0) for node in ends)
    return phones, links
