"""The `recog adapt` command."""

from typing import Annotated, Literal

from typer import Option

import recog
from recog.cli.options import Corpus, ExtraLexicon, Jobs, Language, ModelFile, ModelOutput, SpeakersFromFolders
from recog.support.errors import log
from recog.support.guard import unguarded


def adapt(
    corpus: Corpus,
    output: ModelOutput,
    model: ModelFile = None,
    method: Annotated[
        Literal["mllr", "cmllr", "ncmllr", "mllr-full", "map"] | None,
        Option(help="How the Gaussians move. [default: map, or mllr for under two minutes of speech]"),
    ] = None,
    lexicon: ExtraLexicon = None,
    language: Language = None,
    network: Annotated[
        bool | None,
        Option("--network/--no-network", help="Train the model's network further. [default: if PyTorch is there]"),
    ] = None,
    speakers_from_folders: SpeakersFromFolders = False,
    jobs: Jobs = None,
) -> None:
    """Fit a model to a place, a microphone, a vocabulary or a speaker, from some transcribed minutes."""
    from recog.acoustic.model import MODEL
    from recog.acoustic.shipped import find_model
    from recog.corpus.layouts import read_corpus

    MODEL.check_writable(output)
    with unguarded():  # a model may be adapted onto its own file
        unadapted = find_model(model)
    speech = read_corpus(corpus, part="train", speakers_from_folders=speakers_from_folders)
    adapted = recog.adapt(
        speech, model=unadapted, method=method, lexicon=lexicon, language=language, network=network, jobs=jobs
    )
    adapted.save(output)
    log.info("wrote %s", output)
