"""How often each pronunciation was chosen in the last alignment, as probabilities for the lexicon."""

from collections import Counter
from pathlib import Path

import numpy as np

from recog.acoustic.topology import FIRST, PHONE, POSITION, SILENCE_PHONE, STATES_PER_PHONE
from recog.language.lexicon.entries import Lexicon, Pronunciation
from recog.support.text import fold
from recog.training.alignments import UNALIGNED, Alignment
from recog.training.shards import Shard

Usage = Counter[tuple[str, tuple[str, ...]]]


def count_pronunciations(path: Path, *, phones: tuple[str, ...], alignment: int) -> Usage:
    shard, rows, usage = Shard.load(path), Alignment.load(path, alignment).rows, Usage()
    for span, words in zip(shard.spans, shard.words, strict=True):
        visited = rows[span][rows[span] != UNALIGNED] // STATES_PER_PHONE
        triphones = shard.arrays["triphones"][visited[np.diff(visited, prepend=-1) != 0]]
        triphones = triphones[triphones[:, PHONE] != SILENCE_PHONE]
        spoken = np.split(triphones[:, PHONE], np.flatnonzero(triphones[:, POSITION] & FIRST))[1:]
        if len(spoken) == len(words):  # not so if it did not align, or a word is silence
            usage.update(
                (fold(word), tuple(phones[phone] for phone in way)) for word, way in zip(words, spoken, strict=True)
            )
    return usage


def with_probabilities(lexicon: Lexicon, usage: Usage) -> Lexicon:
    """Each count gains one, and the commonest pronunciation gets 1. Probabilities that the lexicon gave stay."""
    entries = dict(lexicon.entries)
    for word in {word for word, _ in usage} & entries.keys():
        if all(way.probability == 1 for way in entries[word]):
            counts = {way.phones: 1 + usage[word, way.phones] for way in entries[word]}
            entries[word] = tuple(
                Pronunciation(way, round(count / max(counts.values()), 4) or 1e-4) for way, count in counts.items()
            )
    return Lexicon(entries)
