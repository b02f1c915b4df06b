"""The `recog adapt` command."""

from typing import Annotated, Literal

from typer import Option

import recog
from recog.cli.options import Corpus, ModelFile, ModelOutput
from recog.support.errors import log


def adapt(
    corpus: Corpus,
    output: ModelOutput,
    model: ModelFile = None,
    method: Annotated[
        Literal["mllr", "cmllr", "ncmllr", "mllr-full", "map"], Option(help="`map` starts from `mllr`.")
    ] = "mllr",
) -> None:
    """Adapt a model to one speaker, from a few transcribed minutes."""
    from recog.acoustic.model import MODEL

    MODEL.check_writable(output)
    recog.adapt(corpus, model=model, method=method).save(output)
    log.info("wrote %s", output)
