"""Decoding one cell of the grid against the clock."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from recog.corpus.utterance import Utterance
from recog.evaluation.cells import Cell
from recog.evaluation.conditions import Condition
from recog.evaluation.rows import Clock
from recog.output.results import Result
from recog.recognition.recogniser import Recogniser
from recog.support.errors import log

_SECONDS_BETWEEN_REPORTS = 30


def clock_for(scheduler: str | None) -> Clock:
    """Return the clock by which to time decoding. This process cannot see the CPU time of a cluster."""
    return "cpu" if scheduler is None else "wall"


class TimedDecoder:
    """Decodes conditions with one recogniser, and times only the decoding."""

    def __init__(self, recogniser: Recogniser, jobs: int | None, scheduler: str | None) -> None:
        self._recogniser = recogniser
        self._workers: dict[str, Any] = {"jobs": jobs}
        if scheduler is not None:
            self._workers["scheduler"] = scheduler
        self._now = time.process_time if clock_for(scheduler) == "cpu" else time.perf_counter
        self._warm = False

    def decode(self, condition: Condition) -> Cell:
        """Decode all of a condition's speech, a batch at a time."""
        results: list[Result] = []
        decoding_seconds = 0.0
        reported = time.monotonic()
        for batch in condition.speech.batches():
            audio = condition.load(batch)
            self._warm_up(audio)
            start = self._now()
            for result in self._results(audio):
                results.append(result)
                if time.monotonic() - reported > _SECONDS_BETWEEN_REPORTS:
                    log.info("  %d of %d utterances", len(results), len(condition.speech.utterances))
                    reported = time.monotonic()
            decoding_seconds += self._now() - start
            del audio  # or two batches would be held at once
        return Cell(
            hypotheses={result.id: result.text for result in results},
            failures={result.id: result.error for result in results if result.error},
            audio_seconds=sum(result.seconds for result in results),
            decoding_seconds=decoding_seconds,
        )

    def _results(self, audio: Sequence[Utterance]) -> Iterator[Result]:
        return self._recogniser.decode_corpus(audio, **self._workers)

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
                excerpt = samples[max(peak - one_second, 0) : peak + one_second]
                list(self._results([replace(utterance, audio=excerpt)]))
                self._warm = True
                return
