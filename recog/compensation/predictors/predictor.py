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
    speech's is X Xᵀ, and the cross-covariance is Y Xᵀ. X is left out unless the joint was asked for.
    """

    means: Floats
    """(Gaussians, dimension)."""
    noisy: Floats
    """Y, (Gaussians, dimension, columns)."""
    clean: Floats | None = None


class Predictor(Protocol):
    """Made for a list of clean Gaussians, which may be a model's own or its base classes'."""

    @property
    def clean_means(self) -> Floats: ...

    def square_roots(self, environment: Environment, joint: bool) -> Iterator[SquareRootMoments]:
        """In order, in batches small enough for the processor's cache."""
        ...


@dataclass(frozen=True)
class Joint:
    """The joint Gaussian of clean speech x and corrupted speech y, for each class."""

    clean_means: Floats
    means: Floats
    clean_covariances: Floats
    covariances: Floats
    cross: Floats
    """Σyx."""


def predict(predictor: Predictor, environment: Environment, size: int) -> tuple[Floats, Floats]:
    """The means and the covariances, in blocks of `size`."""
    parts = [
        (spread.means, products(spread.noisy, spread.noisy, size))
        for spread in predictor.square_roots(environment, False)
    ]
    means, covariances = map(np.concatenate, zip(*parts, strict=True))
    return means, covariances


def predict_joint(predictor: Predictor, environment: Environment, size: int) -> Joint:
    parts = []
    for spread in predictor.square_roots(environment, True):
        assert spread.clean is not None
        x, y = spread.clean.astype(np.float64), spread.noisy.astype(np.float64)
        parts.append(
            (
                spread.means,
                products(x, x, size),
                products(y, y, size),
                products(y[..., : x.shape[2]], x, size),
            )
        )
    return Joint(predictor.clean_means, *map(np.concatenate, zip(*parts, strict=True)))


def products(left: Floats, right: Floats, size: int) -> Floats:
    """The diagonal blocks of left × rightᵀ."""
    if size == 1:
        return np.vecdot(left, right)[..., None, None]
    shape = (len(left), -1, size, left.shape[2])
    return left.reshape(shape) @ right.reshape(shape).swapaxes(2, 3)


def batches(count: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
