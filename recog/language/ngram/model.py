"""Back-off n-gram models, held as one table of arrays for each order."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError
from recog.support.text import fold

START = "<s>"
END = "</s>"
UNKNOWN = "<unk>"


@dataclass(frozen=True, eq=False)
class NGramTable:
    """The n-grams of one order.

    `words` is (n, order) indices into the vocabulary. `log_probs` and `backoffs` are (n,), in log10.
    """

    words: Ints
    log_probs: Floats
    backoffs: Floats


@dataclass(frozen=True, eq=False)
class NGramModel:
    """A back-off model. Row i of `tables[0]` is word i, and every n-gram's prefix is in the table below it."""

    vocabulary: tuple[str, ...]
    tables: tuple[NGramTable, ...]


def canonical(word: str) -> str:
    """Return a mark such as <S> in its usual spelling, and any other word as it is."""
    return word.lower() if word.lower() in (START, END, UNKNOWN) else word


def word_loop(words: Iterable[str]) -> NGramModel:
    """Return a model in which every word, and the end of the sentence, is equally likely.

    Spellings that differ only in case count once.
    """
    spellings = {fold(word): canonical(word) for word in sorted(words, reverse=True)}
    spoken = [spellings[key] for key in sorted(spellings.keys() - {START, END})]
    if not spoken:
        raise RecogError("a word loop has no words; give at least one")
    vocabulary = (START, END, *spoken)
    log_probs = np.full(len(vocabulary), -math.log10(len(spoken) + 1))
    log_probs[0] = -np.inf
    indices = np.arange(len(vocabulary), dtype=np.int32)[:, None]
    return NGramModel(vocabulary, (NGramTable(indices, log_probs, np.zeros(len(vocabulary))),))


def with_prefixes(tables: Sequence[NGramTable]) -> tuple[NGramTable, ...]:
    """Insert the prefixes that pruning removed, in a way that changes no probability."""
    complete = list(tables)
    for order in range(len(tables) - 1, 1, -1):
        table = complete[order - 1]
        prefixes = complete[order].words[:, :-1]
        missing = np.unique(prefixes[find_rows(table.words, prefixes) < 0], axis=0)
        complete[order - 1] = NGramTable(
            np.concatenate([table.words, missing]),
            np.concatenate([table.log_probs, backed_off(tables, missing)]),
            np.concatenate([table.backoffs, np.zeros(len(missing))]),
        )
    return tuple(complete)


def backed_off(tables: Sequence[NGramTable], ngrams: Ints) -> Floats:
    """Return log10 P(last word | the others) for (n, order) indices: listed, or else backoff(h) + P(w | h[1:])."""
    order = ngrams.shape[1]
    if order == 1 or len(ngrams) == 0:
        return tables[0].log_probs[ngrams[:, 0]]
    table = tables[order - 1]
    below = tables[order - 2]
    rows = find_rows(table.words, ngrams)
    # Row -1, for an n-gram that is not listed, picks the appended zero.
    backoffs = np.append(below.backoffs, 0.0)[find_rows(below.words, ngrams[:, :-1])]
    listed = np.append(table.log_probs, 0.0)[rows]
    return np.where(rows >= 0, listed, backoffs + backed_off(tables, ngrams[:, 1:]))


def row_keys(rows: Ints) -> Ints:
    """Return one integer for each row, equal where the rows are."""
    base = int(rows.max(initial=0)) + 1
    keys = np.zeros(len(rows), np.int64)
    for column in rows.T:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:  # renumber the keys before they overflow
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def find_rows(rows: Ints, wanted: Ints) -> Ints:
    """Return the index in `rows` of each wanted row, or -1."""
    keys = row_keys(np.concatenate([rows, wanted]))
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    first_equal = first[inverse[len(rows) :]]
    return np.where(first_equal < len(rows), first_equal, -1)
