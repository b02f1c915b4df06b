"""Decoding audio as it comes, from standard input or a microphone."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import recog
from recog.cli.output import WHOLE_FILES, ResultWriter
from recog.support.errors import log

if TYPE_CHECKING:
    from recog.support.arrays import Floats


def decode_live(
    recogniser: "recog.Recogniser", name: str, rate: int, blocks: Iterable["Floats"], form: str, writer: ResultWriter
) -> None:
    """Write each result as it comes. Ctrl-C is the usual way to end a recording, so what was heard is written first."""
    from recog.output.formats import FORMATS

    stream = recogniser.stream(rate, name=name, on_wake=_report_waking)
    interrupted = False

    def results_as_they_come() -> Iterator[recog.Result]:
        nonlocal interrupted
        try:
            for block in blocks:
                yield from stream.feed(block)
        except KeyboardInterrupt:
            interrupted = True
        yield from stream.finish()

    results: Iterable[recog.Result] = results_as_they_come()
    if form in WHOLE_FILES:  # subtitles are one file, so they come at the end
        results = [_joined(results, name)]
    writer.write(results, FORMATS[form])
    if interrupted:
        raise KeyboardInterrupt


def _report_waking(phrase: "recog.Word") -> None:
    log.info('woke at %.1f s, on "%s"', phrase.end, phrase.text)


def _joined(results: Iterable["recog.Result"], name: str) -> "recog.Result":
    """Return one result that holds the timed words of all of a stream's."""
    timings = tuple(word for result in results for word in result.timings)
    words = tuple(word.text for word in timings)
    seconds = timings[-1].end if timings else 0.0
    return recog.Result(name, words, seconds=seconds, timings=timings)
