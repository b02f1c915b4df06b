"""One stretch of speech, loaded on demand."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np

from recog.audio.blocks import array_blocks, file_blocks
from recog.audio.files import read_audio, read_duration, read_sample_rate
from recog.audio.samples import as_columns, check_rate, frame_range, resample, to_channels, to_mono
from recog.support.arrays import Floats, Ints
from recog.support.cache import digest
from recog.support.errors import RecogError
from recog.support.files import PathName

_NOT_WORDS = frozenset({"<s>", "</s>", "<sil>"})


@dataclass(frozen=True, eq=False)
class Utterance:
    """`audio` is a file, or samples at `sample_rate`. `start` and `end` select seconds of it.

    `channel` counts from 0; by default the channels are mixed. `fault` is the error that loading
    will raise, which lets a corpus keep a bad entry without ending the batch. `recording` is the id
    of the recording that a segment was cut from.
    """

    id: str
    audio: PathName | Floats | Ints
    text: str | None = None
    speaker: str | None = None
    sample_rate: int | None = None
    start: float = 0.0
    end: float | None = None
    channel: int | None = None
    fault: str | None = None
    recording: str | None = None

    @property
    def words(self) -> list[str]:
        """The transcript without sentence marks and silence tokens."""
        return spoken_words(self.text or "")

    def load(self, sample_rate: int) -> Floats:
        """Mono float32 samples at this rate, with full scale at ±1."""
        samples, native_rate = self.load_native()
        return resample(samples, native_rate, check_rate(sample_rate, self._name))

    def load_native(self) -> tuple[Floats, int]:
        """Mono float32 samples as they were recorded, and their rate."""
        if self.fault:
            raise RecogError(self.fault)
        if isinstance(self.audio, str | os.PathLike):
            channels, rate = read_audio(self.audio, self.start, self.end)
        else:
            rate = self.native_rate()
            channels = to_channels(self.audio, self._name)
            first, last = frame_range(self.start, self.end, rate, len(channels), self._name)
            channels = channels[first:last]
        return np.ascontiguousarray(to_mono(channels, self.channel, self._name), np.float32), rate

    def blocks(self, sample_rate: int) -> Iterator[Floats]:
        """What `load` gives, a few seconds at a time. Errors are raised as the blocks are taken."""
        if self.fault:
            raise RecogError(self.fault)
        new_rate = check_rate(sample_rate, self._name)
        if isinstance(self.audio, str | os.PathLike):
            yield from file_blocks(self.audio, self.start, self.end, self.channel, new_rate)
        else:
            rate = self.native_rate()
            yield from array_blocks(self.audio, rate, self.start, self.end, self.channel, new_rate, self._name)

    def duration(self) -> float:
        """Seconds from `start` to `end`. Reads no more than the file's header, if that gives the length."""
        if self.fault:
            raise RecogError(self.fault)
        if isinstance(self.audio, str | os.PathLike):
            return read_duration(self.audio, self.start, self.end)
        rate, frames = self.native_rate(), len(as_columns(self.audio, self._name))
        first, last = frame_range(self.start, self.end, rate, frames, self._name)
        return (last - first) / rate

    def native_rate(self) -> int:
        """Reads no more than the file's header."""
        if self.fault:
            raise RecogError(self.fault)
        if isinstance(self.audio, str | os.PathLike):
            return read_sample_rate(self.audio)
        if self.sample_rate is None:
            raise RecogError(f"{self._name}: the samples come without their rate; give sample_rate")
        return check_rate(self.sample_rate, self._name)

    @contextmanager
    def open(self) -> Iterator["OpenAudio"]:
        """The audio, for a reader that needs its rate, its length and its samples."""
        yield OpenAudio(self)

    def portable(self) -> "Utterance":
        """The same from any working folder."""
        return replace(self, audio=os.path.abspath(self.audio)) if isinstance(self.audio, str | os.PathLike) else self

    @property
    def _name(self) -> str:
        return os.fspath(self.audio) if isinstance(self.audio, str | os.PathLike) else f"utterance {self.id}"


class OpenAudio:
    """An utterance's audio. `rate` is as recorded. Take the samples once, by `load` or by `blocks`."""

    def __init__(self, utterance: Utterance) -> None:
        self.rate, self.seconds = utterance.native_rate(), utterance.duration()
        self.load, self.blocks = utterance.load, utterance.blocks


def spoken_words(text: str) -> list[str]:
    return [word for word in text.split() if word.lower() not in _NOT_WORDS]


def corpus_digest(utterances: Sequence[Utterance]) -> str:
    """Changes with any transcript, label or recording. Files count by size and time, which spares reading them."""
    parts = []
    for utterance in utterances:
        audio = "unreadable"
        if isinstance(utterance.audio, str | os.PathLike):
            with suppress(OSError, ValueError):
                status = os.stat(utterance.audio)
                audio = f"{os.path.abspath(utterance.audio)} {status.st_size} {status.st_mtime_ns}"
        else:
            samples = np.asarray(utterance.audio)
            audio = digest(samples.tobytes(), f"{samples.dtype} {samples.shape}")
        parts.append(repr(vars(utterance) | {"audio": audio}))
    return digest(*parts)
