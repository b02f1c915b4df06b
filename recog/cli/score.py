"""The `recog score` command."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from recog.support.errors import log


def score(
    reference: Annotated[
        Path,
        typer.Argument(
            metavar="REFERENCE", help="A transcribed corpus, or transcripts as text, trn, JSON lines or STM."
        ),
    ],
    hypotheses: Annotated[
        str,
        typer.Argument(metavar="HYPOTHESES", help="Text, trn, JSON lines or CTM; - reads standard input."),
    ],
    equate: Annotated[
        list[str] | None, typer.Option(metavar="O=OH", help="Count these words as one. May be repeated.")
    ] = None,
    per_speaker: Annotated[bool, typer.Option("--per-speaker", help="Show each speaker's errors.")] = False,
    alignments: Annotated[bool, typer.Option("--alignments", help="Show the words side by side.")] = False,
    output_format: Annotated[
        Literal["text", "json"], typer.Option("--format", help="How to print the report.")
    ] = "text",
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the bootstrap interval.")] = 0,
    exact: Annotated[bool, typer.Option("--exact", help="Compare words as written, ignoring only case.")] = False,
    characters: Annotated[bool, typer.Option("--characters", help="Measure the character error rate.")] = False,
    ids: Annotated[
        bool | None,
        typer.Option("--ids/--no-ids", help="Whether lines start with an id, or pair up in order.", show_default=False),
    ] = None,
    language: Annotated[
        str | None, typer.Option(metavar="CODE", help="Read numbers in this language, such as de, instead of English.")
    ] = None,
) -> None:
    """Measure the word error rate, with a 95% bootstrap interval.

    Case, punctuation and notes are ignored, and a number matches any way of saying it.
    An utterance with no hypothesis counts as all deletions.
    """
    from recog.evaluation import error_rates
    from recog.evaluation.score_report import json_report, text_report
    from recog.support.text import STANDARD_INPUT

    source = STANDARD_INPUT if hypotheses == "-" else hypotheses
    result = error_rates.score(
        reference,
        source,
        equate=equate or (),
        seed=seed,
        exact=exact,
        characters=characters,
        ids=ids,
        language=language,
    )
    if per_speaker and not result.speakers:
        log.warning("%s: names no speakers; for a score for each, give a corpus that does", reference)
    report = json_report if output_format == "json" else text_report
    print(report(result, per_speaker=per_speaker, alignments=alignments))
