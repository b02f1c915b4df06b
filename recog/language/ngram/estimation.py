"""From text to an n-gram model."""

from collections.abc import Iterable
from pathlib import Path

from recog.language.lexicon.alphabet import Alphabet, AlphabetSource
from recog.language.ngram.arpa import MAX_ORDER, is_arpa, write_arpa
from recog.language.ngram.kneser_ney import count_ngrams, kneser_ney
from recog.language.ngram.model import START, NGramModel
from recog.language.ngram.pruning import prune_ngrams
from recog.language.ngram.vocabulary import Words, listed_words, number_text, warn_of_merged
from recog.language.text.sentences import Paths, as_paths, read_sentences
from recog.support.errors import RecogError, counted, file_error, log
from recog.support.files import PathName, check_writable
from recog.support.guard import guarding_inputs, note_input, unguarded
from recog.support.text import fold


@guarding_inputs()
def estimate_lm(
    text: Paths = (),
    *,
    sentences: Iterable[str] = (),
    output: PathName | None = None,
    order: int = 3,
    vocabulary: int | None = None,
    words: Words | None = None,
    prune: float = 0.0,
    language: str | None = None,
    alphabet: AlphabetSource | None = None,
    keep_case: bool = False,
) -> NGramModel:
    """Estimate an interpolated modified Kneser-Ney language model.

    Parameters
    ----------
    text, sentences
        Files, and strings, of prose or with a sentence on each line. A file may also be a corpus's transcripts.
    output
        An ARPA file to write.
    order
        The length of the longest n-gram.
    vocabulary, words
        Keep this many of the commonest words, and only those in this list, lexicon or file. The rest become <unk>.
    prune
        Drop the n-grams that each lower perplexity by less than this fraction, such as 1e-7.
    language
        The language of the text, such as "de", for its numbers and capitals. By default numbers are English.
    alphabet
        The language's letters, as a file or a list. Any marks among them stay in their words.
    keep_case
        Count spellings that differ only in case as different words.
    """
    _check_options(order, vocabulary, prune)
    paths = as_paths(text)
    for path in paths:  # the later ones are not opened until the work is under way
        note_input(path)
    listed = set() if words is None else listed_words(words)
    allowed = None if words is None else set(map(fold, listed))
    if output is not None:
        _check_output(output)
    letters = Alphabet() if alphabet is None else Alphabet.read(alphabet)

    def stays_as_written(word: str) -> bool:
        return fold(word) in (allowed or ()) or letters.has_marked(word)

    spellings, numbered = number_text(
        read_sentences(paths, sentences, listed=stays_as_written, language=language),
        limit=vocabulary,
        allowed=allowed,
        language=language,
        keep_case=keep_case,
    )
    if not keep_case:
        warn_of_merged(listed, spellings)
    start = spellings.index(START)
    levels = count_ngrams(numbered, len(spellings), start, order)
    tables = kneser_ney(levels, start)
    if prune:
        tables = prune_ngrams(tables, levels, prune)
    model = NGramModel(spellings, tuple(tables))
    if output is not None:
        write_arpa(model, output)
        sizes = (counted(len(table.words), f"{table.words.shape[1]}-gram") for table in model.tables)
        log.info("wrote %s: %s", output, ", ".join(sizes))
    return model


def _check_output(output: PathName) -> None:
    """In `recog lm -o *.txt`, with the name forgotten, the first text is the output and not an input."""
    check_writable(output)
    existing = Path(output).resolve()
    with unguarded():
        is_another_sort = existing.exists() and existing.stat().st_size > 0 and not _reads_as_arpa(existing)
    if is_another_sort:
        raise file_error(output, "is not an ARPA model, and would be lost; choose another name, or remove it")


def _reads_as_arpa(path: Path) -> bool:
    try:
        return is_arpa(path)
    except RecogError:
        return False


def _check_options(order: int, vocabulary: int | None, prune: float) -> None:
    if not 1 <= order <= MAX_ORDER:
        raise RecogError(f"order is {order}; it must be from 1 to {MAX_ORDER}")
    if vocabulary is not None and vocabulary < 1:
        raise RecogError(f"vocabulary is {vocabulary}; it must be 1 or more")
    if not 0 <= prune < 1:
        raise RecogError(f"prune is {prune}; it must be 0 or more and below 1, such as 1e-7")
