"""The `recog train` command."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

import recog
from recog.cli.options import Corpus, Jobs, ModelOutput, Preset, Scheduler, SpeakersFromFolders
from recog.support.errors import log


def train(
    corpus: Corpus,
    output: ModelOutput,
    lexicon: Annotated[
        Path | None, Option(metavar="FILE", help="Pronunciations. [default: CMUdict for English, or else the letters]")
    ] = None,
    states: Annotated[int | None, Option(metavar="N", help="Tied states. [default: by the amount of speech]")] = None,
    gaussians: Annotated[int | None, Option(metavar="N", help="Gaussians in all. [default: likewise]")] = None,
    preset: Annotated[Preset, Option(help="Decode an `accurate` model with the same preset.")] = "balanced",
    adaptive: Annotated[
        str | None,
        Option(
            metavar="KIND",
            help="What is removed from each speaker: channel; vts, jud or pcmllr for the noise; cmllr or ncmllr "
            "for the voice; a pair such as vts+cmllr; or none. [default: channel; vts+cmllr for `accurate`]",
        ),
    ] = None,
    gamma: Annotated[float | None, Option(metavar="G", help="Of the mismatch function. [default: 0.5]")] = None,
    update: Annotated[
        Literal["em", "newton"] | None, Option(help="Of the Gaussians under noise. [default: em]")
    ] = None,
    reverb: Annotated[
        str | None, Option(metavar="auto|none|T60", help="The room, removed with the noise. [default: auto]")
    ] = None,
    wpe: Annotated[
        bool | None, Option("--wpe/--no-wpe", help="Dereverberate the speech. [default: where a room is removed]")
    ] = None,
    mmi: Annotated[int, Option(metavar="N", help="Iterations of discriminative training.")] = 0,
    speakers_from_folders: SpeakersFromFolders = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Train a model on transcribed speech.

    If a run is cut short, the same command resumes it.
    """
    from recog.corpus.layouts import read_corpus

    recog.train(
        read_corpus(corpus, part="train", speakers_from_folders=speakers_from_folders),
        lexicon=lexicon,
        output=output,
        states=states,
        gaussians=gaussians,
        preset=preset,
        adaptive=adaptive,
        gamma=gamma,
        update=update,
        reverb=reverb,
        wpe=wpe,
        mmi=mmi,
        jobs=jobs,
        scheduler=scheduler,
    )
    log.info("wrote %s", output)
