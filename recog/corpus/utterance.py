"""One stretch of speech, loaded on demand."""

from dataclasses import dataclass

from recog.support.arrays import Floats, Ints
from recog.support.files import PathName


@dataclass(frozen=True, eq=False)
class Utterance:
    """`audio` is a file, or samples at `sample_rate`. `start` and `end` select seconds of it."""

    id: str
    audio: PathName | Floats | Ints
    text: str | None = None
    speaker: str | None = None
    sample_rate: int | None = None
    start: float = 0.0
    end: float | None = None
