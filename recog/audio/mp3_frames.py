"""Reading any part of an MP3 file at once, from an index of its frames.

libsndfile seeks by reading from the start, so the segments of a long file would take time that grows with the
square of their number. Its decoder also prints complaints about the first frames after a seek.
"""

import os
from array import array
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from recog.audio.file_bytes import read_at
from recog.audio.source import RUN_UP_SECONDS, between, warn_of_damage
from recog.support.arrays import Floats

_HEADER_BYTES = 4
# By the header's two bits of version: MPEG 2.5, 2 and 1. The bit rates are those of layer III.
_RATES = {0: (11025, 12000, 8000), 2: (22050, 24000, 16000), 3: (44100, 48000, 32000)}
_MPEG_1_KILOBITS = (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_MPEG_2_KILOBITS = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_DECODER_DELAY = 529  # samples
# The sizes of a Xing header's optional fields, in the order of their flags.
_XING_FIELD_BYTES = (4, 4, 100, 4)
_LAME_DELAY_POSITION = 21
_CLOSING_TAGS = (b"TAG", b"APETAGEX", b"LYRICS")
_SCAN_BYTES = 1 << 20
_FRAMES_IN_A_BLOCK = 100
_MOST_INDICES_KEPT = 64


class FrameIndex(NamedTuple):
    """The byte at which each frame of sound starts, and then that at which the last ends.

    `delay` is the number of decoded samples that come before the recording's first.
    """

    bounds: array
    rate: int
    frame_samples: int
    delay: int


# The index of each version of a file, which is opened again for each of its segments.
_indices: dict[tuple[int, ...], FrameIndex | None] = {}


def frame_index(file: BinaryIO, start: int) -> FrameIndex | None:
    """Return the index of the frames from byte `start`, or None unless they run to the end in one format."""
    status = os.fstat(file.fileno())
    version = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns)
    if version not in _indices:
        if len(_indices) >= _MOST_INDICES_KEPT:
            _indices.clear()
        _indices[version] = _scan(file, start)
    return _indices.get(version)


def read_frames(file: BinaryIO, name: str, index: FrameIndex, channels: int, first: int, last: int) -> Iterator[Floats]:
    """Yield samples `first` to `last` as float32 (samples, channels) blocks."""
    import av

    decoder = av.CodecContext.create("mp3float", "r")
    assert isinstance(decoder, av.AudioCodecContext)
    silence = np.zeros((index.frame_samples, channels), np.float32)
    first_needed = (first + index.delay) // index.frame_samples
    first_frame = max(first_needed - RUN_UP_SECONDS * index.rate // index.frame_samples, 0)
    end_frame = min((last + index.delay) // index.frame_samples + 1, len(index.bounds) - 1)

    def decode(frame: int) -> Floats:
        data = read_at(file, index.bounds[frame], index.bounds[frame + 1] - index.bounds[frame])
        try:
            [sound] = decoder.decode(av.Packet(data))
            return np.broadcast_to(sound.to_ndarray().T, silence.shape)
        except (av.FFmpegError, ValueError):
            if frame >= first_needed:
                warn_of_damage(name)
            return silence

    def blocks() -> Iterator[Floats]:
        for start in range(first_frame, end_frame, _FRAMES_IN_A_BLOCK):
            frames = range(start, min(start + _FRAMES_IN_A_BLOCK, end_frame))
            yield np.concatenate([decode(frame) for frame in frames])

    origin = first_frame * index.frame_samples - index.delay
    return between(blocks(), first - origin, last - origin)


def _scan(file: BinaryIO, start: int) -> FrameIndex | None:
    """Step from each frame to the next, by the size that its header implies."""
    header = read_at(file, start, _HEADER_BYTES)
    if len(header) < _HEADER_BYTES or header[0] != 0xFF or header[1] & 0xE6 != 0xE2:  # the sync word, and layer III
        return None
    version = header[1] >> 3 & 3
    rate_code = header[2] >> 2 & 3
    if version not in _RATES or rate_code == 3:
        return None
    rate = _RATES[version][rate_code]
    frame_samples = 1152 if version == 3 else 576

    frame_bytes = {}  # by the first three bytes of a header
    for code, kilobits in enumerate(_MPEG_1_KILOBITS if version == 3 else _MPEG_2_KILOBITS, 1):
        for padding, private, unprotected in np.ndindex(2, 2, 2):
            key = bytes([0xFF, header[1] & 0xFE | unprotected, code << 4 | rate_code << 2 | padding << 1 | private])
            frame_bytes[key] = frame_samples * kilobits * 125 // rate + padding

    bounds = array("q", [start])
    while True:
        block_start = bounds[-1]
        block = read_at(file, block_start, _SCAN_BYTES)
        position = 0
        while size := frame_bytes.get(block[position : position + 3]):
            position += size
            bounds.append(block_start + position)
        if not position:
            break
    if len(bounds) < 2 or (block and not block.startswith(_CLOSING_TAGS)):
        return None
    delay = _stated_delay(read_at(file, start, bounds[1] - start))
    if delay is None:
        return FrameIndex(bounds, rate, frame_samples, delay=0)
    return FrameIndex(bounds[1:], rate, frame_samples, delay)


def _stated_delay(frame: bytes) -> int | None:
    """Return the delay that a first frame states in its Xing header, or None if it holds sound instead."""
    position = max(frame.find(b"Xing", 0, 42), frame.find(b"Info", 0, 42))
    if position < 0:
        return None
    flags = int.from_bytes(frame[position + 4 : position + 8])
    if not flags & 1:  # with no count of frames, libsndfile trims nothing
        return 0
    lame_tag = position + 8 + sum(size for bit, size in enumerate(_XING_FIELD_BYTES) if flags >> bit & 1)
    delay_field = frame[lame_tag + _LAME_DELAY_POSITION : lame_tag + _LAME_DELAY_POSITION + 2]
    encoder_delay = int.from_bytes(delay_field) >> 4
    return encoder_delay + _DECODER_DELAY
