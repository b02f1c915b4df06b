"""The `recog train` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

import recog
from recog.cli.options import Corpus, Jobs, ModelOutput, Preset, Scheduler
from recog.support.errors import log


def train(
    corpus: Corpus,
    lexicon: Annotated[Path, Option(metavar="FILE", help="Pronunciations, in CMUdict or Kaldi form.")],
    output: ModelOutput,
    states: Annotated[int | None, Option(metavar="N", help="Tied states. [default: by the amount of speech]")] = None,
    gaussians: Annotated[int | None, Option(metavar="N", help="Gaussians in all. [default: likewise]")] = None,
    preset: Annotated[Preset, Option(help="Decode an `accurate` model with the same preset.")] = "balanced",
    adaptive: Annotated[
        str | None,
        Option(metavar="KIND", help="Adaptive training: vts, jud, cmllr, a pair such as vts+cmllr, or none."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Train a model on transcribed speech.

    If a run is cut short, the same command resumes it.
    """
    recog.train(
        corpus,
        lexicon=lexicon,
        output=output,
        states=states,
        gaussians=gaussians,
        preset=preset,
        adaptive=adaptive,
        jobs=jobs,
        scheduler=scheduler,
    )
    log.info("wrote %s", output)
