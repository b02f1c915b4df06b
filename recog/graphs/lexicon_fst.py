"""L: from phones, each with its position in the word, to words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from recog.acoustic.topology import POSITIONS, SILENCE_PHONE, word_positions
from recog.graphs.openfst import Transducer
from recog.language.lexicon.entries import Pronunciation

Variant = tuple[tuple[int, ...], float]
"""One way to say a word: phone numbers, and a cost."""

SILENCE_COST = NO_SILENCE_COST = math.log(2)


@dataclass(frozen=True)
class Labels:
    """One numbering for all the transducers: epsilon, units or states, the end, back-off, then words.

    A unit is a phone with its position. Back-off and the words are the disambiguation symbols: each
    pronunciation ends with its word's label, so homophones and prefixes stay apart, and the whole
    graph can be determinised as an acceptor.
    """

    end: int

    @classmethod
    def for_model(cls, phones: int, states: int) -> "Labels":
        """Return a numbering with room for all of a model's units and all of its tied states."""
        return cls(1 + max(phones * POSITIONS, states))

    @property
    def backoff(self) -> int:
        """The label of the language model's back-off arcs."""
        return self.end + 1

    @property
    def first_word(self) -> int:
        """The label of word 0, which the other words follow."""
        return self.end + 2


def variants_of(pronunciations: Sequence[Pronunciation], phone_numbers: Mapping[str, int]) -> list[Variant]:
    """Return the pronunciations as phone numbers and costs, without any that have a phone that the model lacks."""
    return [
        (tuple(phone_numbers[phone] for phone in phones), -math.log(probability))
        for phones, probability in pronunciations
        if probability > 0 and all(phone in phone_numbers for phone in phones)
    ]


def unit_labels(phones: Sequence[int]) -> list[int]:
    """Return the label of each phone of a word, which includes its position in the word."""
    return [1 + phone * POSITIONS + place for phone, place in zip(phones, word_positions(len(phones)), strict=True)]


SILENCE_UNIT = unit_labels([SILENCE_PHONE])[0]


def lexicon_transducer(words: Sequence[Sequence[Variant]], labels: Labels) -> Transducer:
    """Return L, with no input epsilons. Silence is optional before, between and after words, and may repeat."""
    gap, silent, backed_off, finished = range(4)
    # Each arc is (source, target, input, output, cost).
    arcs = [(gap, silent, SILENCE_UNIT, 0, SILENCE_COST), (silent, silent, SILENCE_UNIT, 0, SILENCE_COST)]
    # What may follow the optional silence, as (target, input, output, cost).
    onward = [(backed_off, labels.backoff, labels.backoff, 0.0), (finished, labels.end, 0, 0.0)]
    state_count = finished + 1
    for word, variants in enumerate(words, labels.first_word):
        for phones, cost in variants:
            first, *rest = unit_labels(phones)
            onward.append((state_count, first, word, cost))
            for state, unit in enumerate(rest, state_count):
                arcs.append((state, state + 1, unit, 0, 0.0))
            state_count += len(phones)
            arcs.append((state_count - 1, gap, word, 0, 0.0))
    targets, inputs, outputs, costs = map(np.array, zip(*onward, strict=True))
    groups: list = [
        (source, targets, inputs, outputs, costs + extra)
        for source, extra in ((gap, NO_SILENCE_COST), (silent, 0), (backed_off, 0))
    ]
    groups.append(tuple(zip(*arcs, strict=True)))
    finals = np.where(np.arange(state_count) == finished, 0, np.inf)
    return Transducer.from_groups(groups, finals, start=gap)
