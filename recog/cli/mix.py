"""The `recog mix` command."""

from pathlib import Path
from typing import Annotated

import typer


def mix(
    corpus: Annotated[list[Path], typer.Argument(metavar="CORPUS...", help="Corpora or audio files.")],
    noise: Annotated[Path, typer.Option(metavar="FILE", help="A recording of noise, looped as needed.")],
    snr: Annotated[float, typer.Option(metavar="DB", help="The signal-to-noise ratio in decibels.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="A new or empty folder to write.")],
    seed: Annotated[int, typer.Option(metavar="N", help="Chooses each utterance's stretch of noise.")] = 0,
) -> None:
    """Add noise to a corpus, and write it as a Kaldi data directory.

    Ids, speakers and transcripts are kept. The mean power of each speaker's audio sets their noise level.
    """
    from recog.corpus import mixing

    print(mixing.mix(corpus, noise=noise, snr=snr, output=output, seed=seed))
