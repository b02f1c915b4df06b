"""Delayed linear prediction of spectra, with a frequency bin in each lane.

The past of frame t is the vector z of every channel at frames t − delay − tap. With weights w = 1 / power, the filter
G solves (Σ w z zᴴ) G = Σ w z yᴴ, and the dry spectrum is y − Gᴴ z.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from recog.frontend.wpe.stft import Spectra
from recog.support.arrays import Floats, Ints
from recog.support.kernels import kernel
from recog.support.lanes import LANES, aligned_rows, broadcast, load, multiply_add, store

_FRAMES_AT_ONCE = 64  # they stay in the processor's cache while every pair of taps is summed


@dataclass(frozen=True, eq=False)
class LaneSpectra:
    """Spectra in the kernels' layout, (blocks of bins, channels, frames, real and imaginary, LANES)."""

    values: Floats

    @classmethod
    def of(cls, spectra: Spectra) -> "LaneSpectra":
        """Lay out spectra whose number of bins is a multiple of LANES."""
        channels, frames, bins = spectra.shape
        values = aligned_rows(2 * spectra.size // LANES).reshape(bins // LANES, channels, frames, 2, LANES)
        by_block = spectra.reshape(channels, frames, bins // LANES, LANES).transpose(2, 0, 1, 3)
        values[..., 0, :] = by_block.real
        values[..., 1, :] = by_block.imag
        return cls(values)

    def spectra(self) -> Spectra:
        """Return the (channels, frames, bins) spectra."""
        blocks, channels, frames, _, _ = self.values.shape
        spectra = np.empty((channels, frames, blocks, LANES), np.complex64)
        by_frame = self.values.transpose(3, 1, 2, 0, 4)
        spectra.real = by_frame[0]
        spectra.imag = by_frame[1]
        return spectra.reshape(channels, frames, blocks * LANES)

    def power(self) -> Floats:
        """Return the (blocks, frames, LANES) power, as a mean over the channels."""
        return np.einsum("bcfpl,bcfpl->bfl", self.values, self.values) / np.float32(self.values.shape[1])

    @property
    def flat(self) -> Floats:
        """The values with a row for each block."""
        return self.values.reshape(len(self.values), -1)


@dataclass(frozen=True)
class Predictor:
    """The shape of the prediction. Each spectrum that it is given starts with `history` frames that are only past."""

    channels: int
    taps: int
    delay: int

    @property
    def history(self) -> int:
        """How many frames back the prediction reaches."""
        return self.delay + self.taps - 1

    def correlations(self, heard: LaneSpectra, weights: Floats) -> Floats:
        """Return the weighted sums of the products of [z y], given the (blocks, frames, LANES) weights of new frames.

        They are packed for `solve`, as (blocks, pairs, real and imaginary, LANES), and they add.
        """
        rows = self._rows(heard)
        sums = np.zeros((len(weights), len(rows) * (len(rows) + 1) // 2, 2, LANES), np.float32)
        flat_weights = np.ascontiguousarray(weights, np.float32).reshape(len(weights), -1)
        _correlate(heard.flat, flat_weights, rows, aligned_rows(2 * _FRAMES_AT_ONCE), sums.reshape(len(sums), -1))
        return sums

    def solve(self, sums: Floats, loading: float, taps: int | None = None) -> NDArray[np.complex64]:
        """Return the (bins, past, channels) filter G, which may use only the first `taps`.

        The diagonal of Σ w z zᴴ first gains the share `loading` of its mean.
        """
        past = self.channels * self.taps
        packed = (sums[:, :, 0] + 1j * sums[:, :, 1]).swapaxes(1, 2).reshape(-1, sums.shape[1])
        lower = np.tril_indices(past + self.channels)
        products = np.empty((len(packed), past + self.channels, past + self.channels), np.complex128)
        products[:, *lower[::-1]] = packed.conj()
        products[:, *lower] = packed
        used = self.channels * (taps or self.taps)
        covariances = products[:, :used, :used]
        diagonals = np.einsum("bii->bi", covariances)
        diagonals += loading * diagonals.real.mean(axis=1, keepdims=True) + 1e-20
        filters = np.zeros((len(packed), past, self.channels), np.complex64)
        filters[:, :used] = np.linalg.solve(covariances, products[:, :used, past:])
        return filters

    def residual(self, heard: LaneSpectra, filters: NDArray[np.complex64]) -> LaneSpectra:
        """Return y − Gᴴ z for the new frames."""
        blocks, channels, frames, _, _ = heard.values.shape
        shape = blocks, channels, frames - self.history, 2, LANES
        dry = LaneSpectra(aligned_rows(int(np.prod(shape[:-1]))).reshape(shape))
        negated = LaneSpectra.of(-filters.transpose(2, 1, 0).conj())
        _add_prediction(heard.flat, negated.flat, self._rows(heard), channels, shape[2], dry.flat)
        return dry

    def _rows(self, heard: LaneSpectra) -> Ints:
        """Return the row of lanes at which each element of [z y] is found, for the first new frame."""
        channel_starts = np.arange(self.channels) * heard.values.shape[2]
        lags = np.append(self.delay + np.arange(self.taps), 0)
        return 2 * (channel_starts + self.history - lags[:, None]).ravel()


@kernel
def _correlate(heard: Floats, weights: Floats, rows: Ints, weighted: Floats, sums: Floats) -> None:
    """Add Σ w vᵢ vⱼ* to the sums, for each pair j ≤ i of v = [z y]. Each array has a row for a block."""
    frames = weights.shape[1] // LANES
    for block in range(len(heard)):
        values = heard[block]
        for start in range(0, frames, _FRAMES_AT_ONCE):
            count = min(_FRAMES_AT_ONCE, frames - start)
            pair = 0
            for i in range(len(rows)):
                for row in range(2 * count):
                    value = load(values, rows[i] + 2 * start + row)
                    store(weighted, row, value * load(weights[block], start + row // 2))
                for j in range(i + 1):
                    first = rows[j] + 2 * start
                    real = load(sums[block], 2 * pair)
                    for row in range(2 * count):
                        real = multiply_add(load(weighted, row), load(values, first + row), real)
                    positive = load(sums[block], 2 * pair + 1)
                    negative = broadcast(0.0)
                    for row in range(0, 2 * count, 2):
                        positive = multiply_add(load(weighted, row + 1), load(values, first + row), positive)
                        negative = multiply_add(load(weighted, row), load(values, first + row + 1), negative)
                    store(sums[block], 2 * pair, real)
                    store(sums[block], 2 * pair + 1, positive - negative)
                    pair += 1


@kernel
def _add_prediction(heard: Floats, filters: Floats, rows: Ints, channels: int, frames: int, results: Floats) -> None:
    """Fill the results with y plus the product of each channel's filter with z. Each array has a row for a block."""
    past = len(rows) - channels
    for block in range(len(heard)):
        values = heard[block]
        for channel in range(channels):
            taps = filters[block, 2 * channel * past * LANES :]
            for frame in range(frames):
                real = load(values, rows[past + channel] + 2 * frame)
                imaginary = load(values, rows[past + channel] + 2 * frame + 1)
                for i in range(past):
                    row = rows[i] + 2 * frame
                    real = multiply_add(load(taps, 2 * i), load(values, row), real)
                    real = real - load(taps, 2 * i + 1) * load(values, row + 1)
                    imaginary = multiply_add(load(taps, 2 * i), load(values, row + 1), imaginary)
                    imaginary = multiply_add(load(taps, 2 * i + 1), load(values, row), imaginary)
                store(results[block], 2 * (channel * frames + frame), real)
                store(results[block], 2 * (channel * frames + frame) + 1, imaginary)
