"""Decoding on a cluster, whose workers each make a decoder of their own from files that they all can see."""

import os
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from recog.acoustic.model import Model
from recog.compensation.stereo.stored import save_stereo
from recog.corpus.utterance import Utterance
from recog.graphs.build import Sources
from recog.recognition.decoder import Decoder
from recog.recognition.files import BatchOutcome, FileDecoder
from recog.recognition.options import DecodingOptions
from recog.speaker.acoustics import AcousticsByBandwidth
from recog.support.cache import cache_folder
from recog.support.errors import holding_problems


@dataclass(frozen=True)
class RemoteDecoder:
    """The recipe of a decoder, which is small enough to send with every batch. A worker keeps the last that it made."""

    model: Path
    sources: Sources
    options: DecodingOptions
    _latest: ClassVar[dict[Path, Decoder]] = {}
    _lock: ClassVar[threading.Lock] = threading.Lock()

    def __call__(self, utterances: Sequence[Utterance]) -> BatchOutcome:
        """Decode a batch on this worker."""
        with self._lock, holding_problems():  # the client met the same problems in making its own decoder
            if self.model not in self._latest:
                self._latest.clear()
                acoustics = AcousticsByBandwidth.prepare(Model.load(self.model), self.options.compensation)
                self._latest[self.model] = Decoder.of(acoustics, self.sources, self.options)
            decoder = self._latest[self.model]
        return FileDecoder(decoder)(utterances)


@contextmanager
def remote_copy(decoder: Decoder) -> Iterator[RemoteDecoder]:
    """Give a decoder's recipe. Its model, and anything learned from stereo data, lie in the cache meanwhile."""
    acoustics = decoder.acoustics
    model_path = cache_folder().absolute() / "cluster" / f"{uuid.uuid4().hex}.model"
    stereo_path = model_path.with_suffix(".stereo")
    compensation = replace(acoustics.options, known_noise=_absolute(acoustics.options.known_noise))
    sources = replace(decoder.sources, lm=_absolute(decoder.sources.lm), lexicon=_absolute(decoder.sources.lexicon))
    try:
        acoustics.model.save(model_path)
        if acoustics.stereo:
            save_stereo(stereo_path, acoustics.stereo, acoustics.model)
            compensation = replace(compensation, stereo=None, known_stereo=stereo_path)
        yield RemoteDecoder(model_path, sources, replace(decoder.options, compensation=compensation))
    finally:
        stereo_path.unlink(missing_ok=True)
        model_path.unlink(missing_ok=True)


def _absolute(source: Any) -> Any:
    """Return a path as the workers can find it from any folder, and anything else as it is."""
    return os.path.abspath(source) if isinstance(source, str | os.PathLike) else source
