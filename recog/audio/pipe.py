"""Live audio from standard input."""

import io
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any, BinaryIO, Literal

import numpy as np
import soundfile

from recog.audio.channels import ChannelMixer
from recog.audio.files import source_of
from recog.audio.headers import HEAD_BYTES, RAW_REMEDY, framed_codec, is_container, is_placeholder
from recog.audio.libsndfile import SAMPLE_BYTES, raw_layout
from recog.audio.samples import OVERSHOOT, check_format, peak_of
from recog.audio.source import UNKNOWN_LENGTH, UnknownFormat, warn_of_damage
from recog.support.arrays import Floats
from recog.support.errors import file_error

_NAME = "standard input"
_LONGEST_READ = 1 << 16
_LONGEST_WAV_HEADER = 1 << 26
_STEP_SECONDS = 0.02

_Opened = tuple[int, int, Iterator[Floats]]
"""The rate, the number of channels, and (samples, channels) blocks."""


def read_pipe(stream: BinaryIO, *, sample_rate: int | None, channel: int | None) -> tuple[int, Iterator[Floats]]:
    """The rate, and mono float32 blocks as the bytes arrive. The call waits only for the header.

    `sample_rate` is that of raw samples (16-bit, little-endian, mono); a header overrides it.
    `channel` counts from 0, and None mixes them. The samples do not depend on how the bytes were divided.
    """
    rate, count, blocks = _open(_Pipe(stream), sample_rate)
    check_format(rate, count, _NAME)
    mixer, blocks = ChannelMixer(count, channel, _NAME), _in_range(blocks)
    return rate, _mixed(blocks, mixer, count, round(_STEP_SECONDS * rate)) if mixer.mixes else map(mixer.mix, blocks)


class _Pipe:
    """A stream that can be looked into before it is read."""

    def __init__(self, stream: BinaryIO) -> None:
        # An unbuffered stream has no read1, and its read does the same.
        self._read, self._ahead = getattr(stream, "read1", stream.read), bytearray()
        self._failure: BaseException | None = None

    def peek(self, start: int, size: int) -> bytes:
        """Waits for these bytes, and gives fewer only if the pipe ends."""
        while len(self._ahead) < start + size and (data := self._receive()):
            self._ahead += data
        self.check()
        return bytes(self._ahead[start : start + size])

    def read(self, size: int = _LONGEST_READ) -> bytes:
        """Up to `size` bytes, as soon as there are any."""
        self._ahead += b"" if self._ahead else self._receive()
        data = bytes(self._ahead[:size])
        del self._ahead[:size]
        return data

    def check(self) -> None:
        """Raise whatever ended the reading. That waits until now because FFmpeg would swallow Ctrl-C."""
        if self._failure:
            raise self._failure

    def _receive(self) -> bytes:
        try:
            return b"" if self._failure else self._read(_LONGEST_READ)
        except KeyboardInterrupt as interrupt:
            self._failure = interrupt
        except OSError as error:
            self._failure = file_error(_NAME, f"cannot be read ({error.strerror}); check what writes to it")
        return b""


def _open(pipe: _Pipe, sample_rate: int | None) -> _Opened:
    head = pipe.peek(0, 12)
    if not head:
        raise file_error(_NAME, "is empty (0 bytes); check the program that writes to it")
    if head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:] == b"WAVE":
        return _open_wav(pipe, "big" if head.startswith(b"RIFX") else "little")
    if is_container(pipe.peek(0, HEAD_BYTES) if framed_codec(head) else head):
        return _open_whole(pipe) if head[4:8] == b"ftyp" or head.startswith(b"NIST") else _open_encoded(pipe)
    if sample_rate is None:
        raise file_error(_NAME, f"has no header, so its sample rate is unknown; send WAV, or {RAW_REMEDY}")
    return sample_rate, 1, _raw_blocks(pipe, raw_layout(sample_rate), None)


def _open_wav(pipe: _Pipe, order: Literal["little", "big"]) -> _Opened:
    """Both libraries would wait for seconds of samples, so the header is split off here."""
    start = 12
    while len(chunk := pipe.peek(start, 8)) == 8 and not chunk.startswith(b"data") and start < _LONGEST_WAV_HEADER:
        size = int.from_bytes(chunk[4:], order)
        start = min(start + 8 + size + size % 2, _LONGEST_WAV_HEADER)
    if not chunk.startswith(b"data"):
        raise file_error(_NAME, "has a WAV header that is cut short or damaged; check the program that writes it")
    header = pipe.peek(0, start + 8)
    try:
        found = soundfile.info(io.BytesIO(header))
    except soundfile.LibsndfileError:
        return _open_encoded(pipe)
    if found.subtype not in SAMPLE_BYTES:
        return _open_encoded(pipe)
    pipe.read(len(header))
    total = int.from_bytes(header[4:8], order)
    size = int.from_bytes(header[28:36] if header.startswith(b"RF64") else chunk[4:], order)
    # A true overall length shows that what follows an empty data chunk is other chunks.
    known = not is_placeholder(size) if size else total > len(header) and not is_placeholder(total)
    layout = raw_layout(found.samplerate, found.channels, found.subtype, order.upper())
    return found.samplerate, found.channels, _raw_blocks(pipe, layout, size if known else None)


def _raw_blocks(pipe: _Pipe, layout: dict[str, Any], size: int | None) -> Iterator[Floats]:
    """The samples in the next `size` bytes, or in all that come."""
    width, pending = SAMPLE_BYTES[layout["subtype"]] * layout["channels"], b""
    left = sys.maxsize if size is None else size
    while left and (data := pipe.read(min(left, _LONGEST_READ))):
        left, pending = left - len(data), pending + data
        if whole := len(pending) - len(pending) % width:
            yield soundfile.read(io.BytesIO(pending[:whole]), dtype="float32", always_2d=True, **layout)[0]
            pending = pending[whole:]
    pipe.check()
    # Some writers count a final padding byte that they never write.
    if size is not None and left > 1:
        warn_of_damage(_NAME)
    elif not left and b"RIFF" in pipe.peek(0, 5):
        raise file_error(_NAME, "has a second WAV file after the first; send one, or save them and name the file")


def _open_encoded(pipe: _Pipe) -> _Opened:
    from recog.audio.ffmpeg import Track

    try:
        track = Track(pipe, _NAME, analyzeduration="100000")  # microseconds
    except UnknownFormat:
        pipe.check()
        raise file_error(_NAME, "is damaged, or cannot be read from a pipe; name the file instead") from None

    def blocks() -> Iterator[Floats]:
        with closing(track):
            yield from track.blocks(track.rate, track.channels, _STEP_SECONDS)
        pipe.check()

    return track.rate, track.channels, blocks()


def _open_whole(pipe: _Pipe) -> _Opened:
    """For formats that are never live. The index of an MP4 file often comes last."""
    copy = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
    shutil.copyfileobj(pipe, copy)
    pipe.check()
    source = source_of(copy, _NAME)

    def blocks() -> Iterator[Floats]:
        with copy:
            yield from source.blocks(0, UNKNOWN_LENGTH)

    return source.rate, source.channels, blocks()


def _in_range(blocks: Iterator[Floats]) -> Iterator[Floats]:
    """A file's scale is found from its peak, which a pipe shows too late."""
    for block in blocks:
        good = int(np.append((np.abs(block) <= OVERSHOOT).all(axis=1), False).argmin())
        if good:
            yield block[:good]
        if good < len(block):
            problem = f"has a sample of size {peak_of(block[good], _NAME):g}, where full scale is 1"
            raise file_error(_NAME, f"{problem}; name the file instead, or scale it")


def _mixed(blocks: Iterator[Floats], mixer: ChannelMixer, count: int, step: int) -> Iterator[Floats]:
    """The weights follow all that has been heard, and change only at fixed steps, wherever blocks end."""
    pending = np.zeros((0, count), np.float32)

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
