"""How often each pronunciation was chosen in the last alignment, as probabilities for the lexicon."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from recog.acoustic.topology import FIRST, PHONE, POSITION, SILENCE_PHONE, STATES_PER_PHONE
from recog.language.lexicon.entries import Lexicon, Pronunciation
from recog.support.text import fold
from recog.training.alignments import UNALIGNED, Alignment
from recog.training.shards import Shard

Usage = Counter[tuple[str, tuple[str, ...]]]
"""How often each pair of a word and its phones was chosen."""

_SMALLEST_PROBABILITY = 1e-4


def count_pronunciations(path: Path, *, phones: tuple[str, ...], alignment: int) -> Usage:
    """Count the pronunciations in the shard at `path`, by the alignment that the pass of that number made."""
    shard = Shard.load(path)
    rows = Alignment.load(path, alignment).rows
    usage = Usage()
    for span, words in zip(shard.spans, shard.words, strict=True):
        frame_triphones = rows[span][rows[span] != UNALIGNED] // STATES_PER_PHONE
        entered = np.diff(frame_triphones, prepend=-1) != 0
        triphones = shard.arrays["triphones"][frame_triphones[entered]]
        triphones = triphones[triphones[:, PHONE] != SILENCE_PHONE]
        word_starts = np.flatnonzero(triphones[:, POSITION] & FIRST)
        spoken = np.split(triphones[:, PHONE], word_starts)[1:]
        if len(spoken) == len(words):  # not so if it did not align, or a word is silence
            for word, numbers in zip(words, spoken, strict=True):
                usage[fold(word), tuple(phones[number] for number in numbers)] += 1
    return usage


def with_probabilities(lexicon: Lexicon, usage: Usage) -> Lexicon:
    """Return the lexicon with a probability for each pronunciation of the words that were used.

    Each count gains one, and the commonest pronunciation gets 1. Probabilities that the lexicon gave stay.
    """
    entries = dict(lexicon.entries)
    for word in {word for word, _ in usage} & entries.keys():
        if all(way.probability == 1 for way in entries[word]):
            counts = {way.phones: 1 + usage[word, way.phones] for way in entries[word]}
            entries[word] = tuple(_by_counts(counts))
    return Lexicon(entries)


def _by_counts(counts: dict[tuple[str, ...], int]) -> Iterator[Pronunciation]:
    for phones, count in counts.items():
        probability = round(count / max(counts.values()), 4)
        yield Pronunciation(phones, max(probability, _SMALLEST_PROBABILITY))
