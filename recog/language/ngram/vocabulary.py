"""Choosing a language model's words, and numbering a text with them."""

import os
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from itertools import count

import numpy as np

from recog.language.lexicon.entries import Lexicon
from recog.language.ngram.model import END, START, UNKNOWN
from recog.support.arrays import Ints
from recog.support.errors import RecogError, file_error, log, name_some
from recog.support.files import PathName
from recog.support.text import fold, fold_for, possible_keys, read_lines

Words = PathName | Lexicon | Iterable[str]

_MARKS = (START, END, UNKNOWN)
_COMMENT = re.compile(r"#[#\s]|;;;|//\s")
_VARIANT_MARK = re.compile(r"(?<=.)\(\d+\)$")


def listed_words(source: Words) -> set[str]:
    """Return the words of a list or lexicon as they are spelled. In a file, each line's first field is the word."""
    if isinstance(source, Lexicon):
        return set(source.entries)
    if not isinstance(source, str | os.PathLike):
        return set(source)
    lines = (line for _, line in read_lines(source) if not _COMMENT.match(line))
    words = {_VARIANT_MARK.sub("", line.split()[0]) for line in lines}
    if not words:
        raise file_error(source, "holds no words; give a lexicon, or a list with one word on each line")
    return words


def warn_of_merged(spellings: Iterable[str], vocabulary: Iterable[str]) -> None:
    """Warn of listed words that differ only in case, if the vocabulary has one word for them."""
    by_key = defaultdict(list)
    for spelling in sorted(spellings):
        by_key[fold(spelling)].append(spelling)
    groups = [by_key[key] for key in map(fold, vocabulary) if len(by_key[key]) > 1 and key not in _MARKS]
    if groups:
        merged = name_some(["/".join(group) for group in groups])
        log.warning("listed words that differ only in case were merged; --keep-case keeps them apart: %s", merged)


def _as_spelled(word: str) -> str:
    """Return the key of a word whose case matters. That of a mark such as <UNK> never does."""
    return word.lower() if word.lower() in _MARKS else word


def number_text(
    sentences: Iterable[list[str]],
    *,
    limit: int | None = None,
    allowed: Collection[str] | None = None,
    language: str | None = None,
    keep_case: bool = False,
) -> tuple[tuple[str, ...], Ints]:
    """Return the vocabulary, and the text as indices into it with every sentence between <s> and </s>.

    The vocabulary is the marks, then the `limit` commonest allowed words in their commonest
    spellings, sorted. Nothing depends on the order of the sentences. `language` decides which
    spellings differ only in case, and with `keep_case` those are different words.
    """
    numbers: dict[str, int] = defaultdict(count().__next__)
    text = array("i")
    for sentence in sentences:
        text.extend(map(numbers.__getitem__, (START, *sentence, END)))
    if not text:
        raise RecogError("the text holds no words; give at least one file or sentence")

    key_of = _as_spelled if keep_case else fold_for(numbers.keys() - set(_MARKS), language)
    totals: Counter[str] = Counter()
    spellings = {}
    # The commonest spelling comes last and stays; in a tie, that is the lower-case one.
    for frequency, spelling in sorted(zip(np.bincount(text).tolist(), numbers, strict=True)):
        key = key_of(spelling)
        is_allowed = allowed is None or any(form in allowed for form in possible_keys(spelling))
        if is_allowed and key not in _MARKS:
            totals[key] += frequency
            spellings[key] = spelling
    if not totals:
        raise RecogError("no word of the text is in the vocabulary; check the text and the word list")
    commonest_first = sorted(totals, key=lambda key: (-totals[key], key))
    kept = sorted(commonest_first[:limit])
    indices = {key: index for index, key in enumerate((*_MARKS, *kept))}
    renumbered = np.array([indices.get(key_of(spelling), indices[UNKNOWN]) for spelling in numbers], np.int32)
    vocabulary = (*_MARKS, *(spellings[key] for key in kept))
    return vocabulary, renumbered[np.asarray(text)]
