"""The `recog evaluate` command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from recog.cli.options import Corpus, Jobs, LanguageModel, ModelFile, with_recogniser_options

_USUAL_SCHEMES = ["none", "vts"]


@with_recogniser_options
def evaluate(
    corpus: Corpus,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="For the results. Use it again to resume.")],
    model: ModelFile = None,
    lm: LanguageModel = None,
    noise: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A recording of noise to mix in. May be repeated.")
    ] = None,
    snr: Annotated[
        list[str] | None, Option(metavar="DB,...", help="The SNRs for --noise, as in clean,10,0,-5.")
    ] = None,
    room: Annotated[
        list[str] | None,
        Option(metavar="RESPONSE", help="A room's impulse response, or `none` for dry speech. May be repeated."),
    ] = None,
    compensate: Annotated[
        list[str],
        Option(metavar="SCHEME,...", help="Each may have its own options, as in vts,dpmc:covariance=full."),
    ] = _USUAL_SCHEMES,
    training: Annotated[
        Path | None, Option(metavar="CORPUS", help="Clean speech to mix with each noise, as stereo data.")
    ] = None,
    equate: Annotated[
        list[str] | None, Option(metavar="O=OH", help="Count these words as one. May be repeated.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Decode on a Dask cluster, and measure wall time.")
    ] = None,
    *,
    options: dict[str, Any],
) -> None:
    """Compare schemes by word error rate and cost, and write a report.

    The corpus is put in each --room, and mixed with each --noise at each SNR. With neither, each CORPUS is a condition.
    A scheme's option goes to every listed scheme that can use it.
    """
    from recog.evaluation import grid
    from recog.evaluation.results_files import text_table

    evaluation = grid.evaluate(
        corpus,
        model=model,
        lm=lm,
        noise=noise or (),
        snr=",".join(snr) if snr else (),
        room=room or (),
        compensate=",".join(compensate),
        training=training,
        output=output,
        equate=equate or (),
        jobs=jobs,
        scheduler=scheduler,
        options=options,
    )
    print(text_table(evaluation))
