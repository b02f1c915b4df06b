"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

Preset = Literal["fast", "balanced", "accurate"]

Corpus = Annotated[list[Path], Argument(metavar="CORPUS", help="Corpus folders or audio files.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Workers. [default: one for each core]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on the Dask cluster there.")]
ModelFile = Annotated[Path | None, Option(metavar="FILE", help="A model. [default: the shipped English one]")]
ModelOutput = Annotated[Path, Option("--output", "-o", metavar="FILE", help="The model file to write.")]
LanguageModel = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="An ARPA model, a word list, a JSGF grammar, a stored graph, or `digits`. [default: general]",
    ),
]
ExtraLexicon = Annotated[Path | None, Option(metavar="FILE", help="More pronunciations.")]
Channel = Annotated[int | None, Option(metavar="N", min=0, help="Use this channel, counted from 0. [default: mix]")]
ResultFolder = Annotated[
    Path | None, Option("--output", "-o", metavar="DIR", help="Write a file for each utterance here.")
]
