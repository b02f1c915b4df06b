"""The `recog decode` command."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

import recog
from recog.cli.live import decode_live
from recog.cli.options import (
    OPTIONS,
    Channel,
    Corpus,
    Jobs,
    LanguageModel,
    ModelFile,
    RecordingTimes,
    ResultFolder,
    Scheduler,
    SpeakersFromFolders,
    with_options,
)
from recog.cli.output import WHOLE_FILES, ResultWriter, renderer, utterances_of
from recog.support.errors import RecogError, log

if TYPE_CHECKING:
    from recog.support.arrays import Floats


@with_options(*OPTIONS)
def decode(
    corpus: Corpus,
    model: ModelFile = None,
    lm: LanguageModel = None,
    compensate: Annotated[
        str | None, Option(metavar="SCHEME", help="`recog schemes` lists them. [default: vts]")
    ] = None,
    format: Annotated[
        Literal["text", "trn", "json", "ctm", "mlf", "srt", "vtt"], Option(help="The form of the results.")
    ] = "text",
    output: ResultFolder = None,
    nbest: Annotated[int, Option(metavar="N", help="Give this many hypotheses, in text, trn or json.")] = 1,
    lattices: Annotated[Path | None, Option(metavar="DIR", help="Write lattices here, in HTK's SLF.")] = None,
    save_noise: Annotated[Path | None, Option(metavar="FILE", help="Store the noise estimates.")] = None,
    save_stereo: Annotated[Path | None, Option(metavar="FILE", help="Store what --stereo taught.")] = None,
    recording_times: RecordingTimes = False,
    speakers_from_folders: SpeakersFromFolders = False,
    channel: Channel = None,
    rate: Annotated[int | None, Option(metavar="HZ", help="Of raw 16-bit samples with no header.")] = None,
    big_endian: Annotated[bool, Option("--big-endian", help="Raw samples have their high byte first.")] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    *,
    options: dict[str, Any],
) -> None:
    """Print the words of each utterance, a line each.

    With - as the CORPUS, decode audio from standard input as it comes, a line at each pause.
    """
    from recog.compensation.stereo.stored import STEREO
    from recog.compensation.stored import NOISE

    live = corpus == [Path("-")]
    if nbest > 1 and format not in ("text", "trn", "json"):
        raise RecogError(f"--format {format} cannot hold --nbest; use text, trn or json")
    if big_endian and rate is None:
        raise RecogError("--big-endian is for raw samples with no header; add their --rate")
    if live and (save_noise or scheduler):
        raise RecogError("standard input cannot go with --save-noise or --scheduler; name a file")
    if live and lattices and format in WHOLE_FILES:
        raise RecogError(f"--format {format} of standard input cannot go with --lattices; use ctm or json")
    if live:
        _warn_of_idle_flags(jobs, speakers_from_folders, recording_times)

    utterances = [] if live else utterances_of(corpus, channel, format, output, rate, speakers_from_folders, big_endian)
    render = renderer(format, utterances, recording_times and not live)
    writer = ResultWriter(format, utterances, output, lattices)
    if save_noise is not None:
        NOISE.check_writable(save_noise)
    if save_stereo is not None:
        STEREO.check_writable(save_stereo)

    needs_times = format not in ("text", "trn")
    recogniser = recog.Recogniser(
        model, lm, compensate=compensate, times=needs_times, nbest=nbest, lattices=lattices is not None, **options
    )
    if save_stereo is not None:
        recogniser.save_stereo(save_stereo)
    if live:
        decode_live(recogniser, "stdin", *_standard_input(rate, big_endian, channel), format, writer)
    else:
        results = recogniser.decode_corpus(utterances, jobs=jobs, scheduler=scheduler, save_noise=save_noise)
        writer.write(results, render)


def _warn_of_idle_flags(jobs: int | None, speakers_from_folders: bool, recording_times: bool) -> None:
    """Warn of each flag that was given, but can have no effect on standard input."""
    if jobs is not None:
        log.warning("--jobs has no effect on standard input, which one worker decodes as it comes")
    if speakers_from_folders:
        log.warning("--speakers-from-folders has no effect on standard input, which is taken for one speaker")
    if recording_times:
        log.warning("--recording-times has no effect on standard input, whose times already count from its start")


def _standard_input(rate: int | None, big_endian: bool, channel: int | None) -> tuple[int, Iterable["Floats"]]:
    """Return the sample rate of standard input, and its blocks as they come."""
    from recog.audio.pipe import read_pipe

    sample_rate, blocks = read_pipe(sys.stdin.buffer, sample_rate=rate, channel=channel, big_endian=big_endian)
    if rate is not None and rate != sample_rate:
        log.warning("--rate has no effect, as the header of standard input gives %d Hz", sample_rate)
    return sample_rate, blocks
