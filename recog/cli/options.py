"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Corpus = Annotated[
    list[Path], Argument(metavar="CORPUS...", help="Corpus folders or audio files.", show_default=False)
]
Jobs = Annotated[int | None, Option(metavar="N", help="Workers. [default: one for each core]")]
ModelFile = Annotated[Path, Option(metavar="FILE", help="A model from `recog train`.")]
LanguageModel = Annotated[Path, Option(metavar="FILE", help="An ARPA language model, or a list of words.")]
