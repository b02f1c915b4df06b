"""The `recog check` command."""

import json
from dataclasses import asdict
from typing import Annotated, Literal

from typer import Exit, Option

from recog.cli.options import AlphabetFile, Corpus, Espeak, Jobs, Language, SpeakersFromFolders, TrainingLexicon


def check(
    corpus: Corpus,
    lexicon: TrainingLexicon = None,
    language: Language = None,
    alphabet: AlphabetFile = None,
    espeak: Espeak = False,
    format: Annotated[Literal["text", "json"], Option(help="How to print the report.")] = "text",
    speakers_from_folders: SpeakersFromFolders = False,
    jobs: Jobs = None,
) -> None:
    """Say how a corpus is read, and what is wrong with it, without training.

    The exit status is 1 if training would fail.
    """
    from recog.corpus.layouts import read_with_layouts
    from recog.support.workers import start_workers
    from recog.training.survey import survey
    from recog.training.writing import Writing

    writing = Writing.of(lexicon, language, alphabet, espeak)
    utterances, layouts = read_with_layouts(corpus, part="train", speakers_from_folders=speakers_from_folders)
    with start_workers(jobs) as workers:
        report = survey(utterances, layouts, writing, workers)
    print(json.dumps(asdict(report), ensure_ascii=False) if format == "json" else report)
    if report.failure:
        raise Exit(1)
