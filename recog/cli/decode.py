from typing import Annotated, Literal

from typer import Option

import recog
from recog.cli import options


def decode(
    corpus: options.Corpus,
    model: options.ModelFile,
    lm: options.LanguageModel,
    compensate: Annotated[str, Option(metavar="SCHEME", help="none or vts.")] = "vts",
    noise_per: options.NoisePer = "speaker",
    gamma: options.Gamma = None,
    alpha: options.Alpha = None,
    beam: options.Beam = None,
    max_active: options.MaxActive = None,
    lm_weight: options.LmWeight = None,
    word_penalty: options.WordPenalty = None,
    format: Annotated[Literal["text", "trn", "json"], Option(help="The form of each line.")] = "text",
    jobs: options.Jobs = None,
) -> None:
    """Print the words of each utterance, a line each."""
    from recog.recognition.results import FORMATS

    recogniser = recog.Recogniser(
        model,
        lm,
        compensate=compensate,
        noise_per=noise_per,
        gamma=gamma,
        alpha=alpha,
        beam=beam,
        max_active=max_active,
        lm_weight=lm_weight,
        word_penalty=word_penalty,
    )
    for result in recogniser.decode_corpus(corpus, jobs=jobs):
        if not result.error:
            print(FORMATS[format](result), flush=True)
