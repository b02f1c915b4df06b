"""Feature enhancement by an affine map for each component of a mixture, and its MMSE form."""

from dataclasses import dataclass

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.choice import make_predictor
from recog.compensation.predictors.predictor import Joint, predict_joint
from recog.compensation.scheme import Compensator
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.mixture import component_posteriors
from recog.scoring.scorer import Posteriors, Scorer
from recog.scoring.shapes import Gaussians
from recog.scoring.uncertain import UncertainMixtures
from recog.support.arrays import Floats, Ints, totals_by
from recog.support.kernels import kernel
from recog.support.lazy import cached_property

_FRAMES_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class Enhancer:
    """A mixture of noisy speech, in which each component says that the clean speech is A y + b.

    components: the scorer in which each weighted component is a state of its own.
    matrices: (components, blocks, size, size) A.
    biases: (components, dimension) b.
    variances: (components, dimension) of the clean speech about A y + b.
    blends: whether every component counts by its posterior, or only the likeliest.
    """

    components: Scorer
    matrices: Floats
    biases: Floats
    variances: Floats
    blends: bool = False

    def likeliest(self, features: Floats) -> Ints:
        """Return the likeliest component for each of the (frames, dimension) features."""
        blocks = np.array_split(features, len(features) // _FRAMES_AT_ONCE + 1)
        return np.concatenate([self.components.score(block).argmax(axis=1) for block in blocks])

    def enhance(self, features: Floats, chosen: Ints | None = None) -> tuple[Floats, Floats]:
        """Return the mean and the variance of each frame's clean speech, both (frames, dimension).

        `chosen` is what `likeliest` gave for these frames, and spares finding it again.
        """
        features = np.ascontiguousarray(features, np.float32)
        if self.blends:
            shares = component_posteriors(self.components, features)
        else:
            shares = Posteriors.certain(self.likeliest(features) if chosen is None else chosen)
        totals = np.zeros(len(features))
        sums = np.zeros(features.shape)
        squares = np.zeros(features.shape)
        _blend(features, shares.frames, shares.gaussians, shares.weights, *self._parameters, totals, sums, squares)
        means = sums / totals[:, None]
        variances = np.maximum(squares / totals[:, None] - means**2, 0)
        return means.astype(np.float32), variances.astype(np.float32)

    @cached_property
    def _parameters(self) -> list[Floats]:
        """The matrices, biases and variances, in the kernel's type."""
        return [np.ascontiguousarray(part, np.float32) for part in (self.matrices, self.biases, self.variances)]


class EnhancedMixtures:
    """The clean model behind an enhancer. Scores omit log|det A|, which is the same for all of a frame's states."""

    def __init__(self, enhancer: Enhancer, clean: DiagonalMixtures, *, uncertain: bool) -> None:
        self.enhancer = enhancer
        self.clean = clean
        self._uncertain = UncertainMixtures(clean) if uncertain else None

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        """Return the (frames, states) log-likelihoods of the enhanced features, for all states or a few."""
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
    """Sum the moments of each frame's clean speech x over its components.

    features: (frames, dimension) y.
    frames, components, weights: the arrays of the components' `Posteriors`.
    matrices, biases, variances: the arrays of the `Enhancer`.
    totals: (frames,) zeros, for Σ γ.
    sums, squares: (frames, dimension) zeros, for Σ γ E[x] and Σ γ E[x²].
    """
    size = matrices.shape[2]
    for i in range(len(frames)):
        frame = np.uint64(frames[i])
        component = np.uint64(components[i])
        weight = np.float64(weights[i])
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
    """Return the MMSE enhancer for components n with these (components,) weights and joint Gaussians.

    x | y, n ~ N(μx + A (y − μy), Σx − A Σyx), with A = Σxy Σy⁻¹.
    """
    matrices = np.linalg.solve(joint.covariances, joint.cross).swapaxes(2, 3)
    biases = joint.biases_for(matrices)
    covariances = joint.clean_covariances - matrices @ joint.cross
    variances = np.diagonal(covariances, axis1=2, axis2=3).reshape(biases.shape)
    components = Gaussians(np.arange(len(weights) + 1), weights, joint.means, joint.covariances).scorer()
    return Enhancer(components, matrices, biases, np.maximum(variances, 0), blends=True)


def mmse(model: Model, settings: SchemeOptions, *, uncertain: bool = False) -> Compensator:
    """Prepare MMSE enhancement by a mixture of the base classes. If `uncertain`, its variances widen the model's."""
    predictor = make_predictor(model, settings, per_class=True)
    size = settings.block_size(model.front_end)
    counts = totals_by(model.classes.assign(settings.classes), model.hmm.occupancy)

    def compensate(environment: Environment) -> EnhancedMixtures:
        enhancer = posterior_enhancer(counts / counts.sum(), predict_joint(predictor, environment, size))
        return EnhancedMixtures(enhancer, model.hmm.mixtures, uncertain=uncertain)

    return compensate
