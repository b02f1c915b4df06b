"""N-gram counts, and their interpolated modified Kneser-Ney smoothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from recog.language.ngram.model import NGramTable
from recog.support.arrays import Floats, Ints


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
    """Count the n-grams of each order in a numbered text, whose sentences each open with `start`.

    Orders longer than every sentence are left out.
    """
    empty = np.zeros(vocabulary_size, np.int64)
    words = np.arange(vocabulary_size, dtype=np.int32)[:, None]
    levels = [NGramCounts(words, np.bincount(text, minlength=vocabulary_size), empty, empty)]
    # The row of the n-gram that ends at each position, or -1 where it would span two sentences.
    rows = text.astype(np.int64)
    while len(levels) < order:
        ends = 1 + np.flatnonzero((rows[:-1] >= 0) & (text[1:] != start))
        if not len(ends):
            break
        occurrences = rows[ends - 1] * vocabulary_size + text[ends]
        keys, inverse, counts = np.unique(occurrences, return_inverse=True, return_counts=True)
        prefixes, last_words = np.divmod(keys, vocabulary_size)
        suffixes = np.empty_like(prefixes)
        suffixes[inverse] = rows[ends]
        ngrams = np.column_stack([levels[-1].words[prefixes], last_words.astype(np.int32)])
        levels.append(NGramCounts(ngrams, counts, prefixes, suffixes))
        rows = np.full(len(text), -1)
        rows[ends] = inverse
    return levels


_FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)


def kneser_ney(levels: Sequence[NGramCounts], start: int) -> list[NGramTable]:
    """Return the smoothed table of each order.

    P(w | h) = (a(hw) − D(a(hw))) / a(h·) + γ(h) P(w | h[1:]), where γ(h) = Σ_w D(a(hw)) / a(h·).

    The recursion ends in a uniform distribution, and γ is the back-off weight. The tables have
    the rows of `levels`.
    """
    tables: list[NGramTable] = []
    lower = np.array([1 / (len(levels[0].words) - 1)])
    for level, counts in zip(levels, _adjusted_counts(levels, start), strict=True):
        discounted = discounts(counts)[np.minimum(counts, 3)]
        totals = np.bincount(level.prefixes, counts, len(lower))
        freed = np.bincount(level.prefixes, discounted, len(lower))
        gamma = np.divide(freed, totals, out=np.ones(len(lower)), where=totals > 0)
        lower = (counts - discounted) / totals[level.prefixes] + gamma[level.prefixes] * lower[level.suffixes]
        if tables:
            tables[-1].backoffs[:] = np.log10(gamma)
        tables.append(NGramTable(level.words, np.log10(lower), np.zeros(len(lower))))
    tables[0].log_probs[start] = -np.inf
    return tables


def discounts(counts: Ints) -> Floats:
    """Return D(0) to D(3), where D(k) = k − (k + 1) Y n[k+1] / n[k] and Y = n[1] / (n[1] + 2 n[2]).

    n[k] is how many counts equal k. A small text may leave these undefined or negative.
    """
    n = np.bincount(np.minimum(counts, 5), minlength=6)
    if n[1:5].all():
        k = np.arange(1, 4)
        estimates = k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[k + 1] / n[k]
        if (estimates > 0).all():
            return np.append(0.0, estimates)
    return np.array(_FALLBACK_DISCOUNTS)


def _adjusted_counts(levels: Sequence[NGramCounts], start: int) -> list[Ints]:
    """Return the counts a. Below the top order, that is how many different words precede an n-gram, if any can."""
    adjusted = []
    for level, above in pairwise(levels):
        predecessors = np.bincount(above.suffixes, minlength=len(level.counts))
        opens_sentence = level.words[:, 0] == start
        adjusted.append(np.where(opens_sentence, level.counts, predecessors))
    adjusted.append(levels[-1].counts.copy())
    # The start of a sentence is given, never predicted.
    adjusted[0][start] = 0
    return adjusted
