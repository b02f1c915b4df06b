"""Feature enhancement by an affine map for each component of a mixture, and its MMSE form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.choice import make_predictor
from recog.compensation.predictors.predictor import Joint, predict_joint
from recog.compensation.scheme import Compensator
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.mixture import component_posteriors
from recog.scoring.scorer import Scorer
from recog.scoring.shapes import Gaussians
from recog.scoring.uncertain import UncertainMixtures
from recog.support.arrays import Floats, Ints, totals_by
from recog.support.kernels import kernel

_FRAMES_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class Enhancer:
    """Component n says that the clean speech is A y + b, give or take `variances[n]`."""

    components: Scorer
    """Each weighted component of the noisy speech, as a state of its own."""
    matrices: Floats
    """A, (components, blocks, size, size)."""
    biases: Floats
    variances: Floats
    blends: bool = False
    """Whether every component counts by its posterior, or only the likeliest."""

    def likeliest(self, features: Floats) -> Ints:
        blocks = np.array_split(features, len(features) // _FRAMES_AT_ONCE + 1)
        return np.concatenate([self.components.score(block).argmax(axis=1) for block in blocks])

    def enhance(self, features: Floats, chosen: Ints | None = None) -> tuple[Floats, Floats]:
        """The mean and the variance of each frame's clean speech. `chosen` spares finding the likeliest again."""
        features = np.ascontiguousarray(features, np.float32)
        if self.blends:
            found = component_posteriors(self.components, features)
            shares = found.frames, found.gaussians, found.weights
        else:
            chosen = self.likeliest(features) if chosen is None else chosen
            shares = np.arange(len(chosen), dtype=np.int32), chosen.astype(np.int32), np.ones(len(chosen), np.float32)
        totals, means, squares = np.zeros(len(features)), np.zeros(features.shape), np.zeros(features.shape)
        _blend(features, *shares, *self._parameters, totals, means, squares)
        means /= totals[:, None]
        return means.astype(np.float32), np.maximum(squares / totals[:, None] - means**2, 0).astype(np.float32)

    @cached_property
    def _parameters(self) -> list[Floats]:
        return [np.ascontiguousarray(part, np.float32) for part in (self.matrices, self.biases, self.variances)]


class EnhancedMixtures:
    """The clean model behind an enhancer. Scores omit log|det A|, which is the same for all of a frame's states."""

    def __init__(self, enhancer: Enhancer, clean: DiagonalMixtures, *, uncertain: bool) -> None:
        self.enhancer, self.clean = enhancer, clean
        self._uncertain = UncertainMixtures(clean) if uncertain else None

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        means, variances = self.enhancer.enhance(features)
        return self._uncertain.score(means, variances, states) if self._uncertain else self.clean.score(means, states)


@kernel(fastmath=True)
def _blend(
    features: Floats,
    frames: Ints,
    components: Ints,
    weights: Floats,
    matrices: Floats,
    biases: Floats,
    variances: Floats,
    totals: Floats,
    sums: Floats,
    squares: Floats,
) -> None:
    size = matrices.shape[2]
    for i in range(len(frames)):
        frame, component, weight = np.uint64(frames[i]), np.uint64(components[i]), np.float64(weights[i])
        totals[frame] += weight
        for block in range(matrices.shape[1]):
            for row in range(size):
                place = np.uint64(block * size + row)
                value = biases[component, place]
                for column in range(size):
                    value += matrices[component, block, row, column] * features[frame, np.uint64(block * size + column)]
                sums[frame, place] += weight * value
                squares[frame, place] += weight * (np.float64(value) ** 2 + variances[component, place])


def posterior_enhancer(weights: Floats, joint: Joint) -> Enhancer:
    """x | y, n ~ N(μx + A (y − μy), Σx − A Σyx), with A = Σxy Σy⁻¹."""
    matrices = np.linalg.solve(joint.covariances, joint.cross).swapaxes(2, 3)
    moved = np.matvec(matrices, joint.means.reshape(matrices.shape[:3])).reshape(joint.means.shape)
    variances = np.diagonal(joint.clean_covariances - matrices @ joint.cross, axis1=2, axis2=3).reshape(moved.shape)
    components = Gaussians(np.arange(len(weights) + 1), weights, joint.means, joint.covariances).scorer()
    return Enhancer(components, matrices, joint.clean_means - moved, np.maximum(variances, 0), blends=True)


def mmse(model: Model, settings: SchemeOptions, *, uncertain: bool = False) -> Compensator:
    predictor, size = make_predictor(model, settings, per_class=True), settings.block_size(model.front_end)
    counts = totals_by(model.classes.assign(settings.classes), model.hmm.occupancy)

    def compensate(environment: Environment) -> EnhancedMixtures:
        enhancer = posterior_enhancer(counts / counts.sum(), predict_joint(predictor, environment, size))
        return EnhancedMixtures(enhancer, model.hmm.mixtures, uncertain=uncertain)

    return compensate
