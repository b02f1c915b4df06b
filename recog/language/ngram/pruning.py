"""Relative-entropy pruning of a back-off model."""

from collections.abc import Sequence

import numpy as np

from recog.language.ngram.kneser_ney import NGramCounts
from recog.language.ngram.model import NGramTable
from recog.support.arrays import Bools, Floats

# Less than this is rounding error: every word follows the history, and nothing backs off.
_NO_MASS = 1e-12


def prune_ngrams(tables: Sequence[NGramTable], levels: Sequence[NGramCounts], threshold: float) -> list[NGramTable]:
    """Drop each n-gram whose loss alone would raise perplexity by less than the fraction `threshold`.

    `tables` has the rows of `levels`. Unigrams stay, as do the prefix and suffix of whatever stays.
    """
    probs = [10**table.log_probs for table in tables]
    kept = [np.full(len(table.words), index == 0) for index, table in enumerate(tables)]
    backoffs = [np.zeros(len(table.words)) for table in tables]
    # The history's own frequency: Kneser-Ney's lower orders are not estimates of it.
    predictions = levels[0].counts.sum() - levels[0].counts[probs[0] == 0].sum()
    for index in range(len(tables) - 1, 0, -1):
        level = levels[index]
        history_probs = levels[index - 1].counts / predictions
        losses = entropy_losses(level, probs[index], probs[index - 1], history_probs)
        kept[index] |= np.expm1(losses) >= threshold
        kept[index - 1][level.prefixes[kept[index]]] = True
        kept[index - 1][level.suffixes[kept[index]]] = True
        left, left_below = _unlisted_masses(level, probs[index], probs[index - 1], kept[index])
        backoffs[index - 1] = np.log10(left / left_below)
    return [
        NGramTable(table.words[rows], table.log_probs[rows], weights[rows])
        for table, weights, rows in zip(tables, backoffs, kept, strict=True)
        if rows.any()
    ]


def entropy_losses(level: NGramCounts, probs: Floats, probs_below: Floats, history_probs: Floats) -> Floats:
    """Return the relative entropy that dropping each n-gram alone would cost.

    P(h) [P(w | h) log(P(w | h) / (β' P(w | h[1:]))) + (h's unlisted mass) log(β / β')], in nats.

    β and β' are the back-off weights of h with and without the n-gram hw.
    """
    masses = _unlisted_masses(level, probs, probs_below, np.ones(len(probs), bool))
    left, left_below = (mass[level.prefixes] for mass in masses)
    lower = probs_below[level.suffixes]
    backoff = left / left_below
    new_backoff = (left + probs) / (left_below + lower)
    divergence = probs * np.log(probs / (new_backoff * lower)) + left * np.log(backoff / new_backoff)
    return history_probs[level.prefixes] * divergence


def _unlisted_masses(level: NGramCounts, probs: Floats, probs_below: Floats, listed: Bools) -> tuple[Floats, Floats]:
    """Return, for each history h, the probability of the words not listed after it, given h and given h[1:]."""
    histories = level.prefixes[listed]
    left = 1 - np.bincount(histories, probs[listed], len(probs_below))
    left_below = 1 - np.bincount(histories, probs_below[level.suffixes[listed]], len(probs_below))
    return np.maximum(left, _NO_MASS), np.maximum(left_below, _NO_MASS)
