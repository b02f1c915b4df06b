"""Joint uncertainty decoding: within a base class, corrupted speech is a noisy affine function of clean speech.

Liao and Gales, "Issues with Uncertainty Decoding for Noise Robust Speech Recognition". Their
|A| N(A y + b; μ, Σ + Σb) is scored here as the equal N(y; H μ + c, H Σ Hᵀ + B), with H = A⁻¹. As noise
masks a class, H goes to 0 and the class becomes the noise, where A and Σb would go to infinity.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.choice import make_predictor
from recog.compensation.predictors.predictor import Joint, predict_joint
from recog.compensation.scheme import Compensator
from recog.compensation.stereo.statistics import StereoStatistics
from recog.scoring.correlated import CorrelatedMixtures
from recog.scoring.scorer import Scorer
from recog.support.arrays import Floats, Ints, members_of

ClassForm = Callable[[Environment | StereoStatistics], Scorer]

CORRELATION_FLOOR = 0.05
"""Diagonal JUD keeps this much correlation between x and y, so that a masked class still tells its Gaussians apart."""


@dataclass(frozen=True)
class Regression:
    """y | x ~ N(H x + c, B) for each class, in blocks. All are float32."""

    slopes: Floats
    """H, (classes, blocks, size, size)."""
    intercepts: Floats
    """c, (classes, dimension)."""
    residuals: Floats
    """B."""

    @classmethod
    def of(cls, joint: Joint, floor: float = 0.0) -> "Regression":
        """H = Σyx Σx⁻¹, c = μy − H μx and B = Σy − H Σx Hᵀ."""
        clean, noisy = joint.clean_covariances, joint.covariances
        if clean.shape[-1] == 1:
            slopes = np.maximum(joint.cross / clean, floor * np.sqrt(noisy / clean))
        else:
            slopes = np.linalg.solve(clean, joint.cross.swapaxes(2, 3)).swapaxes(2, 3)
        intercepts = joint.means - np.matvec(slopes, joint.clean_means.reshape(slopes.shape[:3])).reshape(
            joint.means.shape
        )
        residuals = noisy - slopes @ clean @ slopes.swapaxes(2, 3)
        return cls(*(np.ascontiguousarray(part, np.float32) for part in (slopes, intercepts, residuals)))

    def means(self, group: int, clean_means: Floats) -> Floats:
        return self._apply(self.slopes[group], clean_means) + self.intercepts[group]

    def variances(self, group: int, clean_variances: Floats) -> Floats:
        residual = np.diagonal(self.residuals[group], axis1=1, axis2=2).ravel()
        return self._apply(self.slopes[group] ** 2, clean_variances) + residual

    def covariances(self, group: int, clean_variances: Floats) -> Floats:
        slopes = self.slopes[group]
        scaled = slopes * clean_variances.reshape(-1, len(slopes), 1, slopes.shape[1])
        return scaled @ slopes.swapaxes(1, 2) + self.residuals[group]

    @staticmethod
    def _apply(blocks: Floats, rows: Floats) -> Floats:
        parts = rows.reshape(len(rows), *blocks.shape[:2]).swapaxes(0, 1)
        return (parts @ blocks.swapaxes(1, 2)).swapaxes(0, 1).reshape(rows.shape)


class ClassPrediction:
    """A model's base classes, and their regression, predicted for an environment or learned from stereo data."""

    def __init__(self, model: Model, settings: SchemeOptions, size: int) -> None:
        self._predictor = None if settings.predictor == "stereo" else make_predictor(model, settings, per_class=True)
        self._size = size
        self.assigned: Ints = model.classes.assign(settings.classes)
        self.members = members_of(self.assigned)
        self.clean = model.hmm.mixtures.single_precision()

    def regression(self, noise: Environment | StereoStatistics, floor: float = 0.0) -> Regression:
        if isinstance(noise, StereoStatistics):
            return Regression.of(noise.joint(self._size), floor)
        assert self._predictor is not None
        return Regression.of(predict_joint(self._predictor, noise, self._size), floor)


def jud(model: Model, settings: SchemeOptions, floor: float = CORRELATION_FLOOR) -> ClassForm:
    size = settings.block_size(model.front_end)
    classes = ClassPrediction(model, settings, size)
    clean = classes.clean

    def diagonal(noise: Environment | StereoStatistics) -> Scorer:
        regression = classes.regression(noise, floor)
        slopes, residuals = regression.slopes[..., 0, 0], regression.residuals[..., 0, 0]
        means, variances = slopes.take(classes.assigned, axis=0), (slopes**2).take(classes.assigned, axis=0)
        means *= clean.means
        means += regression.intercepts.take(classes.assigned, axis=0)
        variances *= clean.variances
        variances += residuals.take(classes.assigned, axis=0)
        return replace(clean, means=means, variances=variances)

    def correlated(noise: Environment | StereoStatistics) -> Scorer:
        regression = classes.regression(noise)
        means = np.empty_like(clean.means)
        covariances = np.empty((len(means), *regression.slopes.shape[1:]), np.float32)
        for group, rows in enumerate(classes.members):
            means[rows] = regression.means(group, clean.means[rows])
            covariances[rows] = regression.covariances(group, clean.variances[rows])
        return CorrelatedMixtures(clean.offsets, clean.weights, means, covariances)

    return diagonal if size == 1 else correlated


def vts_jud(model: Model, settings: SchemeOptions) -> Compensator:
    """Each Gaussian passes through its class's Jacobians, and then keeps only its diagonal."""
    classes = ClassPrediction(model, settings, model.front_end.cepstra)
    clean = classes.clean

    def compensate(environment: Environment) -> Scorer:
        regression = classes.regression(environment)
        means, variances = np.empty_like(clean.means), np.empty_like(clean.variances)
        for group, rows in enumerate(classes.members):
            means[rows] = regression.means(group, clean.means[rows])
            variances[rows] = regression.variances(group, clean.variances[rows])
        return replace(clean, means=means, variances=variances)

    return compensate
