"""Forced alignment: when each word and phone of a known transcript was said."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from recog.acoustic.model import Model
from recog.acoustic.shipped import find_model
from recog.alignment.lenient import SpokenWord
from recog.alignment.mismatches import Mismatches, runs_of
from recog.alignment.options import AlignmentOptions
from recog.alignment.recording import RecordingAligner
from recog.alignment.script import Script, read_scripts
from recog.compensation.choice import CompensationOptions
from recog.compensation.plug_ins.custom import CustomScheme
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance
from recog.frontend.loader import SegmentLoader
from recog.graphs.pronouncing import extra_lexicon
from recog.network.scores import NetworkScorer, uses_network
from recog.output.results import Missing, Phone, Result, Word
from recog.speaker.acoustics import AcousticsByBandwidth
from recog.support.errors import RecogError, log, name_some
from recog.support.files import PathName
from recog.support.progress import tracked
from recog.support.workers import start_workers


def align(
    corpus: CorpusSource,
    *,
    model: Model | PathName | None = None,
    lexicon: PathName | None = None,
    force: bool = False,
    network: bool | None = None,
    compensate: str | CustomScheme | None = None,
    reverb: str | float | None = None,
    wpe: bool | None = None,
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
        network: Whether the model's network counts. By default it does, unless a scheme is named.
        compensate: The scheme, by default "vts". It and the next four are as for `Recogniser`.
        reverb: "auto", "none" or the room's T60.
        wpe: Whether the audio is first dereverberated. By default it is where there is a room.
        stereo: Clean and noisy corpora for a scheme to learn from.
        known_stereo: What was learned from such corpora.
        jobs: The number of workers.
    """
    scheme = "vts" if compensate is None else compensate
    compensation = CompensationOptions.of(scheme, reverb=reverb, wpe=wpe, stereo=stereo, known_stereo=known_stereo)
    model = find_model(model)
    utterances = read_corpus(corpus)
    network = uses_network(model.network, network, compares_schemes=compensate is not None)
    options = AlignmentOptions.forced() if force else AlignmentOptions()
    aligner = Aligner.prepare(model, compensation, options, network=network)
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
    """A model and a scheme, ready to align any utterance with its script."""

    acoustics: AcousticsByBandwidth
    options: AlignmentOptions = field(default_factory=AlignmentOptions)
    network: NetworkScorer | None = None

    @classmethod
    def prepare(
        cls, model: Model, compensation: CompensationOptions, options: AlignmentOptions, *, network: bool = False
    ) -> "Aligner":
        """Prepare the scheme. The noise gets one Gaussian, as each more would score every state again."""
        acoustics = AcousticsByBandwidth.prepare(model, compensation.with_noise(components=1))
        scorer = NetworkScorer(model.network, options.network) if network and model.network else None
        return cls(acoustics, options, scorer)

    def align(self, utterance: Utterance, script: Script) -> tuple[Result, list[str]]:
        """Return the result, and a message for each mismatch. A failure is the result's `error`."""
        try:
            return self._align(utterance, script)
        except RecogError as error:
            return Result(utterance.id, speaker=utterance.speaker, error=str(error)), []

    def _align(self, utterance: Utterance, script: Script) -> tuple[Result, list[str]]:
        front_end = self.acoustics.model.front_end
        _check_script(utterance, script)
        with utterance.open() as audio:
            loader = SegmentLoader(front_end, audio.rate, source=utterance)
            recording = RecordingAligner(self.acoustics, self.network, self.options, script.readings)
            placed, unwritten = recording.align(loader.read(audio))

        doubted = {word.token for word in placed if word.log_ratio < self.options.least_log_ratio}
        spoken = [word for word in placed if word.token not in doubted]
        heard = {word.token for word in spoken}
        unspoken = [number for number, token in enumerate(script.tokens) if number not in heard and all(token.readings)]
        longest_run = max(map(len, runs_of(sorted(heard))), default=0)
        if len(unspoken) > len(heard) and longest_run < 2 * self.options.anchor_tokens:
            raise RecogError(
                f"{utterance.id}: would not align, as the transcript is not what was said; check it, or give --force"
            )

        timings = tuple(self._timed(word, script) for word in spoken)
        spans = [(script.tokens[number].start, script.tokens[number].end) for number in unspoken]
        result = Result(
            utterance.id,
            tuple(word.text for word in timings),
            utterance.speaker,
            loader.seconds,
            timings=timings,
            missing=tuple(Missing(script.text[start:end], (start, end)) for start, end in spans),
        )
        mismatches = Mismatches(script, spoken, unspoken, unwritten, front_end.frame_shift)
        return result, [f"{utterance.id}: {message}" for message in mismatches.messages(self.options.reported_frames)]

    def _timed(self, word: SpokenWord, script: Script) -> Word:
        """Return a spoken word with its text, its times in seconds and its confidence."""
        model = self.acoustics.model
        times = (word.bounds * model.front_end.frame_shift).round(3).tolist()
        slope, intercept = self.options.calibration
        log_odds = slope * word.log_ratio + intercept
        confidence = round((1 + math.tanh(log_odds / 2)) / 2, 4)
        token = script.tokens[word.token]
        text = token.readings[word.reading][word.word]
        if model.word_states:  # whose phones are made up
            phones: tuple[Phone, ...] = (Phone(text, times[0], times[-1]),)
        else:
            spans = zip(word.phones, pairwise(times), strict=True)
            phones = tuple(Phone(model.phones[phone], start, end) for phone, (start, end) in spans)
        return Word(text, times[0], times[-1], confidence, phones, (token.start, token.end))


def _check_script(utterance: Utterance, script: Script) -> None:
    if utterance.text is None and not utterance.fault:
        raise RecogError(f"{utterance.id}: has no transcript; put a .txt file beside the recording")
    if script.unsayable:
        unsayable = name_some(sorted(set(script.unsayable)))
        raise RecogError(f"{utterance.id}: the lexicon lacks {unsayable}; add to it with --lexicon")
