"""Decoding live audio: partial words as they come, and a final result at each pause."""

from dataclasses import replace

import numpy as np

from recog.audio.samples import OVERSHOOT, check_rate
from recog.frontend.dynamics import WINDOW
from recog.frontend.mfcc import FULL_SCALE
from recog.language.source import LanguageSource
from recog.output.results import Result
from recog.recognition.decoder import Decoder
from recog.frontend.pieces import Framer, Spectrogram
from recog.acoustic.shipped import find_lm
from recog.search.aligned import AlignedSpeech
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError
from recog.support.workers import single_threaded_blas

_HOPS_PER_SECOND = 10  # all the work goes by whole hops, so the size of the chunks cannot matter
_LOOKAHEAD = WINDOW // 2  # frames that the dynamics need


class Stream:
    """From `Recogniser.stream`. Results have the ids NAME-1, NAME-2 and so on, and times from the stream's start.

    `partial` holds the words so far of the utterance in progress, which may yet change.
    """

    def __init__(self, decoder: Decoder, sample_rate: int, name: str) -> None:
        if decoder.options.compensation.noise.components > 1:
            raise RecogError("a stream has one Gaussian for its noise; leave out --noise-components")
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
        self._adaptation_due = False
        self._search = decoder.searcher.new_search()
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
        decoder = self._decoder
        sources = replace(decoder.sources, lm=find_lm(lm, decoder.acoustics.model))
        self._decoder = Decoder.of(decoder.acoustics, sources, decoder.options)
        self._search, self.partial = self._decoder.searcher.new_search(), ""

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
        if self._adaptation_due:  # left until now, so that the last result did not wait for it
            self._adapt()
        digital_silence = self._framer.frames - 1 - int(self._utterance.frames[-1])
        closing = last or digital_silence >= options.end_pause
        if self._speaker.estimates_noise:
            if len(self._utterance) >= self._next_check or (closing and not self._results):
                self._check_noise()
            if self._speaker.environment is None:
                return []

        self._search_up_to(len(self._utterance) - (0 if closing else _LOOKAHEAD))
        path, searcher = self._search.best_path(finished=False), self._decoder.searcher
        self.partial = " ".join(searcher.graph.words[word] for word in path.words if searcher.spoken[word])
        speech, frames = np.flatnonzero(~searcher.silent[path.states]), len(path.states)
        pause = frames - 1 - speech[-1] if len(speech) else 0
        needed = options.short_pause if frames >= options.long_utterance else options.end_pause
        if closing or pause >= needed or frames >= options.longest_utterance:
            return self._end_utterance()
        if not len(speech) and frames >= options.idle:
            self._begin_utterance(self._utterance[-options.end_pause :])
        return []

    def _search_up_to(self, frame: int) -> None:
        if frame > (done := self._search.frames):
            margin = min(done, _LOOKAHEAD)
            features = self._utterance[done - margin :].features(self._front_end)[margin : margin + frame - done]
            self._search.advance(self._speaker.first_pass_scorer.score(features))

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
            self._speaker, self._spoken = fresh, []  # the earlier speech was in another noise
            self._search.restart()

    def _end_utterance(self) -> list[Result]:
        spoken, lattice = self._utterance[: self._search.frames], self._search.lattice()
        pieces, assembly = [spoken.features(self._front_end)], self._decoder.new_assembly()
        self._speaker = self._speaker.reestimate_noise(AlignedSpeech.of_best_paths(pieces, [lattice]))
        lattice = lattice.rescored(pieces[0], self._speaker.final_scorer)
        assembly.add(self._decoder.searcher.decide(lattice), spoken.frames)
        seconds = self._framer.samples / self._front_end.sample_rate
        result = assembly.result(f"{self._name}-{self._results + 1}", None, seconds)
        self._begin_utterance(self._utterance[len(spoken) :])
        if result.words and self._speaker.adaptation.methods:
            self._spoken.append(AlignedSpeech.of_lattices(pieces, [lattice], self._speaker.adaptation.sharpness))
            self._adaptation_due = True
        if not (result.words or result.rejected):
            return []
        self._results += 1
        return [result]

    def _adapt(self) -> None:
        """Incremental adaptation: the transforms of the next utterance come from those before it."""
        while sum(len(speech.features) for speech in self._spoken[1:]) >= self._options.adaptation_history:
            del self._spoken[0]
        speech, speaker = AlignedSpeech.joined(self._spoken), self._speaker
        if speaker.can_use_sat(speech):
            speaker = speaker.adapt_sat(speech)
        self._speaker, self._adaptation_due = speaker.adapt(speech), False

    def _begin_utterance(self, start: Spectrogram) -> None:
        self._utterance, self.partial, options = start, "", self._options
        self._search.restart()
        wait = options.noise_check_interval // 2 if self._results else options.first_noise_check
        self._next_check = len(start) + wait
