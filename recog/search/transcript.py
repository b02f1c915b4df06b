"""One known transcript as a network of triphones, with its pronunciations and optional silences."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from recog.acoustic.topology import SILENCE_PHONE, word_positions
from recog.graphs.lexicon_fst import Variant
from recog.support.arrays import Floats, Ints

Word = Sequence[Variant]
"""The pronunciations of one word."""
Readings = Sequence[Sequence[Word]]
"""The ways to read one token of a text. Each is any number of words, or none."""

START = -1
END = -2
PAUSE = -1
"""The reading, and the word, of the pause before a token."""


class Owner(NamedTuple):
    """The place in the transcript that a phone belongs to."""

    token: int
    reading: int
    word: int


@dataclass(frozen=True)
class Transcript:
    """The triphones of a transcript, and the ways from one to the next. It suits any tying tree.

    Attributes:
        triphones: For each, (triphones, 4): the left phone, the phone, its position in its word, and the right phone.
        links: For each, (links, 2): the triphone that it leaves or START, and the one that it enters or END.
        costs: The (links,) negative log probabilities of the pronunciations that they begin.
        owners: For each triphone, (triphones, 3): its `Owner`. Training does not store these.
    """

    triphones: Ints
    links: Ints
    costs: Floats
    owners: Ints | None = None

    @classmethod
    def of(cls, words: Sequence[Word]) -> "Transcript":
        """Build the transcript of words that can each be read in only one way."""
        return cls.of_tokens([[[word]] for word in words])

    @classmethod
    def of_tokens(cls, tokens: Sequence[Readings]) -> "Transcript":
        """Build the transcript of tokens, among whose readings the audio will choose."""
        network = _PhoneNetwork(tokens)
        left_phones: dict[int, set[int]] = defaultdict(set)
        right_phones: dict[int, set[int]] = defaultdict(set)
        for source, target, _ in network.links:
            left_phones[target].add(network.phone_of(source))
            right_phones[source].add(network.phone_of(target))

        # Each node has a copy for each context. These give the copies of a node that follow, or precede, a phone.
        rows: list[tuple[int, ...]] = []
        following: dict[tuple[int, int], list[int]] = defaultdict(list)
        preceding: dict[tuple[int, int], list[int]] = defaultdict(list)
        for node, (phone, position, owner) in enumerate(network.nodes):
            if phone == SILENCE_PHONE:  # one copy serves every context
                following.update({(node, left): [len(rows)] for left in left_phones[node]})
                preceding.update({(node, right): [len(rows)] for right in right_phones[node]})
                rows.append((SILENCE_PHONE, phone, position, SILENCE_PHONE, *owner))
                continue
            for left, right in product(sorted(left_phones[node]), sorted(right_phones[node])):
                following[node, left].append(len(rows))
                preceding[node, right].append(len(rows))
                rows.append((left, phone, position, right, *owner))

        links: list[tuple[int, int, float]] = []
        for source, target, cost in network.links:
            sources = [START] if source == START else preceding[source, network.phone_of(target)]
            targets = [END] if target == END else following[target, network.phone_of(source)]
            links += [(*pair, cost) for pair in product(sources, targets)]
        link_table = np.array(links)
        triphone_table = np.array(rows)
        return cls(
            triphones=triphone_table[:, :4].astype(np.int16),
            links=link_table[:, :2].astype(np.int32),
            costs=link_table[:, 2].astype(np.float32),
            owners=triphone_table[:, 4:],
        )


class _PhoneNetwork:
    """A transcript's phones without their contexts. A pause may come before or after any word, and may repeat."""

    def __init__(self, tokens: Sequence[Readings]) -> None:
        self.nodes: list[tuple[int, int, Owner]] = []  # the phone, its position in its word, and its owner
        self.links: list[tuple[int, int, float]] = []  # the source, the target and the cost
        ends = self._add_pause([START], Owner(0, PAUSE, PAUSE))
        for token, readings in enumerate(tokens):
            reading_ends = []
            for reading, words in enumerate(readings):
                reading_ends += self._add_reading(words, ends, token, reading)
            ends = self._add_pause(reading_ends, Owner(token + 1, PAUSE, PAUSE))
        self.links += [(node, END, 0.0) for node in ends]

    def phone_of(self, node: int) -> int:
        """Return a node's phone. The start and the end count as silence."""
        return SILENCE_PHONE if node in (START, END) else self.nodes[node][0]

    def _add_reading(self, words: Sequence[Word], ends: list[int], token: int, reading: int) -> list[int]:
        """Add these words after the nodes `ends`, and return the nodes at which they end."""
        for number, variants in enumerate(words):
            owner = Owner(token, reading, number)
            if number:
                ends = self._add_pause(ends, owner)
            ends = [self._add_phones(phones, ends, cost, owner) for phones, cost in variants]
        return ends

    def _add_pause(self, ends: list[int], owner: Owner) -> list[int]:
        silence = self._add_phones([SILENCE_PHONE], ends, 0.0, owner)
        self.links.append((silence, silence, 0.0))
        return [*ends, silence]

    def _add_phones(self, phones: Sequence[int], ends: list[int], cost: float, owner: Owner) -> int:
        """Add a chain of phones after the nodes `ends`, with the cost on its first links, and return its last node."""
        for phone, position in zip(phones, word_positions(len(phones)), strict=True):
            node = len(self.nodes)
            self.nodes.append((phone, position, owner))
            self.links += [(end, node, cost) for end in ends]
            ends = [node]
            cost = 0.0
        return len(self.nodes) - 1
