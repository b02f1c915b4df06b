"""Forced alignment: when each word and phone of a known transcript was said, and where the two disagree."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.shipped import find_model
from recog.alignment.lenient import SpokenWord
from recog.alignment.options import AlignmentOptions
from recog.alignment.recording import RecordingAligner
from recog.alignment.script import Script, read_scripts
from recog.compensation.choice import CompensationOptions
from recog.compensation.custom import CustomScheme
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance
from recog.frontend.pieces import Framer
from recog.graphs.pronouncing import extra_lexicon
from recog.output.results import Missing, Phone, Result, Word
from recog.speaker.acoustics import AcousticsByBandwidth
from recog.support.arrays import Ints
from recog.support.errors import RecogError, log, name_some
from recog.support.files import PathName
from recog.support.progress import tracked
from recog.support.text import quoted
from recog.support.workers import start_workers

_LONGEST_BREATH = 100  # frames within one stretch of speech that the text lacks


def align(
    corpus: CorpusSource,
    *,
    model: Model | PathName | None = None,
    lexicon: PathName | None = None,
    force: bool = False,
    compensate: str | CustomScheme = "vts",
    reverb: str | float | None = None,
    stereo: tuple[CorpusSource, CorpusSource] | None = None,
    known_stereo: PathName | None = None,
    jobs: int | None = None,
) -> Iterator[Result]:
    """Yield a result for each utterance in order of id, with the `timings` of its words and their phones.

    Words that were not spoken go into `missing`, and every mismatch is logged as a warning. An utterance
    that cannot be read, or whose transcript is wholly wrong, has an `error`.

    Args:
        corpus: Recordings of any length, with transcripts as people write them.
        model: By default, the shipped English one.
        lexicon: A file of pronunciations, which add to the model's.
        force: Whether to trust the transcripts, and place every word however badly it fits.
        compensate: The scheme. It and the next three are as for `Recogniser`.
        reverb: "auto", "none" or the room's T60.
        stereo: Clean and noisy corpora for a scheme to learn from.
        known_stereo: What was learned from such corpora.
        jobs: The number of workers.
    """
    options = CompensationOptions.of(compensate, reverb=reverb, stereo=stereo, known_stereo=known_stereo)
    model, utterances = find_model(model), read_corpus(corpus)
    aligner = Aligner(
        AcousticsByBandwidth.prepare(model, options), AlignmentOptions.forced() if force else AlignmentOptions()
    )
    scripts = read_scripts([utterance.text or "" for utterance in utterances], model, extra_lexicon(model, lexicon))
    with start_workers(jobs) as workers:
        outcomes = workers.map(lambda pair: aligner.align(*pair), zip(utterances, scripts, strict=True))
        for result, mismatches in tracked(outcomes, "aligning", len(utterances)):
            if result.error:
                log.error("%s", result.error)
            for message in mismatches:
                log.warning("%s", message)
            yield result


@dataclass(frozen=True)
class Aligner:
    acoustics: AcousticsByBandwidth
    options: AlignmentOptions = AlignmentOptions()  # noqa: RUF009  # it is frozen

    def align(self, utterance: Utterance, script: Script) -> tuple[Result, list[str]]:
        """The result, and a message for each mismatch."""
        front_end, name = self.acoustics.model.front_end, utterance.id
        try:
            if utterance.text is None and not utterance.fault:
                raise RecogError(f"{name}: has no transcript; put a .txt file beside the recording")
            if script.unsayable:
                unsayable = name_some(sorted(set(script.unsayable)))
                raise RecogError(f"{name}: the lexicon lacks {unsayable}; add to it with --lexicon")
            with utterance.open() as audio:
                framer, recording = Framer(front_end), RecordingAligner(self.acoustics, self.options)
                spectrograms = map(framer.feed, audio.blocks(front_end.sample_rate))
                spoken, unwritten = recording.align(spectrograms, audio.rate, script.readings)
            doubted = {word.token for word in spoken if word.evidence < self.options.least_evidence}
            spoken = [word for word in spoken if word.token not in doubted]
            heard = {word.token for word in spoken}
            unspoken = [n for n, token in enumerate(script.tokens) if n not in heard and all(token.readings)]
            if (
                len(unspoken) > len(heard)
                and max(map(len, _runs(sorted(heard))), default=0) < 2 * self.options.anchor_tokens
            ):
                raise RecogError(
                    f"{name}: would not align, as the transcript is not what was said; check it, or give --force"
                )
        except RecogError as error:
            return Result(name, speaker=utterance.speaker, error=str(error)), []
        timings, tokens = tuple(self._timed(word, script) for word in spoken), [script.tokens[n] for n in unspoken]
        missing = tuple(Missing(script.text[token.start : token.end], (token.start, token.end)) for token in tokens)
        seconds, words = framer.samples / front_end.sample_rate, tuple(word.text for word in timings)
        result = Result(name, words, utterance.speaker, seconds, timings=timings, missing=missing)
        return result, [
            f"{name}: {message}" for _, message in sorted(self._mismatches(script, spoken, unspoken, unwritten))
        ]

    def _timed(self, word: SpokenWord, script: Script) -> Word:
        model, token, (slope, intercept) = self.acoustics.model, script.tokens[word.token], self.options.calibration
        times = (word.bounds * model.front_end.frame_shift).round(3).tolist()
        phones = tuple(
            Phone(model.phones[phone], *span) for phone, span in zip(word.phones, pairwise(times), strict=True)
        )
        confidence = round((1 + math.tanh((slope * word.evidence + intercept) / 2)) / 2, 4)
        return Word(
            token.readings[word.reading][word.word], times[0], times[-1], confidence, phones, (token.start, token.end)
        )

    def _mismatches(
        self, script: Script, spoken: Sequence[SpokenWord], unspoken: Sequence[int], unwritten: Ints
    ) -> Iterator[tuple[float, str]]:
        """Each with its time."""
        shift, tokens = self.acoustics.model.front_end.frame_shift, script.tokens
        numbers, ends = [-1, *(word.token for word in spoken)], [0, *(int(word.bounds[-1]) for word in spoken)]
        for run in _runs(unspoken):
            time, start = shift * ends[np.searchsorted(numbers, run[0]) - 1], tokens[run[0]].start
            words = quoted(" ".join(script.text[start : tokens[run[-1]].end].split()))
            yield time, f"at {_clock(time)}, line {script.line_of(start)} has words that were not spoken: {words}"
        for frames in np.split(unwritten, np.flatnonzero(np.diff(unwritten) > _LONGEST_BREATH) + 1):
            if len(frames) >= self.options.reported_frames:
                following = min(numbers[np.searchsorted(ends, frames[0], "right") - 1] + 1, len(tokens) - 1)
                span = f"from {_clock(shift * frames[0])} to {_clock(shift * frames[-1])}"
                line = script.line_of(tokens[following].start) if tokens else 1
                yield shift * frames[0], f"{span} there is speech that the transcript lacks, near line {line}"


def _runs(numbers: Sequence[int]) -> list[list[int]]:
    """Of consecutive numbers."""
    return [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]


def _clock(seconds: float) -> str:
    minutes, tenths = divmod(round(10 * seconds), 600)
    return f"{minutes}:{tenths / 10:04.1f}"
