"""Decoding one cell of the grid against the clock."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from recog.corpus.utterance import Utterance
from recog.evaluation.cells import Cell
from recog.evaluation.conditions import Condition
from recog.evaluation.files_read import FilesRead
from recog.evaluation.rows import Clock
from recog.evaluation.settings import settings_of
from recog.evaluation.true_noise import TrueNoiseDecoder
from recog.output.results import Result
from recog.recognition.recogniser import Recogniser, decoder_of
from recog.support.errors import log
from recog.support.stopwatch import Stopwatch

_SECONDS_BETWEEN_REPORTS = 30


def clock_for(scheduler: str | None) -> Clock:
    """Return the clock by which to time decoding. This process cannot see the CPU time of a cluster."""
    return "cpu" if scheduler is None else "wall"


class TimedDecoder:
    """Decodes conditions with one recogniser, and times only the decoding. What it reads goes into `files`."""

    def __init__(self, recogniser: Recogniser, files: FilesRead, jobs: int | None, scheduler: str | None) -> None:
        self._recogniser = recogniser
        self._files = files
        self._jobs = jobs
        self._workers: dict[str, Any] = {"jobs": jobs}
        if scheduler is not None:
            self._workers["scheduler"] = scheduler
        self._clock = clock_for(scheduler)
        self._now = time.process_time if self._clock == "cpu" else time.perf_counter
        self._warm = False

    def decode(self, condition: Condition, *, true_noise: bool) -> Cell:
        """Decode all of a condition's speech, a batch at a time. With `true_noise`, the scheme is told the noise."""
        results: list[Result] = []
        decoding_seconds = 0.0
        stopwatch = Stopwatch()
        reported = time.monotonic()
        for batch in condition.speech.batches():
            audio = condition.load(batch)
            pending = self._results_in_true_noise(condition, batch, audio) if true_noise else self._results(audio)
            with self._files.recording():
                self._warm_up(audio)
                start = self._now()
                with stopwatch.running():
                    for result in pending:
                        results.append(result)
                        if time.monotonic() - reported > _SECONDS_BETWEEN_REPORTS:
                            log.info("  %d of %d utterances", len(results), len(condition.speech.utterances))
                            reported = time.monotonic()
                decoding_seconds += self._now() - start
            del audio, pending  # or two batches would be held at once
        return Cell(
            hypotheses={result.id: result.text for result in results},
            failures={result.id: result.error for result in results if result.error},
            audio_seconds=sum(result.seconds for result in results),
            decoding_seconds=decoding_seconds,
            stage_seconds=stopwatch.seconds if self._clock == "cpu" else {},
            settings=settings_of(decoder_of(self._recogniser), true_noise=true_noise),
            files=dict(self._files.digests),
        )

    def _results(self, audio: Sequence[Utterance]) -> Iterator[Result]:
        """Yield the results. No work is done until the first is asked for."""
        yield from self._recogniser.decode_corpus(audio, **self._workers)

    def _results_in_true_noise(
        self, condition: Condition, batch: Sequence[Utterance], audio: Sequence[Utterance]
    ) -> Iterator[Result]:
        """Find the noise in the batch's `audio` now, and return results that are decoded as they are asked for."""
        decoder = TrueNoiseDecoder(decoder_of(self._recogniser), condition.added_noise(batch, audio))
        return decoder.results(audio, self._jobs)

    def _warm_up(self, audio: Sequence[Utterance]) -> None:
        """Compile the kernels off the clock, on two seconds around a peak: silence would skip them."""
        if self._warm:
            return
        for utterance in audio:
            if utterance.fault:
                continue
            samples = np.asarray(utterance.audio)
            if samples.any():
                peak = int(np.abs(samples).argmax())
                one_second = utterance.native_rate()
                excerpt = [replace(utterance, audio=samples[max(peak - one_second, 0) : peak + one_second])]
                if self._clock == "wall" and self._files.has_plug_in:
                    # What a plug-in opens on a cluster cannot be seen from here.
                    list(self._recogniser.decode_corpus(excerpt, jobs=1))
                list(self._results(excerpt))
                self._warm = True
                return
