"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

Corpus = Annotated[
    list[Path], Argument(metavar="CORPUS...", help="Corpus folders or audio files.", show_default=False)
]
Jobs = Annotated[int | None, Option(metavar="N", help="Workers. [default: one for each core]")]
ModelFile = Annotated[Path, Option(metavar="FILE", help="A model from `recog train`.")]
LanguageModel = Annotated[Path, Option(metavar="FILE", help="An ARPA language model, or a list of words.")]

NoisePer = Annotated[
    Literal["speaker", "utterance"],
    Option(help="What shares a noise estimate. An utterance with no known speaker gets its own."),
]
Gamma = Annotated[
    float | None,
    Option(metavar="G", help="Speech and noise add as powers (1) or magnitudes (0.5). [default: 0.5]"),
]
Alpha = Annotated[float | None, Option(metavar="A", help="The phase factor, with γ = 1.")]

Beam = Annotated[float | None, Option(metavar="COST", help="Wider is slower and more exact. [default: 13]")]
MaxActive = Annotated[
    int | None, Option(metavar="N", help="The most states kept in a frame. [default: 7000]")
]
LmWeight = Annotated[
    float | None, Option(metavar="W", help="The language model against the acoustics. [default: 14]")
]
WordPenalty = Annotated[float | None, Option(metavar="COST", help="Higher gives fewer words. [default: 0]")]
