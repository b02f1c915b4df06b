"""What is known of a speaker, as plain values. `SpeakerEstimator` improves them, and `SpeakerScorers` uses them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from recog.adaptation.transforms import SpeakerTransforms
from recog.compensation.environment import Environment
from recog.compensation.reverberation import Reverberation
from recog.scoring.decodable import Observations
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Voice:
    """How the SAT Gaussians see a speaker. The channel is removed first, so it holds in any environment.

    Attributes:
        transform: The (dimension, dimension + 1) CMLLR transform [A b], or None for the average speaker's.
        variance_bias: The (dimension,) Σb of noisy CMLLR, if that is in use.
    """

    transform: Floats | None = None
    variance_bias: Floats | None = None


@dataclass(frozen=True, eq=False)
class SpeakerState:
    """One speaker in one environment. A new state knows nothing.

    Attributes:
        environment: The noise, the channel and any room, once they have been estimated.
        noise_is_known: Whether the environment was stored, and so is used as it is.
        noise_components: Weighted environments for the last pass, if the noise comes and goes.
        history: The fading statistics of earlier speech, in an incremental estimate.
        voice: The speaker's own transform, once the SAT Gaussians have taken over.
        transforms: What adapts those Gaussians further, or else the scheme's, as they are in this environment.
    """

    environment: Environment | None = None
    noise_is_known: bool = False
    noise_components: Sequence[tuple[float, Environment]] = ()
    history: Moments | None = None
    voice: Voice | None = None
    transforms: SpeakerTransforms | None = None

    @property
    def room(self) -> Reverberation | None:
        """The reverberation, if the speaker is in a room."""
        return self.environment.reverberation if self.environment else None

    def in_environment(self, environment: Environment) -> "SpeakerState":
        """Return the same speaker with another estimate of the environment."""
        return replace(self, environment=environment, noise_components=())

    def after_wpe(self) -> "SpeakerState":
        """Return the state with a note that its environment is that of dereverberated audio."""
        return replace(self, environment=replace(self.environment, after_wpe=True)) if self.environment else self

    def observe(self, features: Floats) -> Observations:
        """Return the (frames, dimension) features of consecutive frames, with their codewords if there is a room."""
        return Observations(features, self.room.codewords_of(features) if self.room else None)
