"""Predictors that push points through the mismatch function itself: extended DPMC, and the unscented transform."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from recog.acoustic.extended import WindowGaussians, projection
from recog.compensation.environment import Environment
from recog.compensation.predictors.corrupt_kernel import corrupt
from recog.compensation.predictors.points import SIGMA_REACH, Points
from recog.compensation.predictors.predictor import SquareRootMoments, batches
from recog.compensation.vts import Vts
from recog.frontend.dynamics import STREAMS, WINDOW
from recog.support.arrays import Floats, Ints
from recog.support.lanes import LANES, aligned_rows
from recog.support.lazy import cached_property

_POINTS_AT_ONCE = 4096
_MOST_KEPT_BYTES = 64_000_000


class Draw(Protocol):
    """A source of samples of corrupted speech, in one environment."""

    def __call__(self, gaussians: Ints, counts: Ints, skip: int = 0) -> Floats:
        """Return (dimension, total count) samples, with `counts[i]` columns for Gaussian `gaussians[i]` in turn.

        The counts, and the number of the shared points to `skip`, are in whole grains.
        """
        ...


@dataclass(frozen=True, eq=False)
class Sampler:
    """A way to corrupt the windows of Gaussians at shared points. Those drawn together take consecutive points."""

    vts: Vts
    windows: WindowGaussians
    points: Points
    _store: dict[Hashable, Floats] = field(default_factory=dict)

    def in_environment(self, environment: Environment) -> Draw:
        """Return a function that draws samples in this environment. Only one thread may call it at a time."""
        dct = self.vts.dct
        gamma = float(self.vts.mismatch.gamma)
        cepstra, filters = dct.shape
        deviations = environment.noise_factor().astype(np.float32) @ self.points.noise.astype(np.float32)
        noise = _in_lanes(deviations + environment.noise_trajectory.reshape(-1, 1))
        means = (self.windows.means + environment.channel[:, None]).astype(np.float32)
        scratch = [aligned_rows(rows) for rows in (cepstra * WINDOW, cepstra * WINDOW, STREAMS * filters)]

        def draw(gaussians: Ints, counts: Ints, skip: int = 0) -> Floats:
            blocks = counts // LANES
            owners = np.repeat(gaussians, blocks)
            first_draw = skip // LANES + gaussians[0] * blocks[0]
            draws = (first_draw + np.arange(blocks.sum())) % len(noise)
            out = np.empty((STREAMS * cepstra, len(owners) * LANES), np.float32)
            if self.windows.striped:
                factors = self.windows.factors
                speech = self._speech
            else:  # the kernel knows only stripes, so a full factor is applied beforehand
                [gaussian] = gaussians
                factors = self._identities
                speech = self._coloured(gaussian)
            corrupt(means, factors, owners, draws, speech, noise, self._phase, dct, gamma, *scratch, out)
            return out

        return draw

    def corrupted(self, environment: Environment, count: int, joint: bool) -> Iterator[tuple[Floats, Floats | None]]:
        """Yield the Gaussians' corrupted points in batches, and if `joint`, their clean points less the mean.

        Both are (Gaussians, dimension, count).
        """
        draw = self.in_environment(environment)
        dimension = STREAMS * len(self.vts.dct)
        batch_size = max(1, _POINTS_AT_ONCE // count) if self.windows.striped else 1
        for rows in batches(len(self.windows), batch_size):
            gaussians = np.arange(rows.start, rows.stop)
            samples = draw(gaussians, np.full(len(gaussians), count))
            noisy = samples.reshape(dimension, -1, count).swapaxes(0, 1)
            yield noisy, self._clean_points(rows, count) if joint else None

    def _clean_points(self, rows: slice, count: int) -> Floats:
        """Return the (Gaussians, dimension, count) clean points that go with the corrupted ones, less their mean."""
        project = projection(len(self.vts.dct)).astype(np.float32)
        columns = (np.arange(rows.start, rows.stop)[:, None] * count + np.arange(count)) % self.points.speech.shape[1]
        return self._kept(
            ("clean", rows.start, count),
            lambda: self.windows.times_factors(project, rows) @ self._speech_rows[columns].mT,
        )

    def _kept(self, key: Hashable, make: Callable[[], Floats]) -> Floats:
        """Return something that is the same in any noise. It is kept, until so much would take too much memory."""
        if key in self._store:
            return self._store[key]
        value = make()
        if (len(self._store) + 1) * value.nbytes <= _MOST_KEPT_BYTES:
            self._store[key] = value
        return value

    def _coloured(self, gaussian: int) -> Floats:
        """Return L z for one Gaussian's full factor L and every point z, in lanes."""
        return self._kept(gaussian, lambda: _in_lanes(self.windows.factors[gaussian] @ self._speech_rows.T))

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
        """Striped factors that leave the points as they are, for every Gaussian."""
        return np.tile(np.eye(WINDOW, dtype=np.float32), (*self.windows.means.shape[:2], 1, 1))


def _in_lanes(points: Floats) -> Floats:
    """Lay out (rows, points) for the kernel, as (blocks, rows × LANES): a vector for each row, in each block."""
    blocks = points.reshape(len(points), -1, LANES).swapaxes(0, 1)
    laid_out = aligned_rows(points.size // LANES).reshape(blocks.shape)
    laid_out[:] = blocks
    return laid_out.reshape(len(blocks), -1)


@dataclass(frozen=True, eq=False)
class DpmcPredictor:
    """Data-driven parallel model combination: the sample moments of `count` draws for each Gaussian."""

    sampler: Sampler
    count: int

    @property
    def clean_means(self) -> Floats:
        """The means of the clean Gaussians, (Gaussians, dimension)."""
        return self.sampler.windows.projected_means

    def square_roots(self, environment: Environment, joint: bool) -> Iterator[SquareRootMoments]:
        """Yield the moments in batches. Each column is a sample less the samples' mean, over √count."""
        scale = np.float32(self.count**-0.5)
        for noisy, clean in self.sampler.corrupted(environment, self.count, joint):
            means = noisy.mean(axis=2)
            noisy -= means[..., None]
            noisy *= scale
            if clean is not None:
                clean = scale * (clean - clean.mean(axis=2, keepdims=True))
            yield SquareRootMoments(means, noisy, clean)


@dataclass(frozen=True, eq=False)
class UnscentedPredictor:
    """The unscented transform: the weighted moments of each Gaussian's sigma points.

    The mean point's weight is negative, so the covariance is taken about that point, which keeps it positive.
    """

    sampler: Sampler

    @property
    def clean_means(self) -> Floats:
        """The means of the clean Gaussians, (Gaussians, dimension)."""
        return self.sampler.windows.projected_means

    def square_roots(self, environment: Environment, joint: bool) -> Iterator[SquareRootMoments]:
        """Yield the moments in batches. Each column is a sigma point less the mean point, times its weight's root."""
        scale = np.float32(np.sqrt(0.5) / SIGMA_REACH)
        count = self.sampler.points.speech.shape[1]
        for noisy, clean in self.sampler.corrupted(environment, count, joint):
            centres = noisy[..., -1]
            deviations = scale * (noisy - centres[..., None])
            means = centres + scale * deviations.sum(axis=2)
            yield SquareRootMoments(means, deviations, None if clean is None else scale * clean)
