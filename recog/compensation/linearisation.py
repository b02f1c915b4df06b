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
    """Clean Gaussians, and the anchors about which the mismatch function is expanded.

    In VTS each Gaussian is its own anchor. In diagonal JUD its class is, and with h = diag(J) it follows as
    μy = μy(class) + h (μ − μ(class)) and σ²y = σ²y(class) + h² (σ² − σ²(class)).

    means, variances: (Gaussians, streams, cepstra).
    anchor_means, anchor_variances: (anchors, streams, cepstra).
    classes: (Gaussians,) the anchor of each Gaussian in JUD, or None in VTS.
    """

    vts: Vts
    means: Floats
    variances: Floats
    anchor_means: Floats
    anchor_variances: Floats
    classes: Ints | None

    @classmethod
    def of(cls, vts: Vts, clean: DiagonalMixtures) -> "Linearisation":
        """Return the linearisation of VTS, in which each Gaussian is its own anchor."""
        means, variances = _by_stream(vts, clean)
        return cls(vts, means, variances, means, variances, None)

    @classmethod
    def of_classes(cls, vts: Vts, hmm: Hmm, classes: Ints) -> "Linearisation":
        """Return the linearisation of diagonal JUD, where `classes` gives each Gaussian's base class."""
        means, variances = _by_stream(vts, hmm.mixtures)
        class_means, class_variances = _by_stream(vts, hmm.class_mixture(classes))
        return cls(vts, means, variances, class_means, class_variances, classes)

    def __getitem__(self, rows: Ints) -> "Linearisation":
        chosen = self.with_gaussians(self.means[rows], self.variances[rows])
        return chosen if self.classes is None else replace(chosen, classes=self.classes[rows])

    def with_gaussians(self, means: Floats, variances: Floats) -> "Linearisation":
        """Return a copy with other means and variances. In JUD, the classes keep their old anchors."""
        if self.classes is None:
            return Linearisation(self.vts, means, variances, means, variances, None)
        return replace(self, means=means, variances=variances)

    def at(self, environment: Environment) -> Noisy:
        """Return the Gaussians compensated for an environment, with the expansion that gave them."""
        expansion = self.vts.expand(self.anchor_means, self.anchor_variances, environment)
        if self.classes is None:
            return Noisy(expansion, expansion.means, expansion.variances)
        slopes, mean_gaps, variance_gaps = self.from_anchors(expansion)
        means = expansion.means[self.classes] + slopes * mean_gaps
        variances = expansion.variances[self.classes] + slopes**2 * variance_gaps
        return Noisy(expansion, means, variances)

    def predict(self, environment: Environment) -> tuple[Floats, Floats]:
        """Return the noisy means and variances alone, each (Gaussians, dimension)."""
        if self.classes is None:
            return self.vts.predict(self._flat(self.means), self._flat(self.variances), environment)
        noisy = self.at(environment)
        return self._flat(noisy.means), self._flat(noisy.variances)

    def clean_gradients(self, by_mean: Floats, by_variance: Floats, environment: Environment) -> tuple[Floats, Floats]:
        """Turn gradients with respect to the noisy means and variances into those for the clean ones.

        All four are (Gaussians, dimension).
        """
        if self.classes is None:
            return self.vts.clean_gradients(self._flat(self.means), by_mean, by_variance, environment)
        expansion = self.vts.expand(self.anchor_means, self.anchor_variances, environment)
        class_slopes = np.diagonal(expansion.jacobian, axis1=1, axis2=2)
        slopes = np.tile(class_slopes, STREAMS)[self.classes]
        return slopes * by_mean, slopes**2 * by_variance

    def _flat(self, values: Floats) -> Floats:
        """Reshape (Gaussians, streams, cepstra) to (Gaussians, dimension)."""
        return values.reshape(len(values), STREAMS * len(self.vts.dct))

    def from_anchors(self, expansion: Expansion) -> tuple[Floats, Floats, Floats]:
        """Return, for JUD, each Gaussian's h, its μ − μ(class) and its σ² − σ²(class).

        The first is (Gaussians, 1, cepstra), and the others are (Gaussians, streams, cepstra).
        """
        slopes = np.diagonal(expansion.jacobian, axis1=1, axis2=2)[self.classes, None]
        mean_gaps = self.means - self.anchor_means[self.classes]
        variance_gaps = self.variances - self.anchor_variances[self.classes]
        return slopes, mean_gaps, variance_gaps

    def jacobians(self, expansion: Expansion) -> Floats:
        """Return ∂μy/∂μ for each Gaussian, (Gaussians, cepstra, cepstra)."""
        if self.classes is None:
            return expansion.jacobian
        diagonal = expansion.jacobian * np.eye(len(self.vts.dct), dtype=np.float32)
        return diagonal[self.classes]

    def pool(self, values: Floats) -> Floats:
        """Sum (Gaussians, ...) values over each anchor's Gaussians, to give (anchors, ...)."""
        return values if self.classes is None else sum_by(self.classes, values, len(self.anchor_means))


def _by_stream(vts: Vts, mixtures: DiagonalMixtures) -> tuple[Floats, Floats]:
    """Return the means and variances as (Gaussians, streams, cepstra), in the precision that `vts` works in."""
    shape = (len(mixtures.weights), STREAMS, len(vts.dct))
    means = np.asarray(mixtures.means, vts.dct.dtype)
    variances = np.asarray(mixtures.variances, vts.dct.dtype)
    return means.reshape(shape), variances.reshape(shape)
