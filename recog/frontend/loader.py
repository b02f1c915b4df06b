"""From samples to segments. Files, long recordings and live audio all come this way."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from recog.audio.samples import resample
from recog.corpus.utterance import OpenAudio, Utterance
from recog.frontend.mfcc import FrontEnd
from recog.frontend.segment import Segment
from recog.frontend.transforms import Downmixer, Resampler, SampleTransform
from recog.support.arrays import Floats


class SegmentLoader:
    """Turns consecutive blocks of one recording into the frames that the whole of it would give.

    The samples are brought to the front end's rate, pass through `transforms` in order, and are mixed to one channel.

    Attributes:
        next_frame: The number of the frame that will be made next.
    """

    def __init__(
        self,
        front_end: FrontEnd,
        sample_rate: int,
        *,
        channels: int = 1,
        transforms: Sequence[SampleTransform] = (),
        source: Utterance | None = None,
        first_frame: int = 0,
    ) -> None:
        self._front_end = front_end
        self._transforms = list(transforms)
        if sample_rate != front_end.sample_rate:
            self._transforms.insert(0, Resampler(sample_rate, front_end.sample_rate, channels))
        if channels > 1:
            self._transforms.append(Downmixer(channels))
        self._unframed = np.zeros(0, np.float32)
        self._sample_count = 0
        self.next_frame = first_frame
        log_mel, frames = front_end.audible_log_mel(self._unframed)
        self._empty = Segment(front_end, log_mel, frames, min(sample_rate, front_end.sample_rate), source)

    @property
    def seconds(self) -> float:
        """The length of the audio that has come through so far."""
        return self._sample_count / self._front_end.sample_rate

    def empty(self) -> Segment:
        """Return a segment of this recording that has no frames."""
        return self._empty

    def feed(self, block: Floats, *, last: bool = False) -> Segment:
        """Take the next float32 (samples,) or (samples, channels), and return the frames that they complete."""
        columns = block[:, None] if block.ndim == 1 else block
        for transform in self._transforms:
            columns = transform.apply(columns, last=last)
        self._sample_count += len(columns)
        samples = np.concatenate([self._unframed, columns[:, 0]])
        log_mel, audible = self._front_end.audible_log_mel(samples)
        segment = self._empty.with_frames(log_mel, self.next_frame + audible)

        shift = self._front_end.shift_samples
        frame_count = max(0, (len(samples) - self._front_end.window_samples) // shift + 1)
        self._unframed = samples[frame_count * shift :]
        self.next_frame += frame_count
        return segment

    def read(self, audio: OpenAudio) -> Iterator[Segment]:
        """Yield the frames of open audio a few seconds at a time, in memory that does not grow with its length."""
        for block in audio.blocks(audio.rate):
            yield self.feed(block)
        yield self.feed(np.zeros(0, np.float32), last=True)

    def read_whole(self, audio: OpenAudio) -> Segment:
        """Return all the frames of open audio."""
        return self.feed(audio.load(audio.rate), last=True)


def load_segment(utterance: Utterance, front_end: FrontEnd) -> Segment:
    """Return the whole of an utterance as one segment."""
    with utterance.open() as audio:
        return SegmentLoader(front_end, audio.rate, source=utterance).read_whole(audio)


def samples_of(segment: Segment) -> Floats:
    """Read a segment's (samples, channels) again, at its front end's rate. All channels come, unless one was named."""
    source = segment.source
    assert source is not None, "live audio cannot be read again"
    front_end = segment.front_end
    start = source.start + int(segment.frames[0]) * front_end.frame_shift
    # One more shift leaves room for the last window, however the times round.
    end = source.start + (int(segment.frames[-1]) + 1) * front_end.frame_shift + front_end.frame_length
    with replace(source, start=start, end=end).open() as audio:
        samples = audio.load_channels()
    if source.channel is not None:
        samples = samples[:, [source.channel]]
    return resample(samples, audio.rate, front_end.sample_rate)


def remade(segment: Segment, transforms: Sequence[SampleTransform], samples: Floats | None = None) -> Segment:
    """Return a segment as it is after these transforms. It has the model's own front end, and these `samples_of`."""
    samples = samples_of(segment) if samples is None else samples
    front_end = segment.front_end
    first_frame = int(segment.frames[0])
    loader = SegmentLoader(
        front_end, front_end.sample_rate, channels=samples.shape[1], transforms=transforms, first_frame=first_frame
    )
    again = loader.feed(samples, last=True)
    # A frame that is no longer audible stays as it was, so that the two segments match frame for frame.
    frames, rows = np.unique(segment.frames, return_index=True)
    log_mel = segment.log_mel[rows]
    is_audible = np.isin(frames, again.frames)
    log_mel[is_audible] = again.log_mel[np.searchsorted(again.frames, frames[is_audible])]
    transformed = segment.with_frames(log_mel, frames)
    had_pauses = len(frames) < len(segment)
    return transformed.with_pauses() if had_pauses else transformed
