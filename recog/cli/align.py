"""The `recog align` command."""

from typing import Annotated, Any, Literal

from typer import Option

import recog
from recog.cli.options import Channel, Corpus, ExtraLexicon, Jobs, ModelFile, ResultFolder, with_options
from recog.cli.output import utterances_of, write_results


@with_options("stereo", "known_stereo")
def align(
    corpus: Corpus,
    model: ModelFile = None,
    lexicon: ExtraLexicon = None,
    compensate: Annotated[str, Option(metavar="SCHEME", help="`recog schemes` lists them.")] = "vts",
    format: Annotated[Literal["ctm", "json", "textgrid"], Option(help="The form of the results.")] = "ctm",
    phones: Annotated[bool, Option("--phones", help="List phones in the CTM, instead of words.")] = False,
    output: ResultFolder = None,
    channel: Channel = None,
    jobs: Jobs = None,
    *,
    options: dict[str, Any],
) -> None:
    """Find when each word and phone of a known transcript was said."""
    from recog.output.formats import FORMATS, phone_ctm

    utterances = utterances_of(corpus, channel, format, output)
    results = recog.align(utterances, model=model, lexicon=lexicon, compensate=compensate, jobs=jobs, **options)
    write_results(results, phone_ctm if phones and format == "ctm" else FORMATS[format], format, output)
