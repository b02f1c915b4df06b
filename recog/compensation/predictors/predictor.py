"""What a predictor gives, and the moments that follow from it.

A covariance of any shape is (Gaussians, blocks, size, size): a diagonal one has blocks of size 1,
and a full one has a single block.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from recog.compensation.environment import Environment
from recog.support.arrays import Floats


@dataclass(frozen=True)
class SquareRootMoments:
    """Corrupted speech for a batch of Gaussians, in square-root form.

    Its covariance is Y Yᵀ, where the columns of Y are samples, sigma points or slopes. The clean
    speech's is X Xᵀ, and the cross-covariance is Y Xᵀ.

    means: (Gaussians, dimension) μy.
    noisy: (Gaussians, dimension, columns) Y.
    clean: X, whose columns match the first columns of Y. It is left out unless the joint was asked for.
    """

    means: Floats
    noisy: Floats
    clean: Floats | None = None


class Predictor(Protocol):
    """A way to predict how noise corrupts a list of clean Gaussians: a model's own, or its base classes'."""

    @property
    def clean_means(self) -> Floats:
        """The means of the clean Gaussians, (Gaussians, dimension)."""
        ...

    def square_roots(self, environment: Environment, joint: bool) -> Iterator[SquareRootMoments]:
        """Yield the Gaussians' moments in order, in batches small enough for the processor's cache."""
        ...


@dataclass(frozen=True)
class Joint:
    """The joint Gaussian of clean speech x and corrupted speech y, for each class.

    clean_means, means: (classes, dimension) μx and μy.
    clean_covariances, covariances, cross: (classes, blocks, size, size) Σx, Σy and Σyx.
    """

    clean_means: Floats
    means: Floats
    clean_covariances: Floats
    covariances: Floats
    cross: Floats

    def biases_for(self, matrices: Floats) -> Floats:
        """Return b = μx − A μy, (classes, dimension), for each class's A in blocks. A y + b then has the clean mean."""
        means_by_block = self.means.reshape(matrices.shape[:3])
        return self.clean_means - np.matvec(matrices, means_by_block).reshape(self.means.shape)


def predict(predictor: Predictor, environment: Environment, size: int) -> tuple[Floats, Floats]:
    """Return the means of corrupted speech, (Gaussians, dimension), and its covariances in blocks of `size`."""
    means = []
    covariances = []
    for batch in predictor.square_roots(environment, joint=False):
        means.append(batch.means)
        covariances.append(products(batch.noisy, batch.noisy, size))
    return np.concatenate(means), np.concatenate(covariances)


def predict_joint(predictor: Predictor, environment: Environment, size: int) -> Joint:
    """Return the joint Gaussians of clean and corrupted speech, with covariances in blocks of `size`."""
    means = []
    clean_covariances = []
    covariances = []
    cross = []
    for batch in predictor.square_roots(environment, joint=True):
        assert batch.clean is not None
        x = batch.clean
        y = batch.noisy
        means.append(batch.means)
        clean_covariances.append(products(x, x, size))
        covariances.append(products(y, y, size))
        cross.append(products(y[..., : x.shape[2]], x, size))
    moments = (np.concatenate(parts, dtype=np.float64) for parts in (means, clean_covariances, covariances, cross))
    return Joint(predictor.clean_means, *moments)


def products(left: Floats, right: Floats, size: int) -> Floats:
    """Return the diagonal blocks of left × rightᵀ, (n, blocks, size, size). Both are (n, dimension, columns)."""
    if size == 1:
        return np.vecdot(left, right)[..., None, None]
    shape = (len(left), -1, size, left.shape[2])
    return left.reshape(shape) @ right.reshape(shape).swapaxes(2, 3)


def batches(count: int, size: int) -> Iterator[slice]:
    """Divide range(count) into slices of at most `size`."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
