"""Following a stream's speaker, and their environment as it changes."""

from dataclasses import dataclass, replace

from recog.compensation.estimation.first_guess import STEADY_NOISE_FRAMES
from recog.frontend.segment import Segment
from recog.recognition.decoder import Decoder, Recognition
from recog.search.aligned import AlignedSpeech
from recog.speaker.estimation import SpeakerEstimator
from recog.speaker.grouping import Profile
from recog.speaker.state import SpeakerState


@dataclass(frozen=True)
class Knowledge:
    """What a stream knows of its speaker.

    Attributes:
        estimator: The estimator for their bandwidth.
        state: Their environment and their transforms.
        profile: That of the last utterance that was learned from. Until there is one, the state is provisional.
        spoken: Their latest utterances in this environment, which count towards the transforms.
    """

    estimator: SpeakerEstimator
    state: SpeakerState
    profile: Profile | None = None
    spoken: tuple[AlignedSpeech, ...] = ()


class SpeakerTracker:
    """Keeps the latest audio, and decides when what is known of the speaker no longer fits it.

    Attributes:
        recent: The latest audible frames.
        knowledge: What is known now, or None until enough has been heard for a first estimate.
    """

    def __init__(self, decoder: Decoder, silence: Segment) -> None:
        """Begin with a segment of the stream that has no frames."""
        self._decoder = decoder
        self._options = decoder.options.stream
        self.recent = silence
        self._has_heard_speech = False
        self._next_check = self._options.first_noise_check
        self.knowledge: Knowledge | None = None

    def hear(self, frames: Segment) -> None:
        """Add the next frames to the recent audio."""
        self.recent = (self.recent + frames)[-self._options.noise_history :]

    def start_again(self, recent: Segment) -> None:
        """Take the recent audio as it is after a transform, and estimate the environment afresh."""
        self.recent = recent
        self.knowledge = self._afresh(recent)

    def begin_utterance(self, frames: int) -> None:
        """Plan the next check of the noise, for an utterance that begins with so many frames."""
        options = self._options
        wait = options.noise_check_interval // 2 if self._has_heard_speech else options.first_noise_check
        self._next_check = frames + wait

    def follow_noise(self, frames: int, *, closing: bool, is_last_word: bool = False) -> None:
        """Check the noise, if that is due when the utterance has so many frames. The checks grow further apart.

        If the estimate `is_last_word`, with no passes to follow, it takes in all that is heard while that is little.
        """
        is_young = is_last_word and len(self.recent) < self._options.noise_history
        if frames >= self._next_check or (closing and (is_young or self.knowledge is None)):
            self._next_check = frames + min(frames, self._options.noise_check_interval)
            self._check_noise(least_gain=0.0 if is_young else self._options.noise_change)

    def may_be_speech(self) -> bool:
        """Return whether the stream is known to hold more than steady noise. If it is noise, estimate that afresh.

        An estimate from the first few frames can bring speech down to the level of the noise, and hear words in it.
        """
        knowledge = self.knowledge
        if self._has_heard_speech or knowledge is None or not knowledge.estimator.estimates_noise(knowledge.state):
            return True
        if len(self.recent) < STEADY_NOISE_FRAMES:
            return False
        if not self._is_steady_noise(knowledge.estimator):
            return True
        self._check_noise(self._options.noise_change)
        return False

    def starting_point(self, utterance: Segment, *, has_speech: bool) -> Knowledge:
        """Return what the last passes over an utterance should start from.

        That is what is known, if the utterance fits it. Otherwise it is a first estimate, such as a file would get.
        """
        knowledge = self.knowledge
        assert knowledge is not None
        if knowledge.profile is None:
            more_was_heard = len(self.recent) > len(utterance) and self._decoder.options.learns_across_utterances
            return self._afresh(self.recent if more_was_heard else utterance)
        if has_speech and not self._fits(utterance, knowledge.profile):
            return self._afresh(utterance)
        return knowledge

    def learn(self, utterance: Segment, recognition: Recognition, knowledge: Knowledge) -> None:
        """Take over what the passes learned from an utterance that has ended, unless it would teach falsehoods."""
        estimator = knowledge.estimator
        if not estimator.speech_frames(recognition.hypothesis.alignment()):
            return
        self._has_heard_speech = True
        # The passes followed the wrong words through speech that was then rejected or divided.
        if len(recognition.parts) > 1 or recognition.parts[0].rejected:
            return
        if not self._decoder.options.learns_across_utterances:
            self.knowledge = Knowledge(estimator, SpeakerState(knowledge.state.environment))
            return
        spoken = knowledge.spoken
        if estimator.options.methods:
            spoken += (recognition.hypothesis.occupancies(estimator.options.sharpness),)
        while sum(len(speech.features) for speech in spoken[1:]) >= self._options.adaptation_history:
            spoken = spoken[1:]
        self.knowledge = replace(knowledge, profile=Profile.of(utterance), spoken=spoken)

    def _check_noise(self, least_gain: float) -> None:
        """Take a fresh estimate from the recent audio, if there is none yet or it fits better by so much."""
        known = self.knowledge
        is_settled = known is not None and known.profile is not None
        fresh = self._afresh(self.recent, known.estimator if known and is_settled else None)
        if known is None or fresh.estimator is not known.estimator:
            self.knowledge = fresh
        elif known.estimator.estimates_noise(known.state):
            only_noise_so_far = not self._has_heard_speech and self._is_steady_noise(known.estimator)
            if only_noise_so_far or self._fit(fresh) > self._fit(known) + least_gain:
                self.knowledge = fresh

    def _afresh(self, audio: Segment, estimator: SpeakerEstimator | None = None) -> Knowledge:
        """Return a first estimate from this audio, at its own bandwidth unless an estimator is given.

        The voice is kept if the bandwidth has not changed.
        """
        known = self.knowledge
        estimator = estimator or self._decoder.estimator_for([audio])
        speaker = SpeakerState()
        if known and known.estimator.acoustics is estimator.acoustics:
            estimator = known.estimator
            speaker = SpeakerState(voice=known.state.voice)
        features = audio.through(estimator.acoustics.front_end).features
        return Knowledge(estimator, estimator.start(speaker, [features]))

    def _fits(self, utterance: Segment, known: Profile) -> bool:
        """Return whether an utterance can share the known environment. A faint one is too doubtful to get its own."""
        profile = Profile.of(utterance)
        is_faint = profile.speech_level - profile.noise_level < self._options.least_swell
        return is_faint or profile.fits(known, self._decoder.options.grouping)

    def _fit(self, knowledge: Knowledge) -> float:
        """Return the log-likelihood per frame of the recent audio in an environment."""
        acoustics = knowledge.estimator.acoustics
        assert knowledge.state.environment is not None
        return acoustics.estimator.fit_of(
            knowledge.state.environment, self.recent.through(acoustics.front_end).features
        )

    def _is_steady_noise(self, estimator: SpeakerEstimator) -> bool:
        acoustics = estimator.acoustics
        return acoustics.estimator.is_steady_noise(self.recent.through(acoustics.front_end).features)
