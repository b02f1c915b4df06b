"""Diagonal compensation whose derivatives are known, which is what estimating noise or a canonical model needs."""

from dataclasses import dataclass, replace

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.compensation.environment import Environment
from recog.compensation.vts import Expansion, Vts
from recog.frontend.dynamics import STREAMS
from recog.scoring.diagonal import DiagonalMixtures
from recog.support.arrays import Floats, Ints, sum_by


@dataclass(frozen=True, eq=False)
class Noisy:
    """Compensated Gaussians, (Gaussians, streams, cepstra), and the expansion about their anchors."""

    expansion: Expansion
    means: Floats
    variances: Floats


@dataclass(frozen=True, eq=False)
class Linearisation:
    """Clean Gaussians, (Gaussians, streams, cepstra), and the anchors about which the mismatch is expanded.

    In VTS each Gaussian is its own anchor. In diagonal JUD its class is, and with h = diag(J) it follows as
    μy = μy(class) + h (μ − μ(class)) and σ²y = σ²y(class) + h² (σ² − σ²(class)).
    """

    vts: Vts
    means: Floats
    variances: Floats
    anchor_means: Floats
    anchor_variances: Floats
    classes: Ints | None

    @classmethod
    def of(cls, vts: Vts, clean: DiagonalMixtures) -> "Linearisation":
        means, variances = _by_stream(vts, clean)
        return cls(vts, means, variances, means, variances, None)

    @classmethod
    def of_classes(cls, vts: Vts, hmm: Hmm, classes: Ints) -> "Linearisation":
        return cls(vts, *_by_stream(vts, hmm.mixtures), *_by_stream(vts, hmm.class_mixture(classes)), classes)

    def __getitem__(self, rows: Ints) -> "Linearisation":
        chosen = self.with_gaussians(self.means[rows], self.variances[rows])
        return chosen if self.classes is None else replace(chosen, classes=self.classes[rows])

    def with_gaussians(self, means: Floats, variances: Floats) -> "Linearisation":
        """The same with other means and variances. In JUD, the classes keep their old anchors."""
        if self.classes is None:
            return Linearisation(self.vts, means, variances, means, variances, None)
        return replace(self, means=means, variances=variances)

    def at(self, environment: Environment) -> Noisy:
        noisy = self.vts.expand(self.anchor_means, self.anchor_variances, environment)
        if self.classes is None:
            return Noisy(noisy, noisy.means, noisy.variances)
        slopes, mean_gaps, variance_gaps = self.from_anchors(noisy)
        return Noisy(
            noisy,
            noisy.means[self.classes] + slopes * mean_gaps,
            noisy.variances[self.classes] + slopes**2 * variance_gaps,
        )

    def predict(self, environment: Environment) -> tuple[Floats, Floats]:
        """The noisy means and variances alone, (Gaussians, dimension)."""
        if self.classes is None:
            return self.vts.predict(*self._flat, environment)
        noisy, shape = self.at(environment), self._flat[0].shape
        return noisy.means.reshape(shape), noisy.variances.reshape(shape)

    def clean_gradients(self, by_mean: Floats, by_variance: Floats, environment: Environment) -> tuple[Floats, Floats]:
        """From the (Gaussians, dimension) gradients of the noisy Gaussians to those of the clean ones."""
        if self.classes is None:
            return self.vts.clean_gradients(self._flat[0], by_mean, by_variance, environment)
        noisy = self.vts.expand(self.anchor_means, self.anchor_variances, environment)
        slopes = np.tile(np.diagonal(noisy.jacobian, axis1=1, axis2=2), STREAMS)[self.classes]
        return slopes * by_mean, slopes**2 * by_variance

    @property
    def _flat(self) -> tuple[Floats, Floats]:
        shape = len(self.means), STREAMS * len(self.vts.dct)
        return self.means.reshape(shape), self.variances.reshape(shape)

    def from_anchors(self, noisy: Expansion) -> tuple[Floats, Floats, Floats]:
        """For JUD: each Gaussian's h, and how far its mean and variances are from its class's."""
        slopes = np.diagonal(noisy.jacobian, axis1=1, axis2=2)[self.classes, None]
        return (
            slopes,
            self.means - self.anchor_means[self.classes],
            self.variances - self.anchor_variances[self.classes],
        )

    def jacobians(self, noisy: Expansion) -> Floats:
        """∂μy/∂μ for each Gaussian, (Gaussians, cepstra, cepstra)."""
        return (
            noisy.jacobian
            if self.classes is None
            else (noisy.jacobian * np.eye(len(self.vts.dct), dtype=np.float32))[self.classes]
        )

    def pool(self, values: Floats) -> Floats:
        """Sum over each anchor's Gaussians."""
        return values if self.classes is None else sum_by(self.classes, values, len(self.anchor_means))


def _by_stream(vts: Vts, mixtures: DiagonalMixtures) -> tuple[Floats, Floats]:
    shape = (len(mixtures.weights), STREAMS, len(vts.dct))
    return np.asarray(mixtures.means, vts.dct.dtype).reshape(shape), np.asarray(
        mixtures.variances, vts.dct.dtype
    ).reshape(shape)
