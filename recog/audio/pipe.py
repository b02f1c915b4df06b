"""Live audio from a pipe: WAV, or raw 16-bit samples."""

import sys
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from recog.audio.channels import ChannelMixer, check_channel
from recog.audio.containers import truncated
from recog.audio.encodings import Encoding
from recog.audio.pipe_header import MAGIC_BYTES, Header, is_wav, read_wav_header, refuse_other_containers
from recog.audio.samples import OVERSHOOT, check_rate, peak_of
from recog.support.arrays import Floats
from recog.support.errors import file_error

_NAME = "standard input"
_LONGEST_READ = 1 << 16
_MIXING_STEP_SECONDS = 0.02


def read_pipe(stream: BinaryIO, *, sample_rate: int | None, channel: int | None) -> tuple[int, Iterator[Floats]]:
    """The rate, and mono float32 blocks as the bytes arrive. The call waits only for the header.

    `sample_rate` is that of raw samples (16-bit, little-endian, mono); a WAV header overrides it.
    The samples do not depend on how the bytes were divided.
    """

    def take(size: int) -> bytes:
        return b"".join(_arrivals(stream, size))

    head = take(MAGIC_BYTES)
    if not head:
        raise file_error(_NAME, "is empty (0 bytes); check the program that writes to it")
    if is_wav(head):
        header, head = read_wav_header(head, take, _NAME), b""
    else:
        head = refuse_other_containers(head, take, _NAME)
        if sample_rate is None:
            raise file_error(
                _NAME,
                "has no WAV header, so its sample rate is unknown; "
                "send WAV, or give --rate for raw 16-bit little-endian mono samples",
            )
        header = Header(check_rate(sample_rate, _NAME), Encoding(), None)
    count = header.encoding.channels
    check_channel(channel, count, _NAME)
    blocks = _in_range(_frames(stream, header, head))
    if channel is not None or count == 1:
        return header.rate, (np.ascontiguousarray(block[:, channel or 0]) for block in blocks)
    return header.rate, _mixed(blocks, count, round(_MIXING_STEP_SECONDS * header.rate))


def _arrivals(stream: BinaryIO, size: int | None) -> Iterator[bytes]:
    """Up to `size` bytes, in the pieces in which they come."""
    # An unbuffered stream has no read1, and its read does the same.
    read = getattr(stream, "read1", stream.read)
    left = sys.maxsize if size is None else size
    try:
        while left and (data := read(min(left, _LONGEST_READ))):
            left -= len(data)
            yield data
    except OSError as error:
        raise file_error(_NAME, f"cannot be read ({error.strerror}); check what writes to it") from None


def _frames(stream: BinaryIO, header: Header, pending: bytes) -> Iterator[Floats]:
    arrivals, received = _arrivals(stream, header.size), 0
    while True:
        if whole := len(pending) - len(pending) % header.encoding.frame_bytes:
            yield header.encoding.decode(pending[:whole])
        if not (data := next(arrivals, b"")):
            break
        pending, received = pending[whole:] + data, received + len(data)
    # Some writers count a final padding byte that they never write.
    if header.size is not None and received + received % 2 < header.size:
        raise truncated(_NAME)


def _in_range(blocks: Iterator[Floats]) -> Iterator[Floats]:
    """A file's scale is found from its peak, which a pipe shows too late."""
    for block in blocks:
        good = (np.abs(block) <= OVERSHOOT).all(axis=1)
        if good.all():
            yield block
            continue
        if first_bad := int(good.argmin()):
            yield block[:first_bad]
        peak = peak_of(block[first_bad], _NAME)
        raise file_error(
            _NAME, f"has a sample of size {peak:g}, where full scale is 1; name the file instead, or scale it"
        )


def _mixed(blocks: Iterator[Floats], count: int, step: int) -> Iterator[Floats]:
    """The weights follow all that has been heard, and change only at fixed steps, wherever blocks end."""
    mixer, pending = ChannelMixer(count), np.zeros((0, count), np.float32)

    def mix(part: Floats) -> Floats:
        mixer.observe(part)
        return mixer.mix(part)

    for block in blocks:
        pending = np.concatenate([pending, block])
        if whole := len(pending) - len(pending) % step:
            yield np.concatenate([mix(part) for part in pending[:whole].reshape(-1, step, count)])
            pending = pending[whole:]
    if len(pending):
        yield mix(pending)
