"""Long audio as mono blocks, in memory that does not grow with its length."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from recog.audio.channels import ChannelMixer, check_channel
from recog.audio.files import open_recording
from recog.audio.samples import as_columns, frame_range, peak_of, scaled
from recog.support.arrays import Floats
from recog.support.files import PathName

_BLOCK_SECONDS = 5


def file_blocks(
    path: PathName, start: float, end: float | None, channel: int | None, new_rate: int
) -> Iterator[Floats]:
    with open_recording(path) as recording:
        name, rate, count = recording.name, recording.rate, recording.channels
        first, last = frame_range(start, end, rate, recording.frames, name)

        def read() -> Iterator[Floats]:
            return recording.blocks(first, last, _BLOCK_SECONDS * rate)

        # Floats may be on any scale, which only their peak shows.
        peak = 1.0 if recording.holds_integers else max((peak_of(b, name) for b in read()), default=0.0)
        mono = _mixed(lambda: (scaled(block, peak) for block in read()), count, channel, name)
        yield from resample_blocks(mono, rate, new_rate)


def array_blocks(
    audio: ArrayLike,
    rate: int,
    start: float,
    end: float | None,
    channel: int | None,
    new_rate: int,
    name: str,
) -> Iterator[Floats]:
    samples = as_columns(audio, name)
    peak, size = peak_of(samples, name), _BLOCK_SECONDS * rate
    first, last = frame_range(start, end, rate, len(samples), name)

    def read() -> Iterator[Floats]:
        return (scaled(samples[at : min(at + size, last)], peak) for at in range(first, last, size))

    return resample_blocks(_mixed(read, samples.shape[1], channel, name), rate, new_rate)


def resample_blocks(blocks: Iterable[Floats], rate: int, new_rate: int) -> Iterator[Floats]:
    """Mono float32 blocks at another rate, with no seams between them. None is empty."""
    return (block for block in _resampled(blocks, rate, new_rate) if len(block))


def _resampled(blocks: Iterable[Floats], rate: int, new_rate: int) -> Iterator[Floats]:
    if rate == new_rate:
        yield from blocks
        return

    import soxr

    stream = soxr.ResampleStream(rate, new_rate, 1, dtype="float32")
    for block in blocks:
        yield stream.resample_chunk(block)
    yield stream.resample_chunk(np.zeros(0, np.float32), last=True)


def _mixed(read: Callable[[], Iterator[Floats]], count: int, channel: int | None, name: str) -> Iterator[Floats]:
    """Mixing takes a pass of its own, so that one set of weights holds for the whole recording."""
    check_channel(channel, count, name)
    if channel is not None or count == 1:
        return (np.ascontiguousarray(block[:, channel or 0]) for block in read())
    mixer = ChannelMixer(count)
    for block in read():
        mixer.observe(block)
    return map(mixer.mix, read())
