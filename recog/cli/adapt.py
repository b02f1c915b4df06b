"""The `recog adapt` command."""

from typing import Annotated, Literal

from typer import Option

import recog
from recog.cli.options import Corpus, ModelFile, ModelOutput, SpeakersFromFolders, warn_of_one_speaker
from recog.support.errors import log
from recog.support.guard import unguarded


def adapt(
    corpus: Corpus,
    output: ModelOutput,
    model: ModelFile = None,
    method: Annotated[
        Literal["mllr", "cmllr", "ncmllr", "mllr-full", "map"], Option(help="`map` starts from `mllr`.")
    ] = "mllr",
    speakers_from_folders: SpeakersFromFolders = False,
) -> None:
    """Adapt a model to one speaker, from a few transcribed minutes."""
    from recog.acoustic.model import MODEL
    from recog.acoustic.shipped import find_model

    warn_of_one_speaker(speakers_from_folders)
    MODEL.check_writable(output)
    with unguarded():  # a model may be adapted onto its own file
        unadapted = find_model(model)
    recog.adapt(corpus, model=unadapted, method=method).save(output)
    log.info("wrote %s", output)
