"""The `recog train` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

import recog
from recog.cli.options import Corpus, Jobs
from recog.support.errors import log
from recog.support.files import check_writable


def train(
    corpus: Corpus,
    lexicon: Annotated[Path, Option(metavar="FILE", help="Pronunciations, in CMUdict or Kaldi form.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The model file to write.")],
    states: Annotated[
        int | None, Option(metavar="N", help="Tied states. [default: by the amount of speech]")
    ] = None,
    gaussians: Annotated[
        int | None, Option(metavar="N", help="Gaussians in all. [default: likewise]")
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Train a model on transcribed speech."""
    check_writable(output)
    recog.train(corpus, lexicon=lexicon, states=states, gaussians=gaussians, jobs=jobs).save(output)
    log.info("wrote %s", output)
