"""How each word was said in the last alignment, and whether a pause followed it, as probabilities for the lexicon."""

import math
from collections import Counter
from pathlib import Path

import numpy as np

from recog.acoustic.topology import FIRST, PHONE, POSITION, SILENCE_PHONE, STATES_PER_PHONE
from recog.language.lexicon.entries import Lexicon, Pronunciation
from recog.support.text import fold
from recog.training.alignments import UNALIGNED, Alignment
from recog.training.shards import Shard

Usage = Counter[tuple[str, tuple[str, ...], bool | None]]
"""Of a word, its phones, and whether a pause followed. That is None for an utterance's last word."""

_PAUSE_PRIOR = 4.0  # uses at the average rate


def count_pronunciations(path: Path, *, phones: tuple[str, ...], alignment: int) -> Usage:
    shard, rows, usage = Shard.load(path), Alignment.load(path, alignment).rows, Usage()
    for span, words in zip(shard.spans, shard.words, strict=True):
        visited = rows[span][rows[span] != UNALIGNED] // STATES_PER_PHONE
        triphones = shard.arrays["triphones"][visited[np.diff(visited, prepend=-1) != 0]]
        starts = (triphones[:, POSITION] & FIRST > 0) & (triphones[:, PHONE] != SILENCE_PHONE)
        spoken = np.split(triphones[:, PHONE], np.flatnonzero(starts))[1:]
        if len(spoken) == len(words):  # not so if it did not align, or a word is silence
            for place, (word, way) in enumerate(zip(words, spoken, strict=True), 1):
                paused = bool(way[-1] == SILENCE_PHONE) if place < len(words) else None
                usage[fold(word), tuple(phones[phone] for phone in way if phone != SILENCE_PHONE), paused] += 1
    return usage


def pause_probabilities(usage: Usage) -> dict[str, float]:
    """Of a pause after each word, and under "" after any other. Odds are rounded to a few steps, for a small graph.

    Chen et al., "Pronunciation and silence probability modeling for ASR".
    """
    counts: dict[bool | None, Counter[str]] = {paused: Counter() for paused in (True, False, None)}
    for (word, _, paused), count in usage.items():
        counts[paused][word] += count
    usual = (counts[True].total() + 1) / (counts[False].total() + 1)
    odds = {"": usual}
    for word in sorted(counts[True] + counts[False]):
        prior = _PAUSE_PRIOR / (1 + usual)
        if step := round(math.log((counts[True][word] / usual + prior) / (counts[False][word] + prior))):
            odds[word] = usual * math.exp(min(max(step, -3), 3))
    return {word: float(f"{own / (1 + own):.3g}") for word, own in odds.items()}


def with_probabilities(lexicon: Lexicon, usage: Usage) -> Lexicon:
    """Each count gains one, and the commonest pronunciation gets 1. Probabilities that the lexicon gave stay."""
    entries, said = dict(lexicon.entries), Counter[tuple[str, tuple[str, ...]]]()
    for (word, phones, _), count in usage.items():
        said[word, phones] += count
    for word in {word for word, _ in said} & entries.keys():
        if all(way.probability == 1 for way in entries[word]):
            counts = {way.phones: 1 + said[word, way.phones] for way in entries[word]}
            entries[word] = tuple(
                Pronunciation(way, round(count / max(counts.values()), 4) or 1e-4) for way, count in counts.items()
            )
    return Lexicon(entries)
