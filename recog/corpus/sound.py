"""A sound file that is read strictly forwards. Importing this module loads libsndfile."""

import numpy as np
from soundfile import SoundFile

from recog.support.arrays import Floats

_BLOCK_FRAMES = 1 << 20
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

    def read_range(self, first: int, last: int) -> Floats:
        """Float32 (samples, channels), fewer if the file ends early. For a file just opened."""
        run_up = _MP3_RUN_UP_SECONDS * self.samplerate if self.format == "MP3" else 0
        position = self.seek(first - run_up) if first > run_up and super().seekable() else 0
        self._read_blocks(first - position)
        return self._read_blocks(last - first)

    def _read_blocks(self, count: int) -> Floats:
        """In blocks, so that a header cannot claim more memory than the file fills."""
        blocks = []
        while True:
            wanted = min(count, _BLOCK_FRAMES)
            blocks.append(self.read(wanted, "float32", always_2d=True))
            count -= wanted
            if not count or len(blocks[-1]) < wanted:
                return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
