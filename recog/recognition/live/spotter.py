"""Spotting keywords in live audio, each as soon as it has been said."""

import numpy as np

from recog.judging.spotter import HISTORY, Spotter, Spotting
from recog.output.results import Word
from recog.recognition.decoder import Decoder
from recog.recognition.live.hearing import Hearing
from recog.recognition.live.search import GrowingDecodable
from recog.scoring.decodable import Decodable
from recog.search.evidence import Background
from recog.speaker.state import SpeakerState

_SPARE_FRAMES = 200  # are let pile up before the oldest are dropped
_FRAMES_HEARD_AGAIN = 350  # when the Gaussians get a better estimate of the environment


class LiveSpotter:
    """Listens for keywords. Nothing is adapted or rescored, and with a network the Gaussians do nothing at all."""

    def __init__(self, spotter: Spotter, decoder: Decoder, hearing: Hearing) -> None:
        self._decoder = decoder
        self._hearing = hearing
        self._spotting = Spotting(spotter)
        self._speaker: SpeakerState | None = None
        self._end_of_last_hit = 0

    def advance(self) -> list[Word]:
        """Search whatever is new, and return the keywords that are now certain."""
        hearing = self._hearing
        if len(hearing.utterance) > HISTORY + _SPARE_FRAMES:
            self._forget(_SPARE_FRAMES // 2)
        if hearing.network is None or self._decoder.options.compensation.noise.room.dereverberates:
            knowledge = hearing.follow_noise(is_last_word=True)
            if knowledge and knowledge.state is not self._speaker:
                self._speaker = knowledge.state
                self._spotting.rewind(_FRAMES_HEARD_AGAIN)
        scores = self._scores()
        if scores is None:
            return []
        hits = self._spotting.advance(scores, hearing.utterance, finished=hearing.closing)
        self._end_of_last_hit = max([self._end_of_last_hit, *(end for _, end in hits)])
        if hearing.closing and not hits:
            self._forget(len(hearing.utterance))
        return [word for word, _ in hits]

    def stop(self) -> None:
        """Leave only the utterance in progress to be heard: what follows the last keyword, and the last pause."""
        first_frame = self._end_of_last_hit
        scores = self._scores()
        if scores is not None and scores.frames_ready:
            pause = self._decoder.options.endpoints.end_pause
            speech = Background.of(scores, self._decoder.task.hmm).speech
            speech_so_far = np.append(0, np.cumsum(speech))
            pause_starts = np.flatnonzero(speech_so_far[pause:] == speech_so_far[: max(len(speech) + 1 - pause, 0)])
            first_frame = int(pause_starts.max(initial=first_frame))
        self._forget(first_frame)

    def _forget(self, frames: int) -> None:
        self._hearing.begin_utterance(frames)
        self._spotting.forget(frames)
        self._end_of_last_hit = max(0, self._end_of_last_hit - frames)

    def _scores(self) -> Decodable | None:
        """Return the utterance's scores, or None if the Gaussians have yet to hear enough for an estimate."""
        hearing = self._hearing
        if self._decoder.network and hearing.network:
            return self._decoder.network.weighted(hearing.network.bottlenecks)
        knowledge = hearing.tracker.knowledge
        if knowledge is None:
            return None
        segment = hearing.utterance.through(knowledge.estimator.acoustics.front_end)
        scorers = knowledge.estimator.scorers.compensated(knowledge.state)
        return GrowingDecodable(segment, knowledge.state, scorers, hearing.closing)
