"""The `recog lm` command."""

from pathlib import Path
from typing import Annotated

import typer

from recog.cli.options import AlphabetFile, Language
from recog.support.guard import note_input


def lm(
    text: Annotated[list[Path], typer.Argument(metavar="TEXT...", help="Prose, sentences or transcripts; may be .gz.")],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="The ARPA file to write; .gz compresses it."),
    ],
    order: Annotated[int, typer.Option(metavar="N", help="The longest n-gram.")] = 3,
    vocabulary: Annotated[
        int | None, typer.Option(metavar="N", help="Keep the N commonest words; the rest become <unk>.")
    ] = None,
    words: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep only the words in this word list or lexicon.")
    ] = None,
    prune: Annotated[
        float,
        typer.Option(metavar="THRESHOLD", help="Drop n-grams that lower perplexity by a smaller fraction; try 1e-7."),
    ] = 0.0,
    test: Annotated[
        Path | None, typer.Option(metavar="TEXT", help="Print perplexity and unknown words on this text.")
    ] = None,
    language: Language = None,
    alphabet: AlphabetFile = None,
    keep_case: Annotated[
        bool, typer.Option("--keep-case", help="Count spellings that differ only in case as different words.")
    ] = False,
) -> None:
    """Estimate a Kneser-Ney n-gram language model from text.

    Punctuation and notes are dropped, numbers are spelt out, and spellings that differ only in case are one word.
    """
    from recog.language.ngram.estimation import estimate_lm
    from recog.language.ngram.perplexity import measure_perplexity

    if test:
        note_input(test)  # it is not opened until the model has been written
    model = estimate_lm(
        text,
        output=output,
        order=order,
        vocabulary=vocabulary,
        words=words,
        prune=prune,
        language=language,
        alphabet=alphabet,
        keep_case=keep_case,
    )
    if test:
        print(measure_perplexity(model, test, language=language))
