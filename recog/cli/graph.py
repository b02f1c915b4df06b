"""The `recog graph` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

import recog
from recog.cli.options import ExtraLexicon, Language, LanguageModel, ModelFile


def graph(
    model: ModelFile = None,
    lm: LanguageModel = None,
    lexicon: ExtraLexicon = None,
    language: Language = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Store it here too, for use as --lm.")
    ] = None,
    openfst: Annotated[Path | None, Option(metavar="DIR", help="Export HCLG.fst and its symbols.")] = None,
) -> None:
    """Build a decoding graph ahead of time, into the cache."""
    recog.build_graph(model, lm, lexicon=lexicon, language=language, output=output, openfst=openfst)
