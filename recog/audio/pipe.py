"""Live audio from standard input."""

import io
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any, BinaryIO, Literal, NamedTuple

import numpy as np
import soundfile

from recog.audio.byte_order import BYTES_TO_JUDGE, warn_if_swapped
from recog.audio.channels import ChannelMixer
from recog.audio.files import source_of
from recog.audio.headers import HEAD_BYTES, RAW_REMEDY, framed_codec, is_container, is_placeholder
from recog.audio.libsndfile import SAMPLE_BYTES, raw_layout
from recog.audio.samples import OVERSHOOT, check_format, peak_of
from recog.audio.source import UNKNOWN_LENGTH, UnknownFormat, warn_of_damage
from recog.support.arrays import Floats
from recog.support.errors import file_error, log

_NAME = "standard input"
_LONGEST_READ = 1 << 16
_LONGEST_WAV_HEADER = 1 << 26
_STEP_SECONDS = 0.02
_RIFF_HEADER_BYTES = 12
_CHUNK_HEADER_BYTES = 8

_ByteOrder = Literal["little", "big"]


class _Opened(NamedTuple):
    """Audio whose header has been read. The blocks are float32 (samples, channels)."""

    rate: int
    channels: int
    blocks: Iterator[Floats]


def read_pipe(
    stream: BinaryIO, *, sample_rate: int | None, channel: int | None, big_endian: bool = False
) -> tuple[int, Iterator[Floats]]:
    """Return the rate, and mono float32 blocks that come as the bytes arrive. The call waits only for the header.

    `sample_rate` is that of raw samples (16-bit mono, little-endian unless `big_endian`); a header overrides it.
    `channel` counts from 0, and None mixes them. The samples do not depend on how the bytes were divided.
    """
    audio = _open(_Pipe(stream), sample_rate, big_endian)
    check_format(audio.rate, audio.channels, _NAME)
    mixer = ChannelMixer(audio.channels, channel, _NAME)
    blocks = _within_full_scale(audio.blocks)
    if not mixer.mixes:
        return audio.rate, map(mixer.mix, blocks)
    step = round(_STEP_SECONDS * audio.rate)
    return audio.rate, _mixed(blocks, mixer, audio.channels, step)


class _Pipe:
    """A stream that can be looked into before it is read."""

    def __init__(self, stream: BinaryIO) -> None:
        # An unbuffered stream has no read1, and its read does the same.
        self._read = getattr(stream, "read1", stream.read)
        self._ahead = bytearray()
        self._failure: BaseException | None = None

    def peek(self, start: int, size: int) -> bytes:
        """Wait for `size` bytes from `start`, and return them unconsumed. There are fewer only if the pipe ends."""
        while len(self._ahead) < start + size:
            data = self._receive()
            if not data:
                break
            self._ahead += data
        self.check()
        return bytes(self._ahead[start : start + size])

    def read(self, size: int = _LONGEST_READ) -> bytes:
        """Return up to `size` bytes, as soon as there are any."""
        if not self._ahead:
            self._ahead += self._receive()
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


def _open(pipe: _Pipe, sample_rate: int | None, big_endian: bool) -> _Opened:
    """Choose a reader by the first bytes."""
    head = pipe.peek(0, _RIFF_HEADER_BYTES)
    if not head:
        raise file_error(_NAME, "is empty (0 bytes); check the program that writes to it")
    is_wav = head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:] == b"WAVE"
    if framed_codec(head):
        head = pipe.peek(0, HEAD_BYTES)
    if big_endian and (is_wav or is_container(head)):
        log.warning("--big-endian has no effect, as %s has a header", _NAME)
    if is_wav:
        return _open_wav(pipe, "big" if head.startswith(b"RIFX") else "little")
    if is_container(head):
        is_never_live = head[4:8] == b"ftyp" or head.startswith(b"NIST")
        return _open_whole(pipe) if is_never_live else _open_encoded(pipe)
    if sample_rate is None:
        raise file_error(_NAME, f"has no header, so its sample rate is unknown; send WAV, or {RAW_REMEDY}")
    layout = raw_layout(sample_rate, endian="BIG" if big_endian else "LITTLE")
    return _Opened(sample_rate, 1, _checking_byte_order(_raw_blocks(pipe, layout, None), big_endian))


def _checking_byte_order(blocks: Iterator[Floats], big_endian: bool) -> Iterator[Floats]:
    """Yield blocks that came from 16-bit samples, and warn if the bytes of any stretch look swapped."""
    unjudged = bytearray()
    for block in blocks:
        unjudged += (block * 2**15).astype(">i2" if big_endian else "<i2").tobytes()
        while len(unjudged) >= BYTES_TO_JUDGE:
            warn_if_swapped(bytes(unjudged[:BYTES_TO_JUDGE]), big_endian, _NAME)
            del unjudged[:BYTES_TO_JUDGE]
        yield block
    warn_if_swapped(bytes(unjudged), big_endian, _NAME)


def _open_wav(pipe: _Pipe, order: _ByteOrder) -> _Opened:
    """Split off a WAV header, and read what follows as raw samples. Both libraries would wait for seconds of them."""
    data_start = _find_data_chunk(pipe, order)
    header = pipe.peek(0, data_start + _CHUNK_HEADER_BYTES)
    try:
        info = soundfile.info(io.BytesIO(header))
    except soundfile.LibsndfileError:
        return _open_encoded(pipe)
    if info.subtype not in SAMPLE_BYTES:
        return _open_encoded(pipe)
    pipe.read(len(header))
    layout = raw_layout(info.samplerate, info.channels, info.subtype, order.upper())
    blocks = _raw_blocks(pipe, layout, _data_bytes(header, data_start, order))
    return _Opened(info.samplerate, info.channels, blocks)


def _find_data_chunk(pipe: _Pipe, order: _ByteOrder) -> int:
    """Return the byte at which a WAV file's data chunk starts, without consuming any."""
    start = _RIFF_HEADER_BYTES
    while True:
        chunk = pipe.peek(start, _CHUNK_HEADER_BYTES)
        if chunk.startswith(b"data"):
            return start
        if len(chunk) < _CHUNK_HEADER_BYTES or start >= _LONGEST_WAV_HEADER:
            raise file_error(_NAME, "has a WAV header that is cut short or damaged; check the program that writes it")
        size = int.from_bytes(chunk[4:], order)
        start = min(start + _CHUNK_HEADER_BYTES + size + size % 2, _LONGEST_WAV_HEADER)


def _data_bytes(header: bytes, data_start: int, order: _ByteOrder) -> int | None:
    """Return how many bytes of samples a WAV header promises, or None if its writer did not know."""
    size_field = header[28:36] if header.startswith(b"RF64") else header[data_start + 4 :]
    size = int.from_bytes(size_field, order)
    if size:
        return None if is_placeholder(size) else size
    # A true overall length shows that what follows an empty data chunk is other chunks.
    total = int.from_bytes(header[4:8], order)
    return 0 if total > len(header) and not is_placeholder(total) else None


def _raw_blocks(pipe: _Pipe, layout: dict[str, Any], size: int | None) -> Iterator[Floats]:
    """Yield the samples in the next `size` bytes, or with None in all that come."""
    frame_bytes = SAMPLE_BYTES[layout["subtype"]] * layout["channels"]
    pending = b""
    left = sys.maxsize if size is None else size
    while left:
        data = pipe.read(min(left, _LONGEST_READ))
        if not data:
            break
        left -= len(data)
        pending += data
        whole = len(pending) - len(pending) % frame_bytes
        if whole:
            samples, _ = soundfile.read(io.BytesIO(pending[:whole]), dtype="float32", always_2d=True, **layout)
            yield samples
            pending = pending[whole:]
    pipe.check()
    # Some writers count a final padding byte that they never write.
    if size is not None and left > 1:
        warn_of_damage(_NAME)
    elif not left and b"RIFF" in pipe.peek(0, 5):
        raise file_error(_NAME, "has a second WAV file after the first; send one, or save them and name the file")


def _open_encoded(pipe: _Pipe) -> _Opened:
    """Decode the bytes with FFmpeg as they arrive."""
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

    return _Opened(track.rate, track.channels, blocks())


def _open_whole(pipe: _Pipe) -> _Opened:
    """Wait for the end, and read the bytes as a file. This is for formats such as MP4, whose index often comes last."""
    copy = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
    shutil.copyfileobj(pipe, copy)
    pipe.check()
    source = source_of(copy, _NAME)

    def blocks() -> Iterator[Floats]:
        with copy:
            yield from source.blocks(0, UNKNOWN_LENGTH)

    return _Opened(source.rate, source.channels, blocks())


def _within_full_scale(blocks: Iterator[Floats]) -> Iterator[Floats]:
    """Yield the samples up to the first that is far beyond full scale, and then raise an error.

    A file's scale is found from its peak, which a pipe shows too late.
    """
    for block in blocks:
        fits = (np.abs(block) <= OVERSHOOT).all(axis=1)
        good = len(block) if fits.all() else int(fits.argmin())
        if good:
            yield block[:good]
        if good < len(block):
            problem = f"has a sample of size {peak_of(block[good], _NAME):g}, where full scale is 1"
            raise file_error(_NAME, f"{problem}; name the file instead, or scale it")


def _mixed(blocks: Iterator[Floats], mixer: ChannelMixer, channels: int, step: int) -> Iterator[Floats]:
    """Yield mono blocks. The weights follow all that has been heard, and change every `step` samples.

    They therefore do not depend on where the blocks end.
    """
    pending = np.zeros((0, channels), np.float32)

    def mix(part: Floats) -> Floats:
        mixer.observe(part)
        return mixer.mix(part)

    for block in blocks:
        pending = np.concatenate([pending, block])
        whole = len(pending) - len(pending) % step
        if whole:
            yield np.concatenate([mix(part) for part in pending[:whole].reshape(-1, step, channels)])
            pending = pending[whole:]
    if len(pending):
        yield mix(pending)
