"""A sound file that is read strictly forwards. Importing this module loads libsndfile."""

from collections.abc import Iterator

from soundfile import SoundFile

from recog.support.arrays import Floats

_SKIP_FRAMES = 1 << 16
_UNKNOWN_LENGTH = 2**63 - 1
# An MP3 frame borrows bits from those before it, so decoding needs a run-up.
_MP3_RUN_UP_SECONDS = 2


class Sound(SoundFile):
    def seekable(self) -> bool:
        """Otherwise soundfile seeks after each read, which garbles MP3 and fails on piped FLAC."""
        return False

    @property
    def has_exact_length(self) -> bool:
        return self.frames != _UNKNOWN_LENGTH and self.format != "MP3"

    def read_range(self, first: int, last: int, size: int) -> Iterator[Floats]:
        """Float32 (samples, channels) in blocks of `size`, which may end early. For a file just opened."""
        run_up = _MP3_RUN_UP_SECONDS * self.samplerate if self.format == "MP3" else 0
        position = self.seek(first - run_up) if first > run_up and super().seekable() else 0
        for _ in self._read_blocks(first - position, _SKIP_FRAMES):
            pass
        yield from self._read_blocks(last - first, size)

    def _read_blocks(self, count: int, size: int) -> Iterator[Floats]:
        while count and len(block := self.read(min(count, size), "float32", always_2d=True)):
            count -= len(block)
            yield block
