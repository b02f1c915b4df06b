"""The short-time Fourier transform and its inverse, a block at a time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from recog.support.arrays import Floats

Spectra = NDArray[np.complex64]
"""An array of (channels, frames, bins)."""


class Stft:
    """Analyses consecutive blocks of samples, and turns their spectra back into samples that line up with them."""

    def __init__(self, size: int, shift: int, channels: int) -> None:
        """Prepare for windows of `size` samples, of which `shift` is at most half, and a whole fraction."""
        self._size = size
        self._shift = shift
        self._window = np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)
        self._synthesis_window = self._window * np.float32(2 * shift / size)
        # The first frames begin before the audio, so that every sample is in as many frames as any other.
        self._unframed = np.zeros((channels, size - shift), np.float32)
        self._overlap = np.zeros((channels, size - shift), np.float32)
        self._samples_to_skip = size - shift
        self._samples_owed = 0

    def analyse(self, block: Floats, *, last: bool) -> Spectra:
        """Take the next (samples, channels), and return the spectra of the frames that they complete."""
        self._samples_owed += len(block)
        samples = np.concatenate([self._unframed, block.T], axis=1, dtype=np.float32)
        if last:
            samples = np.pad(samples, ((0, 0), (0, self._size - 1)))
        if samples.shape[1] < self._size:
            self._unframed = samples
            return np.zeros((len(samples), 0, self._size // 2 + 1), np.complex64)
        frames = sliding_window_view(samples, self._size, axis=1)[:, :: self._shift]
        self._unframed = samples[:, frames.shape[1] * self._shift :]
        spectra = np.fft.rfft(frames * self._window, norm="ortho")  # which keeps to single precision
        return spectra.astype(np.complex64, copy=False)

    def synthesise(self, spectra: Spectra) -> Floats:
        """Take the next spectra, and return the (samples, channels) to which no later frame adds."""
        channels, frame_count, _ = spectra.shape
        frames = np.fft.irfft(spectra, self._size, norm="ortho") * self._synthesis_window
        length = frame_count * self._shift
        samples = np.pad(self._overlap, ((0, 0), (0, length)))
        for offset in range(0, self._size, self._shift):
            samples[:, offset : offset + length] += frames[..., offset : offset + self._shift].reshape(channels, length)
        self._overlap = samples[:, length:]

        skipped = min(self._samples_to_skip, length)
        ready = samples[:, skipped:length][:, : self._samples_owed]
        self._samples_to_skip -= skipped
        self._samples_owed -= ready.shape[1]
        return ready.T
