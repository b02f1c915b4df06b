"""Decoding live audio: partial words as they come, and a final result at each pause."""

from dataclasses import dataclass

import numpy as np

from recog.audio.samples import OVERSHOOT, check_rate
from recog.compensation.estimation.first_guess import STEADY_NOISE_FRAMES
from recog.compensation.reverberation import MEMORY
from recog.frontend.dynamics import WINDOW
from recog.frontend.mfcc import FULL_SCALE
from recog.frontend.pieces import Framer, Spectrogram
from recog.language.source import LanguageSource
from recog.output.results import Result
from recog.recognition.decoder import Decoder, sources_for
from recog.recognition.passes import conclude, refine
from recog.recognition.searcher import Hypothesis
from recog.recognition.verification import pause_before_unfinished_speech
from recog.search.aligned import AlignedSpeech
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError
from recog.support.workers import single_threaded_blas

_HOPS_PER_SECOND = 10  # all the work goes by whole hops, so the size of the chunks cannot matter
_LOOKAHEAD = WINDOW // 2  # frames that the dynamics need


@dataclass(frozen=True)
class _Ending:
    """The outcome of the last passes over an utterance's first `frames`, which stands unless the speaker goes on."""

    frames: int
    parts: list[Hypothesis]
    speaker: SpeakerState
    speech: AlignedSpeech


class Stream:
    """From `Recogniser.stream`. Results have the ids NAME-1, NAME-2 and so on, and times from the stream's start.

    `partial` holds the words so far of the utterance in progress, which may yet change.
    """

    def __init__(self, decoder: Decoder, sample_rate: int, name: str) -> None:
        if decoder.acoustics.known.estimates:
            raise RecogError("a stream has no speaker or id to find stored noise by; give --known-noise a recording")
        self._decoder, self._options, self._name = decoder, decoder.options.stream, name
        wide, self._rate = decoder.acoustics.model.front_end, check_rate(sample_rate, name)
        self._framer, self._resampler = Framer(wide), None
        if self._rate != wide.sample_rate:
            import soxr

            self._resampler = soxr.ResampleStream(self._rate, wide.sample_rate, 1)
        self._odd_byte, self._waiting = b"", np.zeros(0, np.float32)
        self._utterance = self._recent = Spectrogram.empty(wide)
        acoustics = decoder.acoustics.for_audio(self._recent.log_mel, self._rate)
        self._speaker, self._front_end = SpeakerState(acoustics, decoder.options.adaptation), acoustics.front_end
        self._spoken: list[AlignedSpeech] = []  # the latest utterances, for adaptation
        self._ending: _Ending | None = None
        self._start_search()
        self._next_check, self._results, self._finished = self._options.first_noise_check, 0, False
        self.partial = ""

    def feed(self, samples: Floats | Ints | bytes) -> list[Result]:
        """Take the next samples, and return the results of any utterances that have ended.

        `samples` is one channel: int16, floats with full scale at ±1, or the bytes of little-endian int16.
        """
        if self._finished:
            raise RecogError(f"{self._name}: the stream is finished; start another")
        self._waiting = np.concatenate([self._waiting, self._as_floats(samples)], dtype=np.float32)
        hop, results = self._rate // _HOPS_PER_SECOND, []
        if len(self._waiting) >= hop:
            with single_threaded_blas():
                while len(self._waiting) >= hop:
                    block, self._waiting = self._waiting[:hop], self._waiting[hop:]
                    results += self._advance(block, last=False)
        return results

    def finish(self) -> list[Result]:
        """End the stream, and return the result of the utterance in progress, if there is one."""
        if self._finished:
            return []
        self._finished = True
        with single_threaded_blas():
            return self._advance(self._waiting, last=True)

    def set_grammar(self, lm: LanguageSource) -> None:
        """Listen for something else, keeping what was learned of the speaker and the noise.

        `lm` is anything that `Recogniser` takes. An utterance in progress is searched again with it.
        """
        old = self._decoder
        self._decoder = Decoder.of(
            old.acoustics, sources_for(old.acoustics.model, lm, old.sources.lexicon), old.options
        )
        self._ending, self.partial = None, ""
        self._start_search()

    def _start_search(self) -> None:
        self._searcher = self._decoder.searcher.for_place(in_room=bool(self._speaker.room))
        self._search = self._searcher.new_search()

    def _as_floats(self, samples: Floats | Ints | bytes) -> Floats:
        """Nothing may be guessed from one chunk, so only forms with one meaning are taken."""
        if isinstance(samples, bytes | bytearray) or getattr(samples, "format", None) == "B":
            data = self._odd_byte + bytes(samples)
            self._odd_byte = data[len(data) // 2 * 2 :]
            return np.frombuffer(data, "<i2", len(data) // 2) / FULL_SCALE
        array: np.ndarray = np.asarray(samples)
        if array.shape[1:] in ((), (1,)) and array.ndim:
            if array.dtype == np.int16:
                return array.ravel() / FULL_SCALE
            if array.dtype.kind == "f" and (np.abs(array) <= OVERSHOOT).all():
                return array.ravel()
        raise RecogError(f"{self._name}: a stream takes one channel, as int16, its bytes, or floats within ±1")

    def _advance(self, block: Floats, *, last: bool) -> list[Result]:
        options = self._options
        heard = self._framer.feed(self._resampler.resample_chunk(block, last) if self._resampler else block)
        self._utterance, self._recent = self._utterance + heard, (self._recent + heard)[-options.noise_history :]
        if not self._utterance:
            return []
        digital_silence = self._framer.frames - 1 - int(self._utterance.frames[-1])
        closing = last or digital_silence >= options.end_pause
        if self._speaker.estimates_noise:
            if len(self._utterance) >= self._next_check or (closing and not self._results):
                self._check_noise()
            if self._speaker.environment is None:
                return []

        self._search_up_to(len(self._utterance) - (0 if closing else _LOOKAHEAD))
        path, searcher = self._search.best_path(finished=False), self._searcher
        words = [searcher.graph.words[word] for word in path.words if searcher.spoken[word]]
        self.partial = "" if searcher.keywords else " ".join(words)
        speech, frames = np.flatnonzero(~searcher.silent[path.states]), len(path.states)
        pause = frames - 1 - speech[-1] if len(speech) else 0
        needed = options.short_pause if frames >= options.long_utterance else self._pause_after(words)
        if pause < options.early_pause or (self._ending and self._ending.frames < frames - pause):
            self._ending = None
        if closing or pause >= needed or frames >= options.longest_utterance:
            return (
                self._end_utterance(closing=closing) if closing or self._results or self._is_more_than_noise() else []
            )
        if pause >= options.early_pause and not self._ending:
            self._ending = self._last_passes()
        if not len(speech) and frames >= options.idle:
            self._begin_utterance(self._utterance[-options.end_pause :])
        return []

    def _is_more_than_noise(self) -> bool:
        """Whether the stream so far is known to hold more than steady noise. If it is noise, estimate that afresh.

        An estimate from the first few frames can bring speech down to the level of the noise, and hear words in it.
        """
        if not self._speaker.estimates_noise:
            return True
        if len(self._recent) < STEADY_NOISE_FRAMES:
            return False
        if steady := self._speaker.acoustics.estimator.is_steady_noise(self._recent.features(self._front_end)):
            self._check_noise()
        return not steady

    def _pause_after(self, words: list[str]) -> int:
        """A speaker who is in the middle of a grammar's sentence is given longer to think."""
        options, searcher = self._options, self._searcher
        if searcher.grammar is None or searcher.keywords:
            return options.end_pause
        whole, can_go_on = searcher.grammar.ending(words)
        return options.unfinished_pause if not whole else options.open_pause if can_go_on else options.end_pause

    def _search_up_to(self, frame: int) -> None:
        if frame > (done := self._search.frames):
            margin = min(done, _LOOKAHEAD + (MEMORY if self._speaker.room else 0))
            features = self._observed(self._utterance[done - margin :])[margin : margin + frame - done]
            self._search.consume(features, self._speaker.first_pass_scorer)

    def _observed(self, spectrogram: Spectrogram) -> Floats:
        return self._speaker.observed(spectrogram.features(self._front_end))

    def _check_noise(self) -> None:
        """If the recent audio fits a fresh estimate clearly better, take that and search this utterance again."""
        frames, options = len(self._utterance), self._options
        self._next_check = frames + min(frames, options.noise_check_interval)
        recent = self._recent.features(self._front_end)
        fresh = self._speaker.start([recent])
        if (
            self._speaker.environment is None
            or (not self._results and fresh.acoustics.estimator.is_steady_noise(recent))
            or fresh.fit(recent) > self._speaker.fit(recent) + options.noise_change
        ):
            self._speaker, self._spoken, self._ending = fresh, [], None  # the earlier speech was in another noise
            self._start_search()

    def _last_passes(self) -> "_Ending":
        """On the utterance so far. The transforms come from it and from those before it."""
        frames, searcher, speaker = self._search.frames, self._searcher, self._speaker
        pieces, first = [self._observed(self._utterance[:frames])], searcher.lattice_of(self._search)
        adapts = speaker.can_adapt(frames + sum(len(speech.features) for speech in self._spoken))
        again = searcher.grammar is not None
        [lattice], speaker = refine(
            pieces, [first], speaker, searcher, adapts=adapts, again=again, earlier=self._spoken
        )
        parts = conclude(searcher.decide(lattice), pieces[0], self._speaker, speaker, searcher)
        return _Ending(
            frames, parts, speaker, AlignedSpeech.of_lattices(pieces, [lattice], speaker.adaptation.sharpness)
        )

    def _end_utterance(self, *, closing: bool) -> list[Result]:
        ending, assembly = self._ending or self._last_passes(), self._decoder.new_assembly()
        assembly.add(ending.parts, self._utterance.frames[: ending.frames])
        seconds = self._framer.samples / self._front_end.sample_rate
        result = assembly.result(f"{self._name}-{self._results + 1}", None, seconds)
        self._begin_utterance(self._utterance[ending.frames if closing else self._next_start(ending) :])
        if not any(part.rejected for part in ending.parts):  # the words of rejected speech would teach falsehoods
            self._speaker = ending.speaker
            if ending.speaker.adaptation.methods and ending.speaker.speech_frames(ending.speech):
                self._spoken.append(ending.speech)
            while sum(len(speech.features) for speech in self._spoken[1:]) >= self._options.adaptation_history:
                del self._spoken[0]
        if not (result.words or result.rejected):
            return []
        self._results += 1
        return [result]

    def _next_start(self, ending: _Ending) -> int:
        """A grammar that was stretched over other speech can take a sentence for silence, so that is heard again."""
        if not all(part.rejected for part in ending.parts):
            return ending.frames
        features = self._observed(self._utterance[: ending.frames])
        lengths = self._decoder.options.rejection.dividing_pause, self._options.early_pause
        return pause_before_unfinished_speech(features, self._speaker, *lengths) or ending.frames

    def _begin_utterance(self, start: Spectrogram) -> None:
        self._utterance, self._ending, self.partial, options = start, None, "", self._options
        self._search.restart()
        wait = options.noise_check_interval // 2 if self._results else options.first_noise_check
        self._next_check = len(start) + wait
