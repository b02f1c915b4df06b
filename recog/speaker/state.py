"""What is known of one speaker in their environment, and the scorers that follow from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np

from recog.adaptation.adapter import SpeakerAdapter
from recog.adaptation.options import AdaptationOptions
from recog.adaptation.transforms import SpeakerTransforms
from recog.compensation.environment import Environment
from recog.compensation.estimation.noise_mixture import component_count, noise_mixture
from recog.compensation.estimation.room import codeword_environments
from recog.compensation.forms.enhancement import EnhancedMixtures
from recog.compensation.reverberation import Reverberation
from recog.frontend.dynamics import windows
from recog.scoring.combining import Mixed, Preprocessed, Switching, WeightedSum, with_codewords
from recog.scoring.scorer import Posteriors, Scorer
from recog.scoring.shapes import Gaussians
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.speaker.acoustics import Acoustics
from recog.speaker.sat import SatSpeaker
from recog.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class SpeakerState:
    """The noise, the channel and the transforms of one speaker. Each improvement returns a new state.

    Begin with `start`. Search with `first_pass_scorer`, and give the alignment to `reestimate_noise`.
    Then `adapt_sat` and `adapt` take alignments or lattice posteriors, as often as is useful. `scorer`
    always reflects all that is known so far, and takes features as `observed` gives them.
    """

    acoustics: Acoustics
    adaptation: AdaptationOptions = field(default_factory=AdaptationOptions)
    environment: Environment | None = None
    noise_is_known: bool = False  # a stored estimate is used as it is
    noise_components: Sequence[tuple[float, Environment]] = ()  # with their weights, if there are several
    past: Moments | None = None  # the fading statistics of an incremental estimate
    sat: SatSpeaker | None = None  # once the SAT Gaussians have taken over
    transforms: SpeakerTransforms | None = None  # on top of the SAT Gaussians, or else of the scheme's
    _compensated: dict[int, Scorer] = field(default_factory=dict)  # for each codeword; it outlives new transforms
    _codeword: int = 0  # which of those this state stands for

    def start(self, pieces: Sequence[Floats]) -> "SpeakerState":
        """Estimate the environment from raw frames, with no search, if the scheme needs one."""
        if not self.estimates_noise:
            return self
        return self._in(self.acoustics.estimator.first_estimate(np.concatenate(pieces)))

    def observed(self, features: Floats) -> Floats:
        """Consecutive frames, ready for the scorers. In a room, each gains its codeword of the reverberation."""
        return features if self.room is None else with_codewords(features, self.room.codewords_of(features))

    @property
    def room(self) -> Reverberation | None:
        return self.environment.reverberation if self.environment else None

    def fit(self, features: Floats) -> float:
        """How well the environment explains these frames, as a log-likelihood per frame."""
        assert self.environment is not None
        return self.acoustics.estimator.fit_of(self.environment, features)

    @property
    def estimates_noise(self) -> bool:
        return self.acoustics.compensator is not None and not self.noise_is_known

    @property
    def reestimates_noise(self) -> bool:
        """Whether an alignment can improve the environment. A front end works without one."""
        return self.estimates_noise and not self.acoustics.enhances

    def reestimate_noise(self, speech: AlignedSpeech) -> "SpeakerState":
        if not (self.reestimates_noise and self.environment):
            return self
        estimator = self.acoustics.estimator
        environment = estimator.refine(self.environment, speech)
        if not (self.acoustics.linearised or self.room or estimator.noise_is_recorded):
            environment = self._with_correlations(environment, speech)
        return self._in(environment)

    def split_noise(self, speech: AlignedSpeech) -> "SpeakerState":
        """Make a mixture of the noise for `final_scorer`, if it needs one."""
        if not (self.reestimates_noise and self.environment):
            return self
        count = component_count(self.acoustics.estimator, self.environment)
        components = noise_mixture(self.acoustics.estimator, self.environment, speech, count) if count > 1 else ()
        return replace(self, noise_components=components)

    def track_noise(self, speech: AlignedSpeech) -> "SpeakerState":
        """Like `reestimate_noise`, but earlier speech still counts, less and less as it ages."""
        if self.room or not (self.estimates_noise and self.environment):
            return self.reestimate_noise(speech)
        estimator, past = self.acoustics.estimator, self.past or Moments.zeros(*self.acoustics.hmm.mixtures.means.shape)
        past = past.scaled(np.exp(-len(speech.features) / estimator.options.memory_frames))
        past.add(speech.features, self.posteriors(speech))
        return replace(self._in(estimator.fit(self.environment, past)), past=past)

    def posteriors(self, speech: AlignedSpeech) -> Posteriors:
        """Each Gaussian's share of the aligned frames, under the environment but no transforms."""
        if self.environment is None:
            return speech.posteriors(self.acoustics.hmm.mixtures)
        return self.acoustics.estimator.posteriors(self.environment, speech)

    def speech_frames(self, speech: AlignedSpeech) -> float:
        return float(speech.weights[~self.acoustics.hmm.silent_states[speech.states]].sum())

    def can_adapt(self, frames: int) -> bool:
        """Whether this many frames might be enough for any transform."""
        sat, options = self.acoustics.sat, self.adaptation
        subspace = sat is not None and sat.directions is not None and options.transforms_features
        return bool(options.methods) and (subspace or frames >= options.diagonal_frames)

    def can_use_sat(self, speech: AlignedSpeech) -> bool:
        """Whether the model has SAT Gaussians, and this is speech enough for the transform that they expect."""
        sat = self.acoustics.sat
        if sat is None or not self.adaptation.transforms_features:
            return False
        return self.speech_frames(speech) >= (self.adaptation.sat_frames if sat.directions is None else 1)

    def adapt_sat(self, speech: AlignedSpeech) -> "SpeakerState":
        """One round of CMLLR for the SAT Gaussians. It replaces any other transforms."""
        sat = self.sat or self._first_sat(speech)
        return replace(self, sat=sat.adapted(self._adapter, speech.mapped(self.enhance)), transforms=None)

    def adapt(self, speech: AlignedSpeech) -> "SpeakerState":
        """One round of each adaptation method, or of the speakers' subspace if the speech is short."""
        if (
            self.sat
            and self.sat.model.directions is not None
            and self.speech_frames(speech) < self.adaptation.subspace_frames
        ):
            return self.adapt_sat(speech)
        speech = speech.mapped(self._model_features)
        bases = [Gaussians.of(part._unadapted).marginals() for part in self._by_codeword or [self]]
        transforms = self.transforms or self._adapter.start(speech)
        for method in self.adaptation.methods:
            transforms = self._adapter.improve(method, transforms, bases, speech)
        return replace(self, transforms=transforms)

    @cached_property
    def first_pass_scorer(self) -> Scorer:
        """For a search whose lattice will be rescored: diagonal VTS stands in for a costlier scheme."""
        if self.room:
            return Switching([part.first_pass_scorer for part in self._by_codeword])
        adapted = self.sat or self.transforms
        if self.reestimates_noise and self.environment and not (self.acoustics.linearised or adapted):
            return self.acoustics.estimator.compensated(self.environment)
        return self.scorer

    @cached_property
    def scorer(self) -> Scorer:
        if self.room:
            return Switching([part.scorer for part in self._by_codeword])
        if self.transforms:
            return Preprocessed(self._model_features, self.transforms.scorer(self._unadapted))
        return Preprocessed(self._model_features, self.sat.scorer()) if self.sat else self.scheme_scorer

    @cached_property
    def final_scorer(self) -> Scorer:
        """For the last rescoring, in which the SAT Gaussians and the scheme's both count."""
        if self.noise_components:
            return Mixed([(weight, self._in(own).final_scorer) for weight, own in self.noise_components])
        if self.sat is None:
            return self.scorer
        if self.room:
            return Switching([part.final_scorer for part in self._by_codeword])
        weights = self.adaptation.sat_weight, self.adaptation.scheme_weight
        return WeightedSum(weights, (self.scorer, self.scheme_scorer))

    @property
    def verifying_scorer(self) -> Scorer:
        """For judging a path. Transforms are fitted to the path, right or wrong, so they are left out."""
        return self.scheme_scorer

    @property
    def scheme_scorer(self) -> Scorer:
        """The scheme's own, with no adaptation to the speaker."""
        if self.room:
            return Switching([part.scheme_scorer for part in self._by_codeword])
        if self._codeword not in self._compensated:
            self._compensated[self._codeword] = self._compensate()
        return self._compensated[self._codeword]

    def _with_correlations(self, environment: Environment, speech: AlignedSpeech) -> Environment:
        """From the windows that lie wholly in pauses. Diagonal VTS has no use for them."""
        if (prior_frames := self.acoustics.estimator.options.correlation_prior) is None:
            return environment
        silent = np.zeros((len(speech.features), 1), bool)
        silent[speech.frames, 0] = self.acoustics.hmm.silent_states[speech.states]
        spans = windows(speech.features[:, : len(environment.channel)])[windows(silent).all(axis=(1, 2))]
        return environment.with_correlations(spans, prior_frames)

    def _compensate(self) -> Scorer:
        compensator = self.acoustics.compensator
        if compensator is None or self.environment is None:
            return self.acoustics.fixed
        return compensator(self.environment)

    @cached_property
    def _by_codeword(self) -> list["SpeakerState"]:
        """In a room, the same speaker in each codeword's steady environment."""
        environments = codeword_environments(self.environment) if self.environment and self.room else []
        sats = self.sat.by_codeword if self.sat and self.sat.environment else [self.sat] * len(environments)
        return [replace(self, environment=own, sat=sats[k], _codeword=k) for k, own in enumerate(environments)]

    @property
    def _unadapted(self) -> Scorer:
        """The Gaussians that `transforms` act on. A front end's uncertainty is dropped, as they would make it full."""
        if self.sat:
            return self.sat.mixtures
        return self.acoustics.hmm.mixtures if self.acoustics.enhances else self.scheme_scorer

    @property
    def _model_features(self) -> Callable[[Floats], Floats]:
        """Gives what the `_unadapted` Gaussians describe.

        A cached scorer keeps this. A bound method would make a cycle, which holds the Gaussians until it is collected.
        """
        sat, enhance = self.sat, self.enhance
        return (lambda features: sat.features(enhance(features))) if sat else enhance

    @property
    def enhance(self) -> Callable[[Floats], Floats]:
        """Gives the clean speech as a front-end scheme estimates it. Other schemes leave the features as they are."""
        if not self.acoustics.enhances:
            return lambda features: features
        enhancer = cast(EnhancedMixtures, self.scheme_scorer).enhancer
        return lambda features: enhancer.enhance(features)[0]

    @property
    def _adapter(self) -> SpeakerAdapter:
        return SpeakerAdapter(self.acoustics.hmm, self.adaptation)

    def _first_sat(self, speech: AlignedSpeech) -> SatSpeaker:
        acoustics, estimator, environment = self.acoustics, self.acoustics.estimator, self.environment
        assert acoustics.sat is not None
        if acoustics.enhances:
            environment = None
        elif acoustics.compensates and environment is None:  # stereo data taught the scheme, but not these Gaussians
            environment = estimator.refine(estimator.first_estimate(speech.features), speech)
        return SatSpeaker(acoustics.sat, estimator.vts, environment)

    def _in(self, environment: Environment) -> "SpeakerState":
        """The same speaker in another environment."""
        sat = replace(self.sat, environment=environment) if self.sat and self.sat.environment else self.sat
        return replace(self, environment=environment, sat=sat, noise_components=(), _compensated={})
