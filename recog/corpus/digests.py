"""Telling whether a corpus is the one that some stored work came from."""

import os
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from recog.corpus.utterance import Utterance
from recog.support.cache import digest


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
