"""Making scorers from what is known of a speaker."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

from recog.adaptation.options import AdaptationOptions
from recog.compensation.environment import Environment
from recog.compensation.estimation.room import codeword_environments
from recog.compensation.forms.enhancement import EnhancedMixtures
from recog.scoring.combining import Mixed, Preprocessed, WeightedSum
from recog.scoring.scorer import Scorer
from recog.speaker.acoustics import Acoustics
from recog.speaker.sat import SatSpeaker
from recog.speaker.state import SpeakerState, Voice
from recog.support.arrays import Floats
from recog.support.stopwatch import timed_as

Scorers = Sequence[Scorer]
"""A scorer for each codeword of a room's reverberation. Dry speech has one."""
FeatureMap = Callable[[Floats], Floats]


class SpeakerScorers:
    """Makes the scorers of one speaker's states. It remembers its latest compensations, so each speaker needs one.

    A search that will be followed by another uses `first_pass`, later ones use `adapted`, and the last rescoring uses
    `final`. A path is judged under `compensated`, since transforms are fitted to the path, right or wrong.
    """

    def __init__(self, acoustics: Acoustics, options: AdaptationOptions | None = None) -> None:
        self.acoustics = acoustics
        self.options = options or AdaptationOptions()
        # The passes go back to the first estimate of the environment, so it is kept beside the latest.
        self._compensated = lru_cache(maxsize=2)(partial(_compensated, acoustics))
        self._sat_speaker = lru_cache(maxsize=1)(partial(_sat_speaker, acoustics))

    @timed_as("compensation")
    def compensated(self, speaker: SpeakerState) -> Scorers:
        """Return the scheme's own scorers, with no adaptation to the speaker."""
        return self._compensated(speaker.environment)

    @timed_as("compensation")
    def first_pass(self, speaker: SpeakerState) -> Scorers:
        """Return scorers for a search that will be followed, in which diagonal VTS stands in for a costlier scheme.

        They have no transforms, as the next voice in a stream may be someone else's.
        """
        if speaker.noise_is_known or not speaker.environment or not self.acoustics.has_stand_in:
            return self.compensated(speaker)
        return [self.acoustics.estimator.compensated(steady) for steady in codeword_environments(speaker.environment)]

    @timed_as("compensation")
    def adapted(self, speaker: SpeakerState) -> Scorers:
        """Return scorers that use the environment and all the speaker's transforms."""
        if speaker.transforms:
            inner = [speaker.transforms.scorer(gaussians) for gaussians in self.untransformed(speaker)]
        elif speaker.voice:
            inner = [sat.scorer() for sat in self.sat_speaker(speaker).by_codeword]
        else:
            return self.compensated(speaker)
        feature_map = self.feature_map(speaker)
        return [Preprocessed(feature_map, scorer) for scorer in inner]

    @timed_as("compensation")
    def final(self, speaker: SpeakerState) -> Scorers:
        """Return scorers for the last rescoring, in which every component of the noise counts."""
        if not speaker.noise_components:
            return self._both_sets(speaker)
        components = []
        for weight, environment in speaker.noise_components:
            # These compensations serve once, and must not push out those that are remembered.
            [scorer] = SpeakerScorers(self.acoustics, self.options)._both_sets(speaker.in_environment(environment))
            components.append((weight, scorer))
        return [Mixed(components)]

    def untransformed(self, speaker: SpeakerState) -> Scorers:
        """Return the Gaussians that the speaker's `transforms` act on.

        A front end's uncertainty is dropped, as the transforms would make it a full covariance.
        """
        if speaker.voice:
            return [sat.mixtures for sat in self.sat_speaker(speaker).by_codeword]
        return [self.acoustics.hmm.mixtures] if self.acoustics.enhances else self.compensated(speaker)

    def feature_map(self, speaker: SpeakerState) -> FeatureMap:
        """Return the map from the front end's features to those that the `untransformed` Gaussians describe."""
        enhance = self.enhancement(speaker)
        if not speaker.voice:
            return enhance
        sat = self.sat_speaker(speaker)
        return lambda features: sat.features(enhance(features))

    def enhancement(self, speaker: SpeakerState) -> FeatureMap:
        """Return a front-end scheme's map from features to its estimate of clean speech, or else the identity."""
        if not self.acoustics.enhances:
            return lambda features: features
        [scorer] = self.compensated(speaker)
        assert isinstance(scorer, EnhancedMixtures)
        return lambda features: scorer.enhancer.enhance(features)[0]

    @timed_as("compensation")
    def sat_speaker(self, speaker: SpeakerState) -> SatSpeaker:
        """Return the SAT Gaussians for the speaker's voice. Behind a front-end scheme they need no compensation."""
        return self._sat_speaker(speaker.voice, None if self.acoustics.enhances else speaker.environment)

    def _both_sets(self, speaker: SpeakerState) -> Scorers:
        """Combine the SAT Gaussians with the scheme's, as the two make different mistakes."""
        if not speaker.voice:
            return self.adapted(speaker)
        weights = self.options.sat_weight, self.options.scheme_weight
        pairs = zip(self.adapted(speaker), self.compensated(speaker), strict=True)
        return [WeightedSum(weights, pair) for pair in pairs]


def _compensated(acoustics: Acoustics, environment: Environment | None) -> Scorers:
    if acoustics.compensator is None or environment is None:
        return [acoustics.fixed]
    return [acoustics.compensator(steady) for steady in codeword_environments(environment)]


def _sat_speaker(acoustics: Acoustics, voice: Voice | None, environment: Environment | None) -> SatSpeaker:
    assert acoustics.sat is not None
    voice = voice or Voice()
    return SatSpeaker(acoustics.sat, acoustics.estimator.vts, environment, voice.transform, voice.variance_bias)
