"""What adaptive training knows about one speaker: their noise and channel, their transform, or both."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.adaptation.speaker import Occupation, SpeakerAdapter
from recog.adaptation.transforms import SpeakerTransforms, affine
from recog.compensation.environment import Environment
from recog.compensation.estimation.estimator import COARSE_CLASSES, NoiseEstimator
from recog.compensation.mismatch import Mismatch
from recog.compensation.vts import Vts
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.support.arrays import Floats, Ints

ADAPTIVE = ("vts", "jud", "cmllr")
_JUD_CLASSES = 256


@dataclass(frozen=True)
class Condition:
    """The canonical model, compensated for the environment, scores the transformed features."""

    environment: Environment | None = None
    transform: Floats | None = None

    def normalised(self, features: Floats) -> Floats:
        return features if self.transform is None else affine(self.transform.astype(np.float32), features)

    @property
    def log_determinant(self) -> float:
        return 0.0 if self.transform is None else float(np.linalg.slogdet(self.transform[:, :-1])[1])


@dataclass(frozen=True, eq=False)
class Canonical:
    """The model of one pass, and the kinds of adaptation that it is trained under; none for plain training."""

    hmm: Hmm
    dct: Floats
    kinds: frozenset[str] = frozenset()

    @property
    def compensates(self) -> bool:
        return bool(self.kinds & {"vts", "jud"})

    @cached_property
    def estimator(self) -> NoiseEstimator:
        tree = self.hmm.grow_classes(_JUD_CLASSES if "jud" in self.kinds else COARSE_CLASSES)
        classes = tree.assign(_JUD_CLASSES) if "jud" in self.kinds else None
        return NoiseEstimator(
            self.hmm,
            Vts(Mismatch(), self.dct.astype(np.float32)),
            tree.assign(COARSE_CLASSES),
            classes=classes,
        )

    def mixtures(self, condition: Condition) -> DiagonalMixtures:
        return self.hmm.mixtures if condition.environment is None else self.estimator.compensated(condition.environment)

    def posteriors(self, condition: Condition, features: Floats, states: Ints) -> Posteriors:
        """`features` are already normalised."""
        if condition.environment is None:
            return self.hmm.mixtures.posteriors(features, states)
        return self.estimator.posteriors(condition.environment, features, states)

    def improved(self, condition: Condition, features: Floats, states: Ints) -> Condition:
        """Estimated as in decoding: the environment on the features as they are, and then the transform."""
        environment, transform = condition.environment, condition.transform
        if self.compensates:
            environment = self.estimator.refine(
                environment or self.estimator.first_estimate(features), features, states
            )
        if "cmllr" in self.kinds:
            transforms = SpeakerTransforms.identity(
                np.zeros(self.hmm.mixtures.state_count, np.int64), features.shape[1]
            )
            if transform is not None:
                transforms.features[0] = transform
            base, speech = self.mixtures(Condition(environment)), Occupation.aligned(features, states)
            transform = SpeakerAdapter(self.hmm).improve("cmllr", transforms, base, speech).features[0]
        return Condition(environment, transform)
