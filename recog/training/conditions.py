"""What adaptive training knows about one speaker: their noise and channel, their transform, or both."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.compensation.environment import Environment
from recog.compensation.estimation.estimator import NoiseEstimator
from recog.compensation.mismatch import Mismatch
from recog.compensation.options import NoiseOptions
from recog.compensation.vts import Vts
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.search.aligned import AlignedSpeech
from recog.support.arrays import Floats, Ints

ADAPTIVE = ("vts", "jud", "cmllr")
_JUD_CLASSES = 256


@dataclass(frozen=True)
class Condition:
    """The transform is for the normalised Gaussians alone."""

    environment: Environment | None = None
    transform: Floats | None = None


@dataclass(frozen=True, eq=False)
class Canonical:
    """The model of one pass, and the kinds of adaptation that it is trained under; none for plain training."""

    hmm: Hmm
    dct: Floats
    kinds: frozenset[str] = frozenset()

    @property
    def compensates(self) -> bool:
        return bool(self.kinds & {"vts", "jud"})

    @property
    def vts(self) -> Vts:
        return Vts(Mismatch(), self.dct.astype(np.float32))

    @cached_property
    def estimator(self) -> NoiseEstimator:
        options, classes = NoiseOptions(), _JUD_CLASSES if "jud" in self.kinds else None
        tree = self.hmm.grow_classes(classes or options.coarse_classes)
        return NoiseEstimator(self.hmm, self.vts, tree, options, jud_classes=classes)

    def mixtures(self, condition: Condition) -> DiagonalMixtures:
        return self.hmm.mixtures if condition.environment is None else self.estimator.compensated(condition.environment)

    def posteriors(self, condition: Condition, features: Floats, states: Ints) -> Posteriors:
        if condition.environment is None:
            return self.hmm.mixtures.posteriors(features, states)
        return self.estimator.posteriors(condition.environment, AlignedSpeech.of_states(features, states))

    def improved(self, condition: Condition, features: Floats, states: Ints) -> Condition:
        start = condition.environment or self.estimator.first_estimate(features)
        return Condition(self.estimator.refine(start, AlignedSpeech.of_states(features, states)))
