"""Counting the n-grams of a text."""

from dataclasses import dataclass

import numpy as np

from recog.support.arrays import Ints


@dataclass(frozen=True, eq=False)
class NGramCounts:
    """The distinct n-grams of one order, sorted: `words` is (n, order) and the rest are (n,).

    `prefixes` and `suffixes` are the rows, in the order below, of each n-gram without its last
    and without its first word. For unigrams both are 0, the empty history.
    """

    words: Ints
    counts: Ints
    prefixes: Ints
    suffixes: Ints


def count_ngrams(text: Ints, vocabulary_size: int, start: int, order: int) -> list[NGramCounts]:
    """Each sentence opens with `start`. Orders longer than every sentence are left out."""
    empty = np.zeros(vocabulary_size, np.int64)
    words = np.arange(vocabulary_size, dtype=np.int32)[:, None]
    levels = [NGramCounts(words, np.bincount(text, minlength=vocabulary_size), empty, empty)]
    # The row of the n-gram that ends at each position, or -1 where it would span two sentences.
    rows = text.astype(np.int64)
    while len(levels) < order:
        ends = 1 + np.flatnonzero((rows[:-1] >= 0) & (text[1:] != start))
        if not len(ends):
            break
        keys, inverse, counts = np.unique(
            rows[ends - 1] * vocabulary_size + text[ends], return_inverse=True, return_counts=True
        )
        prefixes, last_words = np.divmod(keys, vocabulary_size)
        suffixes = np.empty_like(prefixes)
        suffixes[inverse] = rows[ends]
        ngrams = np.column_stack([levels[-1].words[prefixes], last_words.astype(np.int32)])
        levels.append(NGramCounts(ngrams, counts, prefixes, suffixes))
        rows = np.full(len(text), -1)
        rows[ends] = inverse
    return levels
