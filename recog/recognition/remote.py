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
from recog.compensation.environment import Environment
from recog.compensation.stereo.stored import save_stereo
from recog.corpus.utterance import Utterance
from recog.graphs.build import Sources
from recog.output.results import Result
from recog.recognition.decoder import Decoder
from recog.recognition.options import DecodingOptions
from recog.speaker.acoustics import AcousticsByBandwidth
from recog.support.cache import cache_folder
from recog.support.errors import holding_problems


@dataclass(frozen=True)
class RemoteDecoder:
    model: Path
    sources: Sources
    options: DecodingOptions
    _latest: ClassVar[dict[Path, Decoder]] = {}
    _lock: ClassVar[threading.Lock] = threading.Lock()

    def __call__(self, utterances: Sequence[Utterance]) -> tuple[list[Result], Environment | None]:
        with self._lock, holding_problems():  # the client met the same problems in making its own decoder
            if self.model not in self._latest:
                self._latest.clear()
                acoustics = AcousticsByBandwidth.prepare(Model.load(self.model), self.options.compensation)
                self._latest[self.model] = Decoder.of(acoustics, self.sources, self.options)
            decoder = self._latest[self.model]
        return decoder(utterances)


@contextmanager
def remote_copy(decoder: Decoder) -> Iterator[RemoteDecoder]:
    """The model, and anything learned from stereo data, lie in the cache for as long as the copy is in use."""
    model = cache_folder().absolute() / "cluster" / f"{uuid.uuid4().hex}.model"
    acoustics, stereo, sources = decoder.acoustics, model.with_suffix(".stereo"), decoder.sources
    compensation = replace(acoustics.options, known_noise=_absolute(acoustics.options.known_noise))
    try:
        acoustics.model.save(model)
        if acoustics.stereo:
            save_stereo(stereo, acoustics.stereo, acoustics.model)
            compensation = replace(compensation, stereo=None, known_stereo=stereo)
        sources = replace(sources, lm=_absolute(sources.lm), lexicon=_absolute(sources.lexicon))
        yield RemoteDecoder(model, sources, replace(decoder.options, compensation=compensation))
    finally:
        stereo.unlink(missing_ok=True)
        model.unlink(missing_ok=True)


def _absolute(source: Any) -> Any:
    return os.path.abspath(source) if isinstance(source, str | os.PathLike) else source
