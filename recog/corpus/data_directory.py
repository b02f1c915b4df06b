"""Writing utterances as a Kaldi data directory, with a WAV file for each."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import wavfile

from recog.corpus.unfinished import AUDIO_FOLDER
from recog.corpus.utterance import Utterance
from recog.support.arrays import Floats, Ints
from recog.support.errors import counted, file_error, log, name_some
from recog.support.files import file_for

_PCM_SCALE = 32768


class Mixture(NamedTuple):
    """An utterance whose audio is samples, and the mean square error that storing them may add."""

    utterance: Utterance
    tolerance: float


def write_data_directory(mixtures: Iterable[Mixture], folder: Path) -> None:
    """Write a WAV file for each utterance, and then Kaldi's tables. The utterances come sorted by id."""
    (folder / AUDIO_FOLDER).mkdir()
    tables: dict[str, list[str]] = defaultdict(list)
    ids_by_speaker: dict[str, list[str]] = defaultdict(list)
    taken: set[str] = set()
    floating = []
    for utterance, tolerance in mixtures:
        # wav.scp is put in this normal form when it is read.
        file = file_for(AUDIO_FOLDER, unicodedata.normalize("NFC", utterance.id), ".wav", taken)
        samples = _pcm_if_it_fits(np.asarray(utterance.audio), tolerance)
        if samples.dtype != np.int16:
            floating.append(utterance.id)
        # Not soundfile, which stamps floating-point files with the time, so that two runs would differ.
        wavfile.write(folder / file, utterance.native_rate(), samples)
        tables["wav.scp"].append(f"{utterance.id} {folder / file}\n")
        if utterance.text is not None:
            tables["text"].append(_row(utterance.id, utterance.text))
        if utterance.speaker is not None:
            speaker = "_".join(utterance.speaker.split())  # Kaldi's names have no spaces
            tables["utt2spk"].append(_row(utterance.id, speaker))
            ids_by_speaker[speaker].append(utterance.id)
    if not tables:
        raise file_error(folder, "was not written, as no utterance could be read; check the corpus")
    for speaker, ids in sorted(ids_by_speaker.items()):
        tables["spk2utt"].append(_row(speaker, " ".join(ids)))
    for name, lines in tables.items():
        (folder / name).write_text("".join(lines), encoding="utf-8", errors="surrogateescape")
    if floating:
        log.warning(
            "%s would be too loud or too quiet for 16 bits, so floating-point WAV is used: %s",
            counted(len(floating), "utterance"),
            name_some(floating),
        )
    log.info("Mixed %s", counted(len(taken), "utterance"))


def _row(key: str, value: str) -> str:
    """Return a line of a Kaldi table."""
    return " ".join([key, *value.split()]) + "\n"


def _pcm_if_it_fits(samples: Floats, tolerance: float) -> Floats | Ints:
    """Return the samples as 16-bit integers, or as they are if those would clip or be rounded beyond `tolerance`."""
    pcm = np.rint(samples * _PCM_SCALE)
    clips = np.any((pcm < -_PCM_SCALE) | (pcm >= _PCM_SCALE))
    squared_error = np.square(pcm / _PCM_SCALE - samples, dtype=np.float64).sum()
    if clips or squared_error > tolerance * len(samples):
        return samples
    return pcm.astype(np.int16)
