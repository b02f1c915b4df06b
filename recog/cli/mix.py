"""The `recog mix` command."""

from pathlib import Path
from typing import Annotated

import typer

from recog.cli.options import SnrBy, SpeakersFromFolders


def mix(
    corpus: Annotated[list[Path], typer.Argument(metavar="CORPUS...", help="Corpora or audio files.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="A new or empty folder to write.")],
    noise: Annotated[Path | None, typer.Option(metavar="FILE", help="A recording of noise, looped as needed.")] = None,
    snr: Annotated[float | None, typer.Option(metavar="DB", help="The signal-to-noise ratio, for --noise.")] = None,
    snr_by: SnrBy = "speaker",
    room: Annotated[
        Path | None, typer.Option(metavar="RESPONSE", help="A room's impulse response, applied before the noise.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Chooses each utterance's stretch of noise.")] = 0,
    speakers_from_folders: SpeakersFromFolders = False,
) -> None:
    """Add noise or reverberation to a corpus, and write it as a Kaldi data directory.

    Ids, speakers, transcripts and timing are kept.
    """
    from recog.corpus import mixing
    from recog.corpus.layouts import read_corpus

    speech = read_corpus(corpus, speakers_from_folders=speakers_from_folders)
    print(mixing.mix(speech, noise=noise, snr=snr, snr_by=snr_by, room=room, output=output, seed=seed))
