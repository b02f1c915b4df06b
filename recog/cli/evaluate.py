"""The `recog evaluate` command."""

from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Option

from recog.cli.options import OPTIONS, Corpus, Jobs, LanguageModel, Preset, SnrBy, SpeakersFromFolders, with_options

_USUAL_SCHEMES = ["none", "vts"]


def _as_sweep(annotation: Any) -> Any:
    """Return the annotation of a flag that takes a list of what this one takes."""
    _, option = get_args(annotation)
    return Annotated[list[str] | None, Option(metavar=f"{option.metavar},...", help=option.help)]


def _takes_a_number(annotation: Any) -> bool:
    kind, _ = get_args(annotation)
    return kind in (int | None, float | None)


_FLAGS = {name: flag for name, flag in OPTIONS.items() if name not in ("keywords", "wake", "sensitivity")}
_SWEEPS = [name for name, flag in _FLAGS.items() if _takes_a_number(flag) or name == "alpha"]
_FLAGS |= {name: _as_sweep(_FLAGS[name]) for name in _SWEEPS}
_FLAGS["preset"] = Annotated[Preset | None, Option(help="Sets the other options. [default: balanced]")]
_FLAGS["known_noise"] = Annotated[
    Path | None,
    Option(metavar="true|FILE", help="`true` for the noise that --noise adds in each condition, or as in decode."),
]


@with_options(*_FLAGS, flags=_FLAGS)
def evaluate(
    corpus: Corpus,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="For the results. Use it again to resume.")],
    model: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A model. Repeat it to compare several. [default: the shipped English one]"),
    ] = None,
    lm: LanguageModel = None,
    noise: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A recording of noise to mix in. May be repeated.")
    ] = None,
    snr: Annotated[
        list[str] | None, Option(metavar="DB,...", help="The SNRs for --noise, as in clean,10,0,-5.")
    ] = None,
    snr_by: SnrBy = "speaker",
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
    speakers_from_folders: SpeakersFromFolders = False,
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
    """Compare schemes and models by word error rate and cost, and write a report.

    The corpus is put in each --room, and mixed with each --noise at each SNR. With neither, each CORPUS is a condition.
    A scheme's option goes to every listed scheme that can use it. Several numbers, as in --classes 1,4,16, are a sweep.
    """
    from recog.evaluation import grid
    from recog.evaluation.entries import option_value
    from recog.evaluation.results_files import text_table

    for name in options.keys() & _SWEEPS:
        options[name] = [option_value(name, text) for text in _items(options[name])]
    evaluation = grid.evaluate(
        corpus,
        model=model or None,
        lm=lm,
        noise=noise or (),
        snr=_items(snr or []),
        snr_by=snr_by,
        room=room or (),
        compensate=_items(compensate),
        training=training,
        speakers_from_folders=speakers_from_folders,
        output=output,
        equate=equate or (),
        jobs=jobs,
        scheduler=scheduler,
        options=options,
    )
    print(text_table(evaluation))


def _items(lists: list[str]) -> list[str]:
    """Return the items of a flag that was given these lists, each with commas between its items."""
    return [item.strip() for text in lists for item in text.split(",")]
