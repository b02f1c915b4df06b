"""M4A, video and all else that libsndfile cannot read, decoded by FFmpeg's libraries through PyAV."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any, BinaryIO, NamedTuple

import av
import numpy as np

from recog.audio.file_bytes import size_of
from recog.audio.samples import OVERSHOOT, check_format, check_rate, conformed
from recog.audio.source import RUN_UP_SECONDS, UNKNOWN_LENGTH, UnknownFormat, between, warn_of_damage
from recog.support.arrays import Floats
from recog.support.errors import file_error, warn_once

# Playlists are not among these formats, and with no protocol FFmpeg can open nothing for itself.
_OPTIONS = {
    "format_whitelist": "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dss,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,mxf,"
    "nistsphere,ogg,rm,shn,sox,tta,voc,w64,wav,wv",
    "protocol_whitelist": "none",
}
# Before version 19, PyAV refuses a file whose tags are not UTF-8 unless it is told otherwise.
_LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
# In other formats, the duration may be a guess from the bit rate.
_STATE_THEIR_LENGTH = {"ape", "asf", "caf", "flac", "flv", "matroska", "mov", "nistsphere", "tta", "wv"}
# The clocks of broadcast streams may jump, and that of bare AAC goes wrong if the rate changes.
_UNSTEADY_CLOCKS = {"aac", "mpeg", "mpegts", "ogg"}
_CLOCK_SLACK_SECONDS = 0.1
_START_SLACK_SECONDS = 0.01
_MOST_SILENCE_SECONDS = 3600
_TAG = re.compile(rb"\0*(ID3|TAG|APETAGEX|LYRICS|\Z)")


class FFmpegSource:
    """A `Source` that FFmpeg decodes. `rate` and `channels` are by default those of the file's start."""

    exact = False

    def __init__(self, file: BinaryIO, name: str, rate: int | None = None, channels: int | None = None) -> None:
        self._file = file
        self._name = name
        file.seek(0)
        with closing(Track(file, name)) as track:
            self.rate = rate or track.rate
            self.channels = channels or track.channels
            self.length = round(track.seconds * self.rate) or UNKNOWN_LENGTH
            self.any_scale = track.any_scale

    def blocks(self, first: int, last: int) -> Iterator[Floats]:
        """Yield samples `first` to `last` as float32 (samples, channels) blocks."""
        size = size_of(self._file)
        self._file.seek(0)
        with closing(Track(self._file, self._name, size)) as track:
            skip = first / self.rate - RUN_UP_SECONDS
            blocks = track.blocks(self.rate, self.channels, seconds=1.0, skip=skip)
            yield from between(blocks, first, last)


class _TimedFrame(NamedTuple):
    """A decoded frame, and the total seconds of silence that must come before it to keep it in time."""

    silence: float
    frame: av.AudioFrame


class _Run(NamedTuple):
    """What consecutive frames must share to be converted together: no gap between them, and one format."""

    silence: float
    rate: int
    layout: str
    sample_format: str


class Track:
    """The main audio track in a file object of `size` bytes, to be decoded once. Times count from the file's start."""

    def __init__(self, file: Any, name: str, size: float = math.inf, **options: str) -> None:
        try:
            # FFmpeg is never given a name, which it might take for a URL.
            container = av.open(file, "r", container_options=_OPTIONS | options, **_LENIENT_TAGS)
        except (av.FFmpegError, OSError):
            raise UnknownFormat from None
        self._container = container
        self._name = name
        self.stream = _main_stream(container, name)

        codec = self.stream.codec_context
        self.rate, self.channels = check_format(codec.sample_rate, codec.channels, name)
        self.any_scale = codec.name.startswith(("pcm_f", "wavpack"))
        self.seconds = max(container.duration or 0, 0) / av.time_base
        self._origin = (container.start_time or 0) / av.time_base
        self._format = container.format.name.partition(",")[0]

        stated_bytes = self.seconds * (codec.bit_rate or 0) / 8
        is_cut_mp3 = self._format == "mp3" and stated_bytes > size
        self._stated_end = self.seconds if self._format in _STATE_THEIR_LENGTH or is_cut_mp3 else 0.0

    def close(self) -> None:
        """Free the decoder. The file object stays open."""
        self._container.close()

    def blocks(self, rate: int, channels: int, seconds: float, skip: float = 0.0) -> Iterator[Floats]:
        """Yield float32 (samples, channels) blocks of about `seconds`. The first `skip` seconds may come as silence."""
        second_of_silence = np.zeros((rate, channels), np.float32)
        silence_given = 0
        for run, timed_frames in itertools.groupby(self._timed_frames(skip), key=_run_of):
            silence_due = round(run.silence * rate)
            for start in range(silence_given, silence_due, rate):
                yield second_of_silence[: silence_due - start]
            silence_given = silence_due

            block_size = round(seconds * check_rate(run.rate, self._name))
            floats = _as_floats((timed.frame for timed in timed_frames), block_size)
            for block in conformed(floats, run.rate, rate, channels):
                # A decoder may click loudly at a join or at damage.
                yield block if self.any_scale else block.clip(-OVERSHOOT, OVERSHOOT)

    def _timed_frames(self, skip: float) -> Iterator[_TimedFrame]:
        """Yield each frame with the silence that fills the gaps in the time stamps so far."""
        is_steady = self._format not in _UNSTEADY_CLOCKS
        silence = 0.0
        position = 0.0  # seconds of frames and silence so far
        for frame in self._frames(skip if is_steady else 0.0):
            lateness = 0.0 if frame.time is None else frame.time - self._origin - position
            is_first = not position
            slack = _START_SLACK_SECONDS if is_steady and is_first else _CLOCK_SLACK_SECONDS
            if lateness > slack and (is_steady or is_first):
                if silence + lateness > max(skip, 0) + _MOST_SILENCE_SECONDS:
                    warn_of_damage(self._name)
                else:
                    silence += lateness
                    position += lateness
            position += frame.samples / frame.rate
            yield _TimedFrame(silence, frame)

    def _frames(self, skip: float) -> Iterator[av.AudioFrame]:
        """Yield the decoded frames, passing over damage. Packets before `skip` seconds are not decoded."""
        packets_end = 0.0
        decoded_seconds = 0.0
        try:
            if skip > 0 and self._format == "mov":  # seeking is inexact in the others
                self._container.seek(round(skip * av.time_base))
            for packet in self._container.demux():
                is_skipped = False
                if packet.pts is not None and packet.time_base:
                    time = float(packet.pts * packet.time_base)
                    duration = float((packet.duration or 0) * packet.time_base)
                    packets_end = max(packets_end, time + duration)
                    is_skipped = skip > 0 and time - self._origin < skip
                if packet.stream is not self.stream or is_skipped:
                    continue
                for frame in self._decode(packet):
                    decoded_seconds += frame.samples / frame.rate
                    yield frame
        except (av.FFmpegError, IndexError):  # PyAV raises IndexError if a stream appears midway
            warn_of_damage(self._name)
        if max(packets_end, decoded_seconds) < self._stated_end - _CLOCK_SLACK_SECONDS:
            warn_of_damage(self._name)

    def _decode(self, packet: av.Packet) -> list[av.AudioFrame]:
        """Return the frames in a packet, and warn if it is damaged."""
        if packet.is_corrupt and self._stated_end:
            warn_of_damage(self._name)
        try:
            return self.stream.decode(packet)
        except av.FFmpegError:
            # Tags lie between MP3 files that were joined.
            if not _TAG.match(bytes(packet)):
                warn_of_damage(self._name)
            return []


def _main_stream(container: av.container.InputContainer, name: str) -> av.AudioStream:
    """Return the audio track that FFmpeg thinks best, and warn if there are others."""
    tracks = container.streams.audio
    main = container.streams.best("audio")
    if not tracks:
        raise file_error(name, "has no audio track; check that it plays with sound")
    if not isinstance(main, av.AudioStream) or main.codec_context is None:
        raise UnknownFormat
    if len(tracks) > 1:
        number = tracks.index(main) + 1
        warn_once(f"{name}: has {len(tracks)} audio tracks; using track {number}, so extract another to use that")
    return main


def _run_of(timed: _TimedFrame) -> _Run:
    frame = timed.frame
    return _Run(timed.silence, frame.rate, frame.layout.name, frame.format.name)


def _as_floats(frames: Iterable[av.AudioFrame], size: int) -> Iterator[Floats]:
    """Convert frames of one format to float32 (samples, channels) blocks of `size` samples."""
    converter = av.AudioResampler("flt", frame_size=size)
    for frame in itertools.chain(frames, [None]):
        for block in converter.resample(frame):
            yield np.asarray(block.to_ndarray(), np.float32).reshape(block.samples, -1)
