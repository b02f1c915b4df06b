"""The ways in which WAV stores samples, decoded without libsndfile, which waits for whole buffers."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from recog.support.arrays import Floats

PCM, FLOAT, A_LAW, MU_LAW = 1, 3, 6, 7
_WIDTHS = {PCM: (1, 2, 3, 4), FLOAT: (4, 8), A_LAW: (1,), MU_LAW: (1,)}


@dataclass(frozen=True)
class Encoding:
    """`tag` is WAV's number for the kind of sample, and `width` the bytes in each."""

    tag: int = PCM
    width: int = 2
    channels: int = 1
    order: Literal["little", "big"] = "little"

    @property
    def is_known(self) -> bool:
        return self.width in _WIDTHS.get(self.tag, ())

    @property
    def frame_bytes(self) -> int:
        return self.width * self.channels

    def decode(self, data: bytes) -> Floats:
        """Whole frames, to float32 (samples, channels) with full scale at ±1."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self._values(data).astype(np.float32).reshape(-1, self.channels)

    def _values(self, data: bytes) -> Floats:
        if self.tag == FLOAT:
            return np.frombuffer(data, f"{'<' if self.order == 'little' else '>'}f{self.width}")
        octets = np.frombuffer(data, np.uint8)
        if self.tag != PCM:
            return (_mu_law() if self.tag == MU_LAW else _a_law())[octets]
        if self.width == 1:
            return octets / 128 - 1
        # As the top bytes of 32-bit integers, all widths have one scale.
        padded = np.zeros((len(octets) // self.width, 4), np.uint8)
        padded[:, -self.width :] = octets.reshape(-1, self.width)[:, :: 1 if self.order == "little" else -1]
        return padded.view("<i4") / 2**31


def _mu_law() -> Floats:
    """The value of each byte: inverted, it is a sign, three bits of exponent and four of mantissa."""
    code = np.arange(256) ^ 0xFF
    size = ((8 * (code & 15) + 132) << (code >> 4 & 7)) - 132
    return np.where(code & 128, -size, size) / 2**15


def _a_law() -> Floats:
    code = np.arange(256) ^ 0x55
    exponent, mantissa = code >> 4 & 7, 16 * (code & 15) + 8
    size = np.where(exponent, (mantissa + 256) << exponent >> 1, mantissa)
    return np.where(code & 128, size, -size) / 2**15
