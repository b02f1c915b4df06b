"""The `recog decode` command."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

import recog
from recog.cli.options import Corpus, Jobs, LanguageModel, ModelFile, Scheduler
from recog.cli.recogniser_options import with_recogniser_options


@with_recogniser_options
def decode(
    corpus: Corpus,
    model: ModelFile = None,
    lm: LanguageModel = None,
    compensate: Annotated[
        str | None, Option(metavar="SCHEME", help="`recog schemes` lists them. [default: vts]")
    ] = None,
    format: Annotated[Literal["text", "trn", "json"], Option(help="The form of each line.")] = "text",
    save_noise: Annotated[Path | None, Option(metavar="FILE", help="Store the noise estimates.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    *,
    options: dict[str, Any],
) -> None:
    """Print the words of each utterance, a line each."""
    from recog.recognition.formats import FORMATS

    recogniser = recog.Recogniser(model, lm, compensate=compensate, **options)
    for result in recogniser.decode_corpus(corpus, jobs=jobs, scheduler=scheduler, save_noise=save_noise):
        if not result.error:
            print(FORMATS[format](result), flush=True)
