"""Within a base class, corrupted speech is a noisy affine function of clean speech. JUD and its kin all start here."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.choice import make_predictor
from recog.compensation.predictors.predictor import Joint, predict_joint
from recog.compensation.predictors.taylor import VtsPredictor
from recog.compensation.stereo.statistics import StereoStatistics
from recog.frontend.dynamics import STREAMS
from recog.scoring.scorer import Scorer
from recog.support.arrays import Floats, Ints, members_of

NoiseSource = Environment | StereoStatistics
ClassForm = Callable[[NoiseSource], Scorer]


@dataclass(frozen=True)
class Regression:
    """The distribution y | x ~ N(H x + c, B) in each class, in float32.

    slopes: (classes, blocks, size, size) H.
    intercepts: (classes, dimension) c.
    residuals: (classes, blocks, size, size) B.
    """

    slopes: Floats
    intercepts: Floats
    residuals: Floats

    @classmethod
    def of(cls, joint: Joint, floor: float = 0.0) -> "Regression":
        """Return H = Σyx Σx⁻¹, c = μy − H μx and B = Σy − H Σx Hᵀ. A diagonal H keeps a correlation of `floor`."""
        clean = joint.clean_covariances
        noisy = joint.covariances
        if clean.shape[-1] == 1:
            slopes = np.maximum(joint.cross / clean, floor * np.sqrt(noisy / clean))
        else:
            slopes = np.linalg.solve(clean, joint.cross.mT).mT
        return cls.through(joint.clean_means, joint.means, slopes, noisy - slopes @ clean @ slopes.mT)

    @classmethod
    def through(cls, clean_means: Floats, means: Floats, slopes: Floats, residuals: Floats) -> "Regression":
        """Return the regression with this H and B that takes the (classes, dimension) clean means to the noisy ones."""
        intercepts = means - times_blocks(slopes, clean_means)
        return cls(*(np.ascontiguousarray(part, np.float32) for part in (slopes, intercepts, residuals)))

    @property
    def residual_variances(self) -> Floats:
        """The (classes, dimension) diagonal of B."""
        return np.diagonal(self.residuals, axis1=2, axis2=3).reshape(self.intercepts.shape)

    def means(self, group: int, clean_means: Floats) -> Floats:
        """Return H μ + c for the (Gaussians, dimension) clean means of one class."""
        slopes = self.slopes[group]
        by_block = clean_means.reshape(len(clean_means), *slopes.shape[:2]).swapaxes(0, 1)
        return (by_block @ slopes.mT).swapaxes(0, 1).reshape(clean_means.shape) + self.intercepts[group]

    def covariances(self, group: int, clean_variances: Floats) -> Floats:
        """Return H Σ Hᵀ + B, (Gaussians, blocks, size, size), for the clean variances of one class."""
        slopes = self.slopes[group]
        scaled = slopes * clean_variances.reshape(-1, len(slopes), 1, slopes.shape[1])
        return scaled @ slopes.mT + self.residuals[group]


def times_blocks(blocks: Floats, vectors: Floats) -> Floats:
    """Multiply each of the (n, dimension) vectors by its (blocks, size, size) block-diagonal matrix."""
    return np.matvec(blocks, vectors.reshape(blocks.shape[:3])).reshape(vectors.shape)


class ClassPrediction:
    """A model's base classes, and their regression, predicted for an environment or learned from stereo data.

    Attributes:
        assigned: The (Gaussians,) class of each Gaussian.
        members: The Gaussians of each class.
        clean: The model's mixtures.
        size: The size of the regression's blocks. VTS leaves the streams uncorrelated, so its own are never full.
    """

    def __init__(self, model: Model, settings: SchemeOptions, size: int) -> None:
        self._predictor = None if settings.predictor == "stereo" else make_predictor(model, settings, per_class=True)
        self.size = min(size, model.front_end.cepstra) if settings.predictor == "vts" else size
        self.assigned: Ints = model.classes.assign(settings.classes)
        self.members = members_of(self.assigned)
        self.clean = model.hmm.mixtures.single_precision()

    def regression(self, noise: NoiseSource, floor: float = 0.0) -> Regression:
        """Return each class's regression in this noise. A diagonal one keeps a correlation of `floor`."""
        if isinstance(noise, StereoStatistics):
            return Regression.of(noise.joint(self.size), floor)
        assert self._predictor is not None
        if isinstance(self._predictor, VtsPredictor):
            return _linearised(self._predictor, noise, self.size, floor)
        return Regression.of(predict_joint(self._predictor, noise, self.size), floor)


def _linearised(predictor: VtsPredictor, environment: Environment, size: int, floor: float) -> Regression:
    """Return VTS's regression, which needs no solving: in every stream, H is the Jacobian J."""
    vts = predictor.vts
    clean_means = predictor.clean_means
    expansion = vts.expand(clean_means, predictor.clean_variances, environment)
    means = expansion.means.reshape(clean_means.shape)
    if size == 1:
        slopes = np.tile(np.diagonal(expansion.jacobian, axis1=1, axis2=2), STREAMS)
        moments = (
            predictor.clean_variances,
            expansion.variances.reshape(means.shape),
            slopes * predictor.clean_variances,
        )
        return Regression.of(Joint(clean_means, means, *(part[..., None, None] for part in moments)), floor)
    slopes = np.repeat(expansion.jacobian[:, None], STREAMS, axis=1)
    return Regression.through(clean_means, means, slopes, vts.noise_covariances(expansion, environment))
