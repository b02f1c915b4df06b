"""What adaptive training knows about each speaker, and the model that is learned from what is left."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from recog.acoustic.model import Model
from recog.adaptation.adapter import SpeakerAdapter
from recog.compensation.choice import CompensationOptions
from recog.compensation.environment import Environment
from recog.compensation.options import NoiseOptions, RoomOptions, SchemeOptions
from recog.compensation.registry import SCHEMES
from recog.frontend.dynamics import STREAMS
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.speaker.acoustics import Acoustics
from recog.speaker.sat import SatSpeaker
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats
from recog.training.options import TrainingOptions

_SETTINGS = {"jud": SchemeOptions(classes=256), "pcmllr": SchemeOptions(covariance="block", classes=32)}
_CHANNEL_PRIOR = 5.0  # a precision, which keeps the channel of a word or two near flat


@dataclass(frozen=True)
class Condition:
    """The channel is taken off the features first, so the environment has none. The rest is for the SAT Gaussians."""

    environment: Environment | None = None
    transform: Floats | None = None
    channel: Floats | None = None
    variance_bias: Floats | None = None

    def without_channel(self, features: Floats) -> Floats:
        return features if self.channel is None else features - _in_statics(self.channel)

    def with_codewords(self, speech: AlignedSpeech) -> AlignedSpeech:
        """Of the reverberation, if there is any. The features are consecutive, and without the channel."""
        room = self.environment and self.environment.reverberation
        return replace(speech, codewords=room.codewords_of(speech.features)) if room else speech

    def with_more_channel(self, change: Floats) -> "Condition":
        """The transform moves too, so that it still gives the same features."""
        transform = self.transform
        if transform is not None:
            transform = np.column_stack([transform[:, :-1], transform[:, -1] + transform[:, :-1] @ _in_statics(change)])
        return replace(self, transform=transform, channel=change + (0 if self.channel is None else self.channel))


@dataclass(frozen=True, eq=False)
class Canonical:
    """The model of one pass. The noise is compensated only in the later passes."""

    model: Model
    options: TrainingOptions
    compensates: bool = False

    def speaker(self, condition: Condition) -> SpeakerState:
        """For features without the condition's channel."""
        sat, environment = None, condition.environment if self.compensates else None
        if self.acoustics.sat:
            bias = condition.variance_bias
            if bias is None and self.options.speaker == "ncmllr":
                bias = np.zeros(len(self.acoustics.sat.basis), np.float32)
            noise = environment if self.options.compensates_sat else None
            sat = SatSpeaker(self.acoustics.sat, self.acoustics.estimator.vts, noise, condition.transform, bias)
        return SpeakerState(self.acoustics, self.options.adaptation, environment, sat=sat)

    def aligning_speaker(self, condition: Condition) -> SpeakerState:
        """Whose scorer gives the best alignment. SAT Gaussians that are not compensated need no environment."""
        plain = self.model.sat and not self.options.compensates_sat
        return self.speaker(replace(condition, environment=None) if plain else condition)

    def started(self, condition: Condition, features: Floats) -> Condition:
        """A new speaker's channel, with no alignment."""
        if condition.channel is not None or not self.options.channel or not len(features):
            return condition
        return Condition(channel=self.acoustics.estimator.first_estimate(features).channel)

    def improved(self, condition: Condition, speech: AlignedSpeech, *, transforms: bool) -> Condition:
        """From aligned features that still have their channel."""
        speaker, own = self.speaker(condition), speech.mapped(condition.without_channel)
        if self.compensates:
            speaker = speaker if speaker.environment else speaker.start([own.features])
            environment = speaker.reestimate_noise(
                Condition(speaker.environment).with_codewords(own).at_most(self.options.noise_frames)
            ).environment
            assert environment is not None
            condition = replace(condition, environment=environment.without_channel()).with_more_channel(
                environment.channel
            )
        elif self.options.channel:
            condition = condition.with_more_channel(
                self._channel_change(condition, self.adapter.weighted(own.at_most(self.options.noise_frames)))
            )
        if transforms:
            own = condition.with_codewords(speech.mapped(condition.without_channel))
            sat = self.speaker(condition).adapt_sat(own.at_most(self.options.adaptation_frames)).sat
            assert sat is not None
            condition = replace(condition, transform=sat.transform, variance_bias=sat.variance_bias)
        return condition

    @cached_property
    def acoustics(self) -> Acoustics:
        scheme = self.options.noise if self.compensates and self.options.noise else "vts"
        settings = replace(_SETTINGS.get(scheme, SchemeOptions()), gamma=self.options.gamma)
        hmm, sat = self.model.hmm, self.model.sat
        room = self.options.room if self.compensates and scheme != "pcmllr" else RoomOptions(None)
        if sat and self.compensates and self.options.compensates_sat:
            sat = sat.with_classes(hmm, self.options.sat_classes)
        options = CompensationOptions(SCHEMES[scheme], settings, NoiseOptions(room=room))
        classes = hmm.grow_classes(max(settings.classes, options.noise.coarse_classes))
        return Acoustics.of(replace(self.model, classes=classes, sat=sat), options)

    @property
    def adapter(self) -> SpeakerAdapter:
        return SpeakerAdapter(self.model.hmm, self.options.adaptation)

    def _channel_change(self, condition: Condition, speech: AlignedSpeech) -> Floats:
        """The bias of the statics that best fits the Gaussians."""
        mixtures = (visited := speech.visited(self.model.hmm.mixtures)).mixtures
        moments = Moments.gather(speech.features, visited.speech.posteriors(mixtures), len(visited.rows))
        statics = slice(self.model.front_end.cepstra)
        precisions, counts = 1 / mixtures.variances[:, statics], moments.counts[:, None]
        gradient = (precisions * (moments.sums[:, statics] - counts * mixtures.means[:, statics])).sum(axis=0)
        if condition.channel is not None:
            gradient[1:] -= _CHANNEL_PRIOR * condition.channel[1:]
        return gradient / ((precisions * counts).sum(axis=0) + _CHANNEL_PRIOR)


def _in_statics(channel: Floats) -> Floats:
    return np.concatenate([channel, np.zeros((STREAMS - 1) * len(channel))], dtype=np.float32)
