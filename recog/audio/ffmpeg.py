"""M4A, video and all else that libsndfile cannot read, decoded by FFmpeg's libraries through PyAV."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any, BinaryIO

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
_MOST_SILENCE_SECONDS = 3600
_TAG = re.compile(rb"\0*(ID3|TAG|APETAGEX|LYRICS|\Z)")


class FFmpegSource:
    """A `Source`. `rate` and `channels` are by default those of the file's start."""

    exact = False

    def __init__(self, file: BinaryIO, name: str, rate: int | None = None, channels: int | None = None) -> None:
        self._file, self._name = file, name
        file.seek(0)
        with closing(Track(file, name)) as track:
            self.rate, self.channels = rate or track.rate, channels or track.channels
            self.length, self.any_scale = round(track.seconds * self.rate) or UNKNOWN_LENGTH, track.any_scale

    def blocks(self, first: int, last: int) -> Iterator[Floats]:
        size = size_of(self._file)
        self._file.seek(0)
        with closing(Track(self._file, self._name, size)) as track:
            blocks = track.blocks(self.rate, self.channels, 1.0, skip=first / self.rate - RUN_UP_SECONDS)
            yield from between(blocks, first, last)


class Track:
    """The main audio track in a file object of `size` bytes, to be decoded once. Times count from the file's start."""

    def __init__(self, file: Any, name: str, size: float = math.inf, **options: str) -> None:
        try:
            # FFmpeg is never given a name, which it might take for a URL.
            container = av.open(file, "r", container_options=_OPTIONS | options, **_LENIENT_TAGS)
        except (av.FFmpegError, OSError):
            raise UnknownFormat from None
        tracks, main = container.streams.audio, container.streams.best("audio")
        if not tracks:
            raise file_error(name, "has no audio track; check that it plays with sound")
        if not isinstance(main, av.AudioStream) or main.codec_context is None:
            raise UnknownFormat
        if len(tracks) > 1:
            number = tracks.index(main) + 1
            warn_once(f"{name}: has {len(tracks)} audio tracks; using track {number}, so extract another to use that")
        self.stream, self._container, self._name, self.close = main, container, name, container.close
        codec = main.codec_context
        self.rate, self.channels = check_format(codec.sample_rate, codec.channels, name)
        self.any_scale = codec.name.startswith(("pcm_f", "wavpack"))
        self.seconds = max(container.duration or 0, 0) / av.time_base
        self._origin = (container.start_time or 0) / av.time_base
        self._format = container.format.name.partition(",")[0]
        claims_more = self._format == "mp3" and self.seconds * (codec.bit_rate or 0) / 8 > size
        self._stated_end = self.seconds if self._format in _STATE_THEIR_LENGTH or claims_more else 0.0

    def blocks(self, rate: int, channels: int, seconds: float, skip: float = 0.0) -> Iterator[Floats]:
        """Float32 (samples, channels) in blocks of about `seconds`. The first `skip` seconds may come as silence."""
        silence, filled = np.zeros((rate, channels), np.float32), 0
        for (gaps, own_rate, *_), run in itertools.groupby(self._timed_frames(skip), key=_run_key):
            for start in range(filled, total := round(gaps * rate), rate):
                yield silence[: total - start]
            filled = total
            floats = _as_floats((frame for _, frame in run), round(seconds * check_rate(own_rate, self._name)))
            for block in conformed(floats, own_rate, rate, channels):
                # A decoder may click loudly at a join or at damage.
                yield block if self.any_scale else block.clip(-OVERSHOOT, OVERSHOOT)

    def _timed_frames(self, skip: float) -> Iterator[tuple[float, av.AudioFrame]]:
        """Each frame, after the total seconds of silence that must come before it to keep it in time."""
        steady, gaps, position = self._format not in _UNSTEADY_CLOCKS, 0.0, 0.0
        for frame in self._frames(skip if steady else 0.0):
            late = 0.0 if frame.time is None else frame.time - self._origin - position
            if late > (0.01 if steady and not position else _CLOCK_SLACK_SECONDS) and (steady or not position):
                if gaps + late > max(skip, 0) + _MOST_SILENCE_SECONDS:
                    warn_of_damage(self._name)
                else:
                    gaps, position = gaps + late, position + late
            position += frame.samples / frame.rate
            yield gaps, frame

    def _frames(self, skip: float) -> Iterator[av.AudioFrame]:
        """Passes over damage. Packets before `skip` seconds are not decoded."""
        end = decoded = 0.0
        try:
            if skip > 0 and self._format == "mov":  # seeking is inexact in the others
                self._container.seek(round(skip * av.time_base))
            for packet in self._container.demux():
                time = None
                if packet.pts is not None and packet.time_base:
                    time = float(packet.pts * packet.time_base)
                    end = max(end, time + float((packet.duration or 0) * packet.time_base))
                if packet.stream is not self.stream or (skip > 0 and time is not None and time - self._origin < skip):
                    continue
                if packet.is_corrupt and self._stated_end:
                    warn_of_damage(self._name)
                try:
                    for frame in self.stream.decode(packet):
                        decoded += frame.samples / frame.rate
                        yield frame
                except av.FFmpegError:
                    # Tags lie between MP3 files that were joined.
                    if not _TAG.match(bytes(packet)):
                        warn_of_damage(self._name)
        except (av.FFmpegError, IndexError):  # PyAV raises IndexError if a stream appears midway
            warn_of_damage(self._name)
        if max(end, decoded) < self._stated_end - _CLOCK_SLACK_SECONDS:
            warn_of_damage(self._name)


def _run_key(timed: tuple[float, av.AudioFrame]) -> tuple[float, int, str, str]:
    gaps, frame = timed
    return gaps, frame.rate, frame.layout.name, frame.format.name


def _as_floats(frames: Iterable[av.AudioFrame], size: int) -> Iterator[Floats]:
    """Frames of one format, as (samples, channels) blocks of `size`."""
    converter = av.AudioResampler("flt", frame_size=size)
    for frame in itertools.chain(frames, [None]):
        for block in converter.resample(frame):
            yield np.asarray(block.to_ndarray(), np.float32).reshape(block.samples, -1)
