"""Learning about a speaker from their speech: first the environment, and then the transforms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recog.adaptation.adapter import SpeakerAdapter
from recog.adaptation.options import AdaptationOptions
from recog.compensation.environment import Environment
from recog.compensation.estimation.noise_mixture import component_count, noise_mixture
from recog.frontend.dynamics import windows
from recog.scoring.scorer import Posteriors
from recog.scoring.shapes import Gaussians
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.speaker.acoustics import Acoustics
from recog.speaker.scorers import SpeakerScorers
from recog.speaker.state import SpeakerState, Voice
from recog.support.arrays import Floats
from recog.support.stopwatch import timed_as


class SpeakerEstimator:
    """Each step takes a speaker's state and some speech, and returns a better state.

    A step that the scheme has no use for returns the state as it is. Each speaker needs an estimator of their own,
    as its `scorers` remember their latest compensations.
    """

    def __init__(self, acoustics: Acoustics, options: AdaptationOptions | None = None) -> None:
        self.acoustics = acoustics
        self.options = options or AdaptationOptions()
        self.scorers = SpeakerScorers(acoustics, self.options)
        self._noise = acoustics.estimator
        self._adapter = SpeakerAdapter(acoustics.hmm, self.options)

    def estimates_noise(self, speaker: SpeakerState) -> bool:
        """Return whether the scheme needs an environment that was not given to it."""
        return self.acoustics.compensator is not None and not speaker.noise_is_known

    def reestimates_noise(self, speaker: SpeakerState) -> bool:
        """Return whether an alignment can improve the environment. A front-end scheme works without one."""
        return self.estimates_noise(speaker) and not self.acoustics.enhances

    @timed_as("estimation")
    def start(self, speaker: SpeakerState, features: Sequence[Floats], *, fits_room: bool = True) -> SpeakerState:
        """Estimate the environment with no search, from the (frames, dimension) features of some segments."""
        if not self.estimates_noise(speaker):
            return speaker
        return speaker.in_environment(self._noise.first_estimate(np.concatenate(features), fits_room=fits_room))

    @timed_as("estimation")
    def reestimate_noise(self, speaker: SpeakerState, speech: AlignedSpeech) -> SpeakerState:
        """Improve the environment by one round of expectation-maximisation."""
        if not (self.reestimates_noise(speaker) and speaker.environment):
            return speaker
        environment = self._noise.refine(speaker.environment, speech)
        if self.acoustics.needs_correlations and not (speaker.room or self._noise.noise_is_recorded):
            environment = self._with_correlations(environment, speech)
        return speaker.in_environment(environment)

    @timed_as("estimation")
    def track_noise(self, speaker: SpeakerState, speech: AlignedSpeech) -> SpeakerState:
        """Improve the environment from this speech and from earlier speech, which counts less and less as it ages."""
        if speaker.room or not (self.estimates_noise(speaker) and speaker.environment):
            return self.reestimate_noise(speaker, speech)
        history = speaker.history or Moments.zeros(*self.acoustics.hmm.mixtures.means.shape)
        history = history.scaled(np.exp(-len(speech.features) / self._noise.options.memory_frames))
        history.add(speech.features, self.posteriors(speaker, speech))
        environment = self._noise.fit(speaker.environment, history)
        return replace(speaker.in_environment(environment), history=history)

    def noise_component_count(self, speaker: SpeakerState) -> int:
        """Return how many Gaussians the noise should have in the last pass."""
        if not (self.reestimates_noise(speaker) and speaker.environment):
            return 1
        return component_count(self._noise, speaker.environment)

    @timed_as("estimation")
    def split_noise(self, speaker: SpeakerState, speech: AlignedSpeech) -> SpeakerState:
        """Make a mixture of the noise, for the last pass."""
        assert speaker.environment is not None
        components = noise_mixture(self._noise, speaker.environment, speech, self.noise_component_count(speaker))
        return replace(speaker, noise_components=components)

    def posteriors(self, speaker: SpeakerState, speech: AlignedSpeech) -> Posteriors:
        """Return each Gaussian's share of the aligned frames, under the environment but no transforms."""
        if speaker.environment is None:
            return speech.posteriors(self.acoustics.hmm.mixtures)
        return self._noise.posteriors(speaker.environment, speech)

    def speech_frames(self, speech: AlignedSpeech) -> float:
        """Return how many of the aligned frames are not silence."""
        return float(speech.weights[~self.acoustics.hmm.silent_states[speech.states]].sum())

    def can_adapt(self, frames: int) -> bool:
        """Return whether this many frames might be enough for any of the transforms that were asked for."""
        if not self.options.methods:
            return False
        return frames >= self.options.diagonal_frames or (self._has_subspace and self.options.transforms_features)

    def learn(self, speaker: SpeakerState, alignment: AlignedSpeech, for_voice: AlignedSpeech | None) -> SpeakerState:
        """Take every step at once, from trusted words: the environment, and with `for_voice` the transforms."""
        speaker = self.reestimate_noise(speaker, alignment)
        if for_voice is not None:
            for _ in range(self.options.rounds):
                speaker = self.adapt_voice(speaker, for_voice)
            for _ in range(self.options.late_rounds):
                speaker = self.adapt(speaker, for_voice)
        return self.split_noise(speaker, alignment) if self.noise_component_count(speaker) > 1 else speaker

    def adapt_voice(self, speaker: SpeakerState, speech: AlignedSpeech) -> SpeakerState:
        """Take a round of CMLLR for the SAT Gaussians, or of `adapt` if those cannot be used."""
        if speaker.voice or self._can_use_sat(speech):
            return self.adapt_sat(speaker, speech)
        return self.adapt(speaker, speech)

    @timed_as("estimation")
    def adapt_sat(self, speaker: SpeakerState, speech: AlignedSpeech) -> SpeakerState:
        """Take a round of CMLLR for the SAT Gaussians. It replaces any other transforms."""
        acoustics = self.acoustics
        if acoustics.compensates and not acoustics.enhances and speaker.environment is None:
            # Stereo data taught the scheme, but it did not teach these Gaussians.
            speaker = speaker.in_environment(self._noise.refine(self._noise.first_estimate(speech.features), speech))
        enhanced = speech.mapped(self.scorers.enhancement(speaker))
        sat = self.scorers.sat_speaker(speaker).adapted(self._adapter, enhanced)
        return replace(speaker, voice=Voice(sat.transform, sat.variance_bias), transforms=None)

    @timed_as("estimation")
    def adapt(self, speaker: SpeakerState, speech: AlignedSpeech) -> SpeakerState:
        """Take a round of each method of adaptation. Short speech stays within the SAT Gaussians' subspace."""
        if speaker.voice and self._has_subspace and self.speech_frames(speech) < self.options.subspace_frames:
            return self.adapt_sat(speaker, speech)
        speech = speech.mapped(self.scorers.feature_map(speaker))
        bases = [Gaussians.of(scorer).marginals() for scorer in self.scorers.untransformed(speaker)]
        transforms = speaker.transforms or self._adapter.start(speech)
        for method in self.options.methods:
            transforms = self._adapter.improve(method, transforms, bases, speech)
        return replace(speaker, transforms=transforms)

    @property
    def _has_subspace(self) -> bool:
        return self.acoustics.sat is not None and self.acoustics.sat.directions is not None

    def _can_use_sat(self, speech: AlignedSpeech) -> bool:
        """Return whether the model has SAT Gaussians, and this is speech enough for the transform that they expect."""
        if self.acoustics.sat is None or not self.options.transforms_features:
            return False
        needed = 1 if self._has_subspace else self.options.sat_frames
        return self.speech_frames(speech) >= needed

    def _with_correlations(self, environment: Environment, speech: AlignedSpeech) -> Environment:
        """Add the noise's correlations, from the windows that lie wholly in pauses. Diagonal VTS cannot use them."""
        prior_frames = self._noise.options.correlation_prior
        if prior_frames is None:
            return environment
        silent = np.zeros((len(speech.features), 1), bool)
        silent[speech.frames, 0] = self.acoustics.hmm.silent_states[speech.states]
        in_pause = windows(silent).all(axis=(1, 2))
        statics = speech.features[:, : len(environment.channel)]
        return environment.with_correlations(windows(statics)[in_pause], prior_frames)
