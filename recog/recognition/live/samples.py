"""Taking a stream's samples in chunks of any size, and giving them in equal hops."""

from collections.abc import Iterator

import numpy as np

from recog.audio.headers import HEAD_BYTES, other_than_samples
from recog.audio.samples import OVERSHOOT
from recog.frontend.mfcc import FULL_SCALE
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError

_HOPS_PER_SECOND = 10


class SampleQueue:
    """All of a stream's work goes by whole hops, so the size of the chunks cannot matter. Errors blame `name`."""

    def __init__(self, sample_rate: int, name: str) -> None:
        self._hop = sample_rate // _HOPS_PER_SECOND
        self._rate = sample_rate
        self._name = name
        self._first_bytes = b""
        self._odd_byte = b""
        self._waiting = np.zeros(0, np.float32)

    @property
    def has_hop(self) -> bool:
        """Whether a whole hop is waiting."""
        return len(self._waiting) >= self._hop

    def add(self, samples: Floats | Ints | bytes) -> None:
        """Queue one channel: int16, floats with full scale at ±1, or the bytes of little-endian int16."""
        self._waiting = np.concatenate([self._waiting, self._as_floats(samples)], dtype=np.float32)

    def hops(self) -> Iterator[Floats]:
        """Take each whole hop of float32 samples from the queue."""
        while self.has_hop:
            hop = self._waiting[: self._hop]
            self._waiting = self._waiting[self._hop :]
            yield hop

    def remainder(self) -> Floats:
        """Return the samples that have not made a whole hop."""
        return self._waiting

    def _refuse_encoded(self, data: bytes) -> None:
        """Raise an error if the stream's first bytes are those of a file format, and not samples."""
        if len(self._first_bytes) >= HEAD_BYTES:
            return
        head = (self._first_bytes + data)[:HEAD_BYTES]
        form = other_than_samples(head, self._rate)
        if form:
            raise RecogError(
                f"{self._name}: the bytes are {form}, and a stream takes 16-bit mono samples at {self._rate} Hz; "
                "convert them first, or pipe them to `recog decode -`"
            )
        self._first_bytes = head

    def _as_floats(self, samples: Floats | Ints | bytes) -> Floats:
        """Convert a chunk. Nothing may be guessed from one chunk, so only forms with one meaning are taken."""
        if isinstance(samples, bytes | bytearray) or getattr(samples, "format", None) == "B":
            self._refuse_encoded(bytes(samples))
            data = self._odd_byte + bytes(samples)
            count = len(data) // 2
            self._odd_byte = data[2 * count :]
            return np.frombuffer(data, "<i2", count) / FULL_SCALE
        array: np.ndarray = np.asarray(samples)
        is_one_channel = array.ndim == 1 or array.shape[1:] == (1,)
        if is_one_channel and array.dtype == np.int16:
            return array.ravel() / FULL_SCALE
        if is_one_channel and array.dtype.kind == "f" and (np.abs(array) <= OVERSHOOT).all():
            return array.ravel()
        raise RecogError(f"{self._name}: a stream takes one channel, as int16, its bytes, or floats within ±1")
