"""From prose, or a sentence on each line, to sentences of words."""

import os
from bisect import bisect_right
from collections.abc import Iterable, Iterator

from recog.corpus.layouts.texts import spoken_lines
from recog.language.text.languages import checked_language
from recog.language.text.normalise import Listed, is_plain, nothing_listed, sentence_ends, tokenise
from recog.support.errors import RecogError, file_error
from recog.support.files import PathName

Paths = PathName | Iterable[PathName]

_PASSAGE_LINES = 1000


def as_paths(paths: Paths) -> list[PathName]:
    """Return one path, or several, as a list."""
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def read_sentences(
    paths: Paths = (), sentences: Iterable[str] = (), *, listed: Listed = nothing_listed, language: str | None = None
) -> Iterator[list[str]]:
    """Yield the likeliest words of each sentence of the files, then of the strings.

    Tokens that are `listed` stay as written, and numbers are read in `language`, as `tokenise` does.
    """
    checked_language(language)
    for path in as_paths(paths):
        has_words = False
        for passage in _passages(_file_lines(path)):
            for words in _split(passage, listed, language):
                has_words = True
                yield words
        if not has_words:
            raise file_error(path, "holds no words; give prose, or a sentence on each line")
    for text in [sentences] if isinstance(sentences, str) else sentences:
        if not isinstance(text, str):
            raise RecogError(f'a sentence is of type {type(text).__name__}; give strings such as "go left"')
        yield from _split("\n".join(text.splitlines()), listed, language)


def _file_lines(path: PathName) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines of what a file says, and refuse an ARPA model."""
    for number, line in spoken_lines(path):
        if line == "\\data\\":
            raise file_error(path, "is an ARPA model, not text; give the sentences themselves", number)
        yield number, line


def _passages(lines: Iterable[tuple[int, str]]) -> Iterator[str]:
    """Yield many lines at a time, with blank lines put back. They are cut between sentences where that can be told."""
    passage: list[str] = []
    previous = 0
    for number, line in lines:
        after_blank = number > previous + 1
        if len(passage) >= _lines_before_cut(line, after_blank):
            yield "\n".join(passage)
            passage = []
        passage += ["", line] if after_blank else [line]
        previous = number
    yield "\n".join(passage)


def _lines_before_cut(line: str, after_blank: bool) -> int:
    """Return how long a passage must be to end before this line: the longer, the likelier that it is mid-sentence."""
    if after_blank:
        return _PASSAGE_LINES
    if line[0].islower():
        return 10 * _PASSAGE_LINES
    return 2 * _PASSAGE_LINES


def _split(text: str, listed: Listed, language: str | None) -> Iterator[list[str]]:
    """Return the words of each sentence of a passage."""
    # Wrapped prose has both cases.
    if text.isupper() or text.islower():
        lines = text.split("\n")
        if all(map(is_plain, lines)):
            return filter(None, map(str.split, lines))
    tokens = tokenise(text, listed, language=language)
    ends = sentence_ends(text, tokens)
    sentences: list[list[str]] = [[] for _ in ends]
    for token in tokens:
        sentences[bisect_right(ends, token.start)] += token.readings[0]
    return filter(None, sentences)
