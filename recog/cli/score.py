"""The `recog score` command."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from recog.cli.options import AlphabetFile, Language, SpeakersFromFolders
from recog.support.errors import RecogError, file_error, log


def score(
    reference: Annotated[
        Path,
        typer.Argument(
            metavar="REFERENCE", help="A transcribed corpus, or transcripts as text, trn, JSON lines, MLF or STM."
        ),
    ],
    hypotheses: Annotated[
        list[str],
        typer.Argument(metavar="HYPOTHESES...", help="Text, trn, JSON lines, MLF or CTM; - reads standard input."),
    ],
    equate: Annotated[
        list[str] | None, typer.Option(metavar="O=OH", help="Count these words as one. May be repeated.")
    ] = None,
    per_speaker: Annotated[bool, typer.Option("--per-speaker", help="Show each speaker's errors.")] = False,
    speakers_from_folders: SpeakersFromFolders = False,
    alignments: Annotated[bool, typer.Option("--alignments", help="Show the words side by side.")] = False,
    output_format: Annotated[
        Literal["text", "json"], typer.Option("--format", help="How to print the report.")
    ] = "text",
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the bootstrap interval and the paired test.")] = 0,
    exact: Annotated[bool, typer.Option("--exact", help="Compare words as written, ignoring only case.")] = False,
    characters: Annotated[bool, typer.Option("--characters", help="Measure the character error rate.")] = False,
    ids: Annotated[
        bool | None,
        typer.Option("--ids/--no-ids", help="Whether lines start with an id, or pair up in order.", show_default=False),
    ] = None,
    language: Language = None,
    alphabet: AlphabetFile = None,
) -> None:
    """Measure the word error rate, with a 95% bootstrap interval.

    Case, punctuation and notes are ignored, and a number matches any way of saying it.
    An utterance with no hypothesis counts as all deletions.
    Several files of hypotheses are each scored, and each two are compared by a paired test.
    """
    from recog.corpus.layouts import read_corpus
    from recog.evaluation import error_rates, score_report
    from recog.evaluation.pairing import names_a_corpus
    from recog.support.text import STANDARD_INPUT

    _check_files(reference, hypotheses)
    if speakers_from_folders and not names_a_corpus(reference):
        raise file_error(reference, "has no folders of speakers; give a corpus, or leave out --speakers-from-folders")
    transcripts = read_corpus(reference, speakers_from_folders=True) if speakers_from_folders else reference
    scores = {}
    for name in hypotheses:
        scores[name] = error_rates.score(
            transcripts,
            STANDARD_INPUT if name == "-" else name,
            equate=equate or (),
            seed=seed,
            exact=exact,
            characters=characters,
            ids=ids,
            language=language,
            alphabet=alphabet,
        )
    first = scores[hypotheses[0]]
    if per_speaker and not first.speakers:
        log.warning("%s: names no speakers; for a score for each, give a corpus that does", reference)
    if len(scores) == 1:
        report = score_report.json_report if output_format == "json" else score_report.text_report
        print(report(first, per_speaker=per_speaker, alignments=alignments))
    else:
        comparison = score_report.json_comparison if output_format == "json" else score_report.text_comparison
        print(comparison(scores, per_speaker=per_speaker, alignments=alignments))


def _check_files(reference: Path, hypotheses: list[str]) -> None:
    """Refuse a file of hypotheses that is named twice, and a pipe that would have to be read twice."""
    for name in hypotheses:
        if hypotheses.count(name) > 1:
            raise RecogError(f"{name}: is given twice; give it once")
    if len(hypotheses) > 1 and reference.is_fifo():
        raise file_error(reference, "is a pipe, which can be read only once; save it to a file")
