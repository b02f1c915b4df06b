"""One model of a given size from several large texts: count merging, and Kneser pruning.

Pruning a finished Kneser-Ney model leaves lower orders that were estimated for the n-grams now gone.
Here a pruned n-gram's count goes to the order below, and the model is estimated again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from recog.language.ngram.kneser_ney import NGramCounts, discounts
from recog.language.ngram.model import START, UNKNOWN, NGramModel, NGramTable
from recog.language.ngram.pruning import entropy_losses
from recog.support.arrays import Bools, Floats, Ints
from recog.support.errors import RecogError

# The entropy of each n-gram assumes that all others stay, so prune a share at a time.
_KEPT_EACH_ROUND = 0.6


@dataclass(frozen=True, eq=False)
class MergedCounts:
    """The n-grams of several texts.

    Each of `levels` has counts of shape (texts, n), and each of `discounts` is (texts, 4): D(0) to D(3).
    """

    vocabulary: tuple[str, ...]
    levels: tuple[NGramCounts, ...]
    discounts: tuple[Floats, ...]

    @classmethod
    def of(cls, vocabulary: tuple[str, ...], texts: Sequence[Ints], least_counts: Sequence[int]) -> Self:
        """Count texts as `number_text` gives them. N-grams with <unk>, which no search can use, are left out.

        `least_counts` rise, and say how often an n-gram of each order from 2 must occur in all.
        """
        size = len(vocabulary)
        start = vocabulary.index(START)
        unknown = vocabulary.index(UNKNOWN)
        if size ** (len(least_counts) + 1) >= 2**63:
            raise RecogError(f"{size:,} words are too many for order {len(least_counts) + 1}; lower either")
        keys = np.arange(size)
        empty = np.zeros(size, np.int64)
        counts = np.array([np.bincount(text, minlength=size) for text in texts])
        levels = [NGramCounts(keys[:, None].astype(np.int32), counts, empty, empty)]
        all_discounts = [np.array([discounts(text_counts) for text_counts in counts])]
        for order, least in enumerate(least_counts, 2):
            by_text = [_count_keys(text, order, size, start, unknown) for text in texts]
            all_discounts.append(np.array([discounts(text_counts) for _, text_counts in by_text]))
            lower_keys = keys
            keys = _frequent_keys(by_text, least)
            prefixes = np.searchsorted(lower_keys, keys // size)
            suffixes = np.searchsorted(lower_keys, keys % size ** (order - 1))
            words = np.column_stack([levels[-1].words[prefixes], (keys % size).astype(np.int32)])
            counts = np.array([_look_up(text_keys, text_counts, keys) for text_keys, text_counts in by_text])
            levels.append(NGramCounts(words, counts, prefixes, suffixes))
        return cls(vocabulary, tuple(levels), tuple(all_discounts))

    def model(self, shares: Sequence[float]) -> NGramModel:
        """Return the model in which each text has its share.

        P(w | h) = Σ_t β_t (a_t(hw) − D) / Σ_t β_t a_t(h·) + γ(h) P(w | h[1:]), where γ normalises.

        β_t scales text t to its share of all words. a(hw) is the count of hw, but its occurrences
        within each longer n-gram of the model count once: Kneser-Ney's count, if nothing is pruned.
        """
        scales = self._scales(shares)
        tables: list[NGramTable] = []
        lower = np.array([1 / (len(self.vocabulary) - 1)])
        for index, level in enumerate(self.levels):
            totals = np.zeros(len(lower))
            discounted = np.zeros(len(level.words))
            for text, scale in enumerate(scales):
                counts = level.counts[text].astype(np.int64)
                if index + 1 < len(self.levels):
                    above = self.levels[index + 1]
                    repeats = np.bincount(above.suffixes, np.maximum(above.counts[text] - 1, 0), len(counts))
                    counts -= repeats.astype(np.int64)
                if index == 0:
                    counts[self.vocabulary.index(START)] = 0
                    totals += scale * counts.sum()
                else:
                    # The history's own count includes the words that are not listed after it.
                    moved = np.bincount(level.prefixes, level.counts[text] - counts, len(lower))
                    totals += scale * (self.levels[index - 1].counts[text] - moved)
                discounted += scale * (counts - self.discounts[index][text][np.minimum(counts, 3)])
            direct = discounted / totals[level.prefixes]
            gamma = 1 - np.bincount(level.prefixes, direct, len(lower))
            lower = direct + gamma[level.prefixes] * lower[level.suffixes]
            if tables:
                tables[-1].backoffs[:] = np.log10(gamma)
            tables.append(NGramTable(level.words, np.log10(lower), np.zeros(len(lower))))
        tables[0].log_probs[self.vocabulary.index(START)] = -np.inf
        return NGramModel(self.vocabulary, tuple(table for table in tables if len(table.words)))

    def pruned(self, shares: Sequence[float], size: int) -> Self:
        """Return at most `size` n-grams, or just the unigrams. The prefix and suffix of whatever stays also stay."""
        merged = self
        wanted = max(size - len(self.vocabulary), 0)
        while merged._longer_ngrams > wanted:
            held = merged._longer_ngrams
            losses = merged._losses(shares)
            rank = held - 1 - max(wanted, int(_KEPT_EACH_ROUND * held))
            threshold = np.partition(np.concatenate(losses), rank)[rank]
            merged = merged._only([level_losses > threshold for level_losses in losses])
        return merged

    @property
    def _longer_ngrams(self) -> int:
        """The number of n-grams above the unigrams."""
        return sum(len(level.words) for level in self.levels[1:])

    def _scales(self, shares: Sequence[float]) -> Floats:
        """Return β, which scales each text's counts to its share."""
        return np.asarray(shares) / self.levels[0].counts.sum(axis=1)

    def _losses(self, shares: Sequence[float]) -> list[Floats]:
        """Return, for orders from 2, the largest loss of each n-gram and of those that need it."""
        probs = [10**table.log_probs for table in self.model(shares).tables]
        losses: list[Floats] = [np.zeros(len(level_probs)) for level_probs in probs]
        for index in range(len(probs) - 1, 0, -1):
            level = self.levels[index]
            history_probs = self._scales(shares) @ self.levels[index - 1].counts
            direct_losses = entropy_losses(level, probs[index], probs[index - 1], history_probs)
            losses[index] = np.maximum(losses[index], direct_losses)
            for rows in level.prefixes, level.suffixes:
                np.maximum.at(losses[index - 1], rows, losses[index])
        return losses[1:]

    def _only(self, kept: Sequence[Bools]) -> Self:
        """Return the unigrams, and the n-grams that `kept` marks in each order from 2."""
        levels = [self.levels[0]]
        numbers = np.arange(len(self.vocabulary))
        for level, rows in zip(self.levels[1:], kept, strict=False):
            prefixes = numbers[level.prefixes[rows]]
            suffixes = numbers[level.suffixes[rows]]
            levels.append(NGramCounts(level.words[rows], level.counts[:, rows], prefixes, suffixes))
            numbers = np.cumsum(rows) - 1
        return replace(self, levels=tuple(levels))


def _count_keys(text: Ints, order: int, size: int, start: int, unknown: int) -> tuple[Ints, Ints]:
    """Return the distinct n-grams as rising numbers in base `size`, and their counts."""
    length = max(len(text) - order + 1, 0)
    keys = text[:length].astype(np.int64)
    usable = text[:length] != unknown
    for offset in range(1, order):
        words = text[offset : offset + length]
        keys *= size
        keys += words
        usable &= (words != start) & (words != unknown)
    keys, counts = np.unique(keys[usable], return_counts=True)
    return keys, counts.astype(np.int32)


def _frequent_keys(by_text: Sequence[tuple[Ints, Ints]], least: int) -> Ints:
    """Return the rising keys that occur at least `least` times in all, given each text's keys and counts."""
    repeats = np.concatenate([np.repeat(keys, np.minimum(counts, least)) for keys, counts in by_text])
    repeats.sort()
    # Once they are sorted, such a key equals the one `least` − 1 places before it.
    lasts = repeats[least - 1 :]
    return np.unique_counts(lasts[lasts == repeats[: len(lasts)]]).values


def _look_up(keys: Ints, counts: Ints, wanted: Ints) -> Ints:
    """Return the count of each wanted key, or 0."""
    rows = np.searchsorted(keys, wanted)
    return np.where(np.append(keys, -1)[rows] == wanted, np.append(counts, np.int32(0))[rows], 0)
