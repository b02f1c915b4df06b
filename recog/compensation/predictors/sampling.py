"""Predictors that push points through the mismatch function itself: extended DPMC, and the unscented transform."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from recog.acoustic.extended import WindowGaussians, projection
from recog.compensation.environment import Environment
from recog.compensation.predictors.corrupt_kernel import corrupt
from recog.compensation.predictors.points import SIGMA_REACH, Points
from recog.compensation.predictors.predictor import SquareRootMoments, batches
from recog.compensation.vts import Vts
from recog.frontend.dynamics import STREAMS, WINDOW
from recog.scoring.lanes import LANES, aligned_rows
from recog.support.arrays import Floats, Ints

_POINTS_AT_ONCE = 4096


class Draw(Protocol):
    def __call__(self, gaussians: Ints, counts: Ints, skip: int = 0) -> Floats:
        """(dimension, total count) of corrupted speech. `counts`, and the points to `skip`, are in whole grains."""
        ...


@dataclass(frozen=True, eq=False)
class Sampler:
    """Corrupts the windows of Gaussians at shared points. Those drawn together take consecutive points."""

    vts: Vts
    windows: WindowGaussians
    points: Points

    def in_environment(self, environment: Environment) -> Draw:
        dct, gamma = self.vts.dct, float(self.vts.mismatch.gamma)
        cepstra, filters = dct.shape
        deviations = environment.noise_factor().astype(np.float32) @ self.points.noise.astype(np.float32)
        noise = _in_lanes(deviations + environment.noise_trajectory.reshape(-1, 1))
        means = (self.windows.means + environment.channel[:, None]).astype(np.float32)
        scratch = [aligned_rows(rows) for rows in (cepstra * WINDOW, cepstra * WINDOW, STREAMS * filters)]

        def draw(gaussians: Ints, counts: Ints, skip: int = 0) -> Floats:
            blocks = counts // LANES
            owners, draws = (
                np.repeat(gaussians, blocks),
                (skip // LANES + gaussians[0] * blocks[0] + np.arange(blocks.sum())) % len(noise),
            )
            out = np.empty((STREAMS * cepstra, len(owners) * LANES), np.float32)
            if self.windows.striped:
                factors, speech = self.windows.factors, self._speech
            else:  # the kernel knows only stripes, so a full factor is applied beforehand
                [gaussian] = gaussians
                factors, speech = self._identities, self._coloured(gaussian)
            corrupt(means, factors, owners, draws, speech, noise, self._phase, dct, gamma, *scratch, out)
            return out

        return draw

    def corrupted(self, environment: Environment, count: int, joint: bool) -> Iterator[tuple[Floats, Floats | None]]:
        """Batches of (Gaussians, dimension, count) corrupted points, and the clean ones less their mean."""
        draw = self.in_environment(environment)
        project = projection(len(self.vts.dct)).astype(np.float32)
        for rows in batches(len(self.windows), max(1, _POINTS_AT_ONCE // count) if self.windows.striped else 1):
            gaussians = np.arange(rows.start, rows.stop)
            noisy = draw(gaussians, np.full(len(gaussians), count)).reshape(len(project), -1, count).swapaxes(0, 1)
            clean = None
            if joint:
                columns = (gaussians[:, None] * count + np.arange(count)) % self.points.speech.shape[1]
                clean = self.windows.times_factors(project, rows) @ self._speech_rows[columns].swapaxes(1, 2)
            yield noisy, clean

    def _coloured(self, gaussian: int) -> Floats:
        return _in_lanes(self.windows.factors[gaussian] @ self._speech_rows.T)

    @cached_property
    def _speech_rows(self) -> Floats:
        return np.ascontiguousarray(self.points.speech.T, np.float32)

    @cached_property
    def _speech(self) -> Floats:
        return _in_lanes(self.points.speech)

    @cached_property
    def _phase(self) -> Floats:
        return _in_lanes(self.points.phase)

    @cached_property
    def _identities(self) -> Floats:
        return np.tile(np.eye(WINDOW, dtype=np.float32), (*self.windows.means.shape[:2], 1, 1))


def _in_lanes(points: Floats) -> Floats:
    """(rows, points) as a flat block of rows for each `LANES` points."""
    blocks = points.reshape(len(points), -1, LANES).swapaxes(0, 1)
    laid_out = aligned_rows(points.size // LANES).reshape(blocks.shape)
    laid_out[:] = blocks
    return laid_out.reshape(len(blocks), -1)


@dataclass(frozen=True, eq=False)
class DpmcPredictor:
    """The sample moments of `count` draws for each Gaussian."""

    sampler: Sampler
    count: int

    @property
    def clean_means(self) -> Floats:
        return self.sampler.windows.projected_means

    def square_roots(self, environment: Environment, joint: bool) -> Iterator[SquareRootMoments]:
        scale = np.float32(self.count**-0.5)
        for noisy, clean in self.sampler.corrupted(environment, self.count, joint):
            means = noisy.mean(axis=2)
            noisy -= means[..., None]
            noisy *= scale
            yield SquareRootMoments(
                means, noisy, None if clean is None else scale * (clean - clean.mean(axis=2, keepdims=True))
            )


@dataclass(frozen=True, eq=False)
class UnscentedPredictor:
    """The mean point's weight is negative, so the covariance is taken about that point, which keeps it positive."""

    sampler: Sampler

    @property
    def clean_means(self) -> Floats:
        return self.sampler.windows.projected_means

    def square_roots(self, environment: Environment, joint: bool) -> Iterator[SquareRootMoments]:
        scale = np.float32(np.sqrt(0.5) / SIGMA_REACH)
        for noisy, clean in self.sampler.corrupted(environment, self.sampler.points.speech.shape[1], joint):
            centres = noisy[..., -1]
            deviations = scale * (noisy - centres[..., None])
            yield SquareRootMoments(
                centres + scale * deviations.sum(axis=2), deviations, None if clean is None else scale * clean
            )
