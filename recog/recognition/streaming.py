"""Decoding live audio: partial words as they come, and a final result at each pause."""

import numpy as np

from recog.audio.samples import OVERSHOOT, check_rate
from recog.compensation.environment import Environment
from recog.frontend.dynamics import WINDOW
from recog.frontend.mfcc import FULL_SCALE
from recog.output.results import Result
from recog.recognition.assembly import Assembly
from recog.recognition.groups import GroupDecoder
from recog.recognition.passes import LATTICE_BEAM
from recog.recognition.pieces import Framer, Sound
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError
from recog.support.workers import single_threaded_blas

_HOPS_PER_SECOND = 10  # all the work goes by whole hops, so the size of the chunks cannot matter
# The rest are in frames.
_LOOKAHEAD = WINDOW // 2
_END_PAUSE, _SHORT_PAUSE, _IDLE = 50, 10, 200
_HURRIED, _LONGEST = 1500, 3000
_FIRST_CHECK, _CHECK_EVERY, _HISTORY = 30, 200, 600
_WORTH_A_NEW_SEARCH = 0.3  # gain in log-likelihood per frame


class Stream:
    """From `Recogniser.stream`. Results have the ids NAME-1, NAME-2 and so on, and times from the stream's start."""

    def __init__(self, decoder: GroupDecoder, sample_rate: int, name: str) -> None:
        if decoder.options.adapt:
            raise RecogError(
                "a stream cannot adapt to the speaker; enrol them with `recog adapt`, and give --adapt none"
            )
        if decoder.options.noise_components > 1:
            raise RecogError("a stream has one Gaussian for its noise; leave out --noise-components")
        if decoder.known.estimates:
            raise RecogError("a stream has no speaker or id to find stored noise by; give --known-noise a recording")
        wide, self._name, self._rate = decoder.model.front_end, name, check_rate(sample_rate, name)
        self._sound = self._history = Sound.empty(wide)
        self._acoustics = decoder.bandwidths.suiting(self._sound.log_mel, self._rate)
        self._passes, self._front_end = decoder.passes(self._acoustics), self._acoustics.model.front_end
        self._transcriber, self._framer, self._resampler = decoder.transcriber, Framer(wide), None
        if self._rate != wide.sample_rate:
            import soxr

            self._resampler = soxr.ResampleStream(self._rate, wide.sample_rate, 1)
        self._waiting = np.zeros(0, np.float32)
        self._search, self._scorer = self._passes.new_search(LATTICE_BEAM), self._acoustics.first_scorer(None)
        self._environment: Environment | None = None
        self._next_check, self._results, self._finished = _FIRST_CHECK, 0, False
        self.partial = ""
        """The words so far of the utterance in progress. They may yet change."""

    def feed(self, samples: Floats | Ints) -> list[Result]:
        """Take the next samples, and return the results of any utterances that have ended."""
        if self._finished:
            raise RecogError(f"{self._name}: the stream is finished; start another")
        self._waiting = np.concatenate([self._waiting, self._plain(samples)], dtype=np.float32)
        hop, results = self._rate // _HOPS_PER_SECOND, []
        if len(self._waiting) >= hop:
            with single_threaded_blas():
                while len(self._waiting) >= hop:
                    block, self._waiting = self._waiting[:hop], self._waiting[hop:]
                    results += self._take(block, last=False)
        return results

    def finish(self) -> list[Result]:
        """End the stream, and return the result of the utterance in progress, if there is one."""
        if self._finished:
            return []
        self._finished = True
        with single_threaded_blas():
            return self._take(self._waiting, last=True)

    def _plain(self, samples: Floats | Ints) -> Floats:
        """Nothing may be guessed from one chunk, so only forms with one meaning are taken."""
        array: np.ndarray = np.asarray(samples)
        if array.shape[1:] in ((), (1,)) and array.ndim:
            if array.dtype == np.int16:
                return array.ravel() / FULL_SCALE
            if array.dtype.kind == "f" and (np.abs(array) <= OVERSHOOT).all():
                return array.ravel()
        raise RecogError(f"{self._name}: a stream takes one channel, as int16 or as floats with full scale at ±1")

    def _take(self, block: Floats, *, last: bool) -> list[Result]:
        heard = self._framer.feed(self._resampler.resample_chunk(block, last) if self._resampler else block)
        self._sound, self._history = self._sound + heard, (self._history + heard)[-_HISTORY:]
        if not self._sound:
            return []
        gap = self._framer.frames - 1 - int(self._sound.frames[-1])  # of digital silence
        closing = last or gap >= _END_PAUSE
        if self._acoustics.estimates and (len(self._sound) >= self._next_check or (closing and not self._results)):
            self._check_noise()
        if self._acoustics.estimates and self._environment is None and not closing:
            return []
        done, ready = self._search.frames, len(self._sound) - (0 if closing else _LOOKAHEAD)
        if ready > done:
            margin = min(done, _LOOKAHEAD)
            features = self._sound[done - margin :].features(self._front_end)[margin : margin + ready - done]
            self._search.advance(self._scorer.score(features))
        path, shared = self._search.best_path(finished=False), self._transcriber
        self.partial = " ".join(shared.words[word] for word in path.words if shared.spoken[word])
        speech = np.flatnonzero(~shared.silent[path.states])
        frames = len(path.states)
        pause = frames - 1 - speech[-1] if len(speech) else 0
        if closing or frames >= _LONGEST or pause >= (_SHORT_PAUSE if frames >= _HURRIED else _END_PAUSE):
            return self._end_utterance()
        if not len(speech) and frames >= _IDLE:
            self._restart(self._sound[-_END_PAUSE:])
        return []

    def _check_noise(self) -> None:
        """If the recent audio fits a fresh estimate clearly better, take that and search this utterance again."""
        self._next_check = len(self._sound) + min(len(self._sound), _CHECK_EVERY)
        estimator, recent = self._acoustics.estimator, self._history.features(self._front_end)
        fresh = estimator.first_estimate(recent)
        if (
            self._environment is None
            or (not self._results and estimator.is_steady_noise(recent))
            or estimator.fit_of(fresh, recent) > estimator.fit_of(self._environment, recent) + _WORTH_A_NEW_SEARCH
        ):
            self._environment, self._scorer = fresh, self._acoustics.first_scorer(fresh)
            self._search.restart()

    def _end_utterance(self) -> list[Result]:
        spoken, lattice = self._sound[: self._search.frames], self._search.lattice()
        if self._environment is not None:
            features = spoken.features(self._front_end)
            self._environment = self._passes.refined(self._environment, [features], [lattice])
            self._scorer = self._acoustics.first_scorer(self._environment)
            final = self._scorer if self._acoustics.first_is_final else self._acoustics.scorer(self._environment)
            lattice = lattice.rescored(features, final)
        assembly = Assembly(self._transcriber)
        assembly.add(self._passes.decide(lattice), spoken.frames)
        result = assembly.result(
            f"{self._name}-{self._results + 1}",
            None,
            self._framer.samples / self._front_end.sample_rate,
        )
        self._restart(self._sound[len(spoken) :])
        if not (result.words or result.rejected):
            return []
        self._results += 1
        return [result]

    def _restart(self, sound: Sound) -> None:
        self._sound, self.partial = sound, ""
        self._search.restart()
        self._next_check = len(sound) + (_CHECK_EVERY // 2 if self._results else _FIRST_CHECK)
