"""One stretch of speech, loaded on demand."""

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from recog.audio.files import open_file
from recog.audio.segment import OpenAudio
from recog.audio.source import ArraySource, Source
from recog.corpus.cue import Cue
from recog.support.arrays import Floats, Ints
from recog.support.cache import digest
from recog.support.errors import RecogError
from recog.support.files import PathName

_NOT_WORDS = frozenset({"<s>", "</s>", "<sil>"})


@dataclass(frozen=True, eq=False)
class Utterance:
    """A stretch of speech. `audio` is a file, or samples at `sample_rate`. `start` and `end` select seconds of it.

    A file with no header is read as 16-bit mono at `sample_rate`, little-endian unless `big_endian`.
    `channel` counts from 0; by default the channels are mixed. `fault` is the error that loading
    will raise, which lets a corpus keep a bad entry without ending the batch. `recording` is the id
    of the recording that a segment was cut from. `turns` gives the times and the speaker of each line
    of the text, if that came from a TextGrid. `origin` is the table and the line that listed it, if one did.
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
    big_endian: bool = False
    turns: tuple[Cue, ...] = ()
    origin: tuple[str, int] | None = None

    @property
    def words(self) -> list[str]:
        """The words of the transcript, without sentence marks and silence tokens."""
        return spoken_words(self.text or "")

    @property
    def place(self) -> str:
        """What tells the user where to find it: its line of a table, or else its id."""
        return f"{self.origin[0]}:{self.origin[1]}" if self.origin else self.id

    @contextmanager
    def open(self) -> Iterator[OpenAudio]:
        """Open the audio once, to get its rate, its length and its samples. Use it only inside the `with` block."""
        with self._source() as source:
            yield OpenAudio(source, self._name, self.start, self.end, self.channel)

    def load(self, sample_rate: int) -> Floats:
        """Return mono float32 samples at `sample_rate`, with full scale at ±1."""
        with self.open() as audio:
            return audio.load(sample_rate)

    def load_native(self) -> tuple[Floats, int]:
        """Return mono float32 samples as they were recorded, and their rate."""
        with self.open() as audio:
            return audio.load(audio.rate), audio.rate

    def blocks(self, sample_rate: int) -> Iterator[Floats]:
        """Yield what `load` returns, a few seconds at a time. Errors are raised as the blocks are taken."""
        with self.open() as audio:
            yield from audio.blocks(sample_rate)

    def duration(self) -> float:
        """Return the seconds from `start` to `end`. The audio is decoded only if its header lacks the exact length."""
        with self.open() as audio:
            return audio.exact_seconds()

    def native_rate(self) -> int:
        """Return the sample rate of the recording, in hertz."""
        with self._source() as source:
            return source.rate

    def portable(self) -> "Utterance":
        """Return a copy whose path is absolute, so that it loads from any working folder."""
        return replace(self, audio=os.path.abspath(self.audio)) if isinstance(self.audio, str | os.PathLike) else self

    def _source(self) -> AbstractContextManager[Source]:
        if self.fault:
            raise RecogError(self.fault)
        if isinstance(self.audio, str | os.PathLike):
            return open_file(self.audio, self.sample_rate, self.big_endian)
        return nullcontext(ArraySource(self.audio, self.sample_rate, self._name))

    @property
    def _name(self) -> str:
        """What an error about this audio should blame."""
        return os.fspath(self.audio) if isinstance(self.audio, str | os.PathLike) else f"utterance {self.id}"


def spoken_words(text: str) -> list[str]:
    """Return the words of a transcript, without sentence marks and silence tokens."""
    return [word for word in text.split() if word.lower() not in _NOT_WORDS]


def corpus_digest(utterances: Sequence[Utterance]) -> str:
    """Return a digest that changes with any transcript, label or recording."""
    descriptions = [vars(utterance) | {"audio": _audio_version(utterance.audio)} for utterance in utterances]
    for description in descriptions:
        del description["turns"], description["origin"]  # so that the digests which earlier releases stored still hold
        if not description["big_endian"]:
            del description["big_endian"]
    return digest(*map(repr, descriptions))


def _audio_version(audio: PathName | Floats | Ints) -> str:
    """Return text that changes with the audio. A file counts by its size and time, which spares reading it."""
    if not isinstance(audio, str | os.PathLike):
        samples = np.asarray(audio)
        return digest(samples.tobytes(), f"{samples.dtype} {samples.shape}")
    try:
        status = os.stat(audio)
        return f"{os.path.abspath(audio)} {status.st_size} {status.st_mtime_ns}"
    except (OSError, ValueError):
        return "unreadable"
