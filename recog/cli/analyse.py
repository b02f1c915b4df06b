"""The `recog analyse` commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from recog.cli.command import new_app, subcommand_of
from recog.cli.options import (
    Channel,
    Corpus,
    Jobs,
    LanguageModel,
    ModelFile,
    SpeakersFromFolders,
    warn_of_one_speaker,
    with_options,
)
from recog.cli.output import in_channel
from recog.support.errors import RecogError, file_error, log
from recog.support.files import check_writable, write_text

if TYPE_CHECKING:
    from recog.analysis.tables import Analysis

app = new_app(help="Measure how far schemes are from ideal, or look into one recording.")

_DIVERGENCE_SCHEMES = ["none", "vts", "vts:alpha=random", "evts:alpha=random", "dpmc:alpha=random"]

Figure = Annotated[Path | None, Option(metavar="FILE", help="Draw the figure in this .svg, .pdf or .png file.")]
Format = Annotated[Literal["text", "json", "markdown", "latex"], Option(help="How the table is printed.")]
Output = Annotated[
    Path | None,
    Option(
        "--output",
        "-o",
        metavar="DIR",
        help="Write the figure (SVG, PDF) and the table (Markdown, LaTeX, JSON).",
    ),
]


@subcommand_of(app)
@with_options("stereo")
def divergence(
    corpus: Annotated[
        list[Path] | None, Argument(metavar="CORPUS", help="Clean training speech, to mix with --noise.")
    ] = None,
    model: ModelFile = None,
    noise: Annotated[Path | None, Option(metavar="FILE", help="A recording of noise, which is then known.")] = None,
    snr: Annotated[float | None, Option(metavar="DB", help="Of the whole corpus against the noise.")] = None,
    compensate: Annotated[
        list[str], Option(metavar="SCHEME,...", help="Each may have its own options, as in vts:gamma=1.")
    ] = _DIVERGENCE_SCHEMES,
    covariance: Annotated[Literal["diagonal", "block"], Option(help="The shape that is compared.")] = "block",
    speakers_from_folders: SpeakersFromFolders = False,
    figure: Figure = None,
    format: Format = "text",
    output: Output = None,
    *,
    options: dict[str, Any],
) -> None:
    """Each scheme's divergence from retraining.

    It is the KL divergence from single-pass retraining.
    Give a CORPUS with --noise and --snr, or pairs with --stereo, whose noise is then estimated.
    """
    from recog.acoustic.shipped import find_model
    from recog.analysis import divergence as analysis
    from recog.compensation.stereo.pairs import StereoPairs

    warn_of_one_speaker(speakers_from_folders)
    files = _files_to_write("divergence", figure, output)
    entries = analysis.checked_entries(",".join(compensate), covariance)
    loaded_model = find_model(model)
    stereo = options.get("stereo")
    if corpus and noise and snr is not None and not stereo:
        pairs, known_noise = analysis.mixed_pairs(loaded_model, corpus, noise, snr)
    elif stereo and not corpus and not noise and snr is None:
        pairs = StereoPairs.read(loaded_model, stereo)
        known_noise = None
    else:
        raise RecogError("give either a CORPUS with --noise and --snr, or --stereo CLEAN NOISY")
    outcome = analysis.divergence(pairs, known_noise, entries, covariance)
    _show(outcome, format, files)


@subcommand_of(app)
def cross_entropy(
    corpus: Corpus,
    noise: Annotated[Path, Option(metavar="FILE", help="A recording of noise.")],
    model: ModelFile = None,
    snr: Annotated[float, Option(metavar="DB", help="Between the means, on average over the filters.")] = 10.0,
    state: Annotated[int | None, Option(metavar="N", help="The tied state. [default: a quiet one of speech]")] = None,
    observations: Annotated[int, Option(metavar="N", min=2, max=10**6, help="Drawn from the true distribution.")] = 500,
    samples: Annotated[int, Option(metavar="N", min=1, max=10**6, help="In the largest cloud.")] = 4096,
    gaussians: Annotated[int, Option(metavar="N", min=1, max=64, help="In iterative DPMC's largest mixture.")] = 8,
    seed: Annotated[int, Option(metavar="N", min=0, help="Seeds the samples.")] = 0,
    speakers_from_folders: SpeakersFromFolders = False,
    figure: Figure = None,
    format: Format = "text",
    output: Output = None,
    jobs: Jobs = None,
) -> None:
    """Each approximation's distance from the truth.

    It is the cross-entropy from true corrupted speech.
    The speech is one state's frames of the clean CORPUS, as a full-covariance Gaussian of log mel powers.
    """
    from recog.acoustic.shipped import find_model
    from recog.analysis import cross_entropy as analysis

    warn_of_one_speaker(speakers_from_folders)
    files = _files_to_write("cross-entropy", figure, output)
    corruption, facts = analysis.measure_corruption(find_model(model), corpus, noise, snr, state)
    outcome = analysis.cross_entropy(
        corruption, facts, observations=observations, samples=samples, gaussians=gaussians, seed=seed, jobs=jobs
    )
    _show(outcome, format, files)


@subcommand_of(app)
@with_options("lexicon", "estimator", "gamma", "alpha", "covariance", "classes", "lm_weight", "word_penalty")
def noise(
    recording: Annotated[Path, Argument(metavar="RECORDING", help="An audio file.")],
    model: ModelFile = None,
    lm: LanguageModel = None,
    compensate: Annotated[str, Option(metavar="SCHEME", help="One that estimates the noise.")] = "vts",
    start: Annotated[float, Option(metavar="SECONDS", min=0, help="Begin here. Up to 40 s are analysed.")] = 0.0,
    channel: Channel = None,
    figure: Figure = None,
    format: Format = "text",
    output: Output = None,
    *,
    options: dict[str, Any],
) -> None:
    """Look into one recording.

    It gives the noise, the channel, the SNR, and the words with and without compensation.
    """
    from dataclasses import replace

    from recog.acoustic.shipped import find_model
    from recog.analysis.noise import analyse_noise
    from recog.corpus.layouts import read_one

    files = _files_to_write("noise", figure, output)
    whole_recording = read_one(recording, "name an audio file")
    [utterance] = in_channel([replace(whole_recording, start=start)], channel)
    outcome = analyse_noise(utterance, find_model(model), lm, compensate, options)
    _show(outcome, format, files)


def _files_to_write(name: str, figure: Path | None, output: Path | None) -> list[Path]:
    """Return the files that --figure and --output ask for, having checked that they can be written."""
    from recog.evaluation.charts import FORMATS

    if figure and figure.suffix[1:].lower() not in FORMATS:
        raise file_error(figure, "is not a kind of figure that can be drawn; end its name in .svg, .pdf or .png")
    files = [figure] if figure else []
    if output:
        files += [output / f"{name}.{suffix}" for suffix in ("svg", "pdf", "md", "tex", "json")]
    for path in files:
        check_writable(path)
    return files


def _show(analysis: "Analysis", form: str, files: list[Path]) -> None:
    """Print the analysis's table in this form, and write each file as its suffix says: a table or the figure."""
    from recog.evaluation.charts import save_chart

    print(getattr(analysis, form)())
    tables = {".md": analysis.markdown, ".tex": analysis.latex, ".json": analysis.json}
    for path in files:
        if path.suffix in tables:
            write_text(path, tables[path.suffix]() + "\n")
        else:
            save_chart(analysis.figure, path)
        log.info("wrote %s", path)
