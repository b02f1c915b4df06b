"""LibriSpeech: SPEAKER/CHAPTER folders, each with its recordings and one .trans.txt table."""

import re
from pathlib import Path

from recog.corpus.layouts.paths import audio_by_stem, stem_key
from recog.corpus.tables import read_table, single_spaced
from recog.corpus.utterance import Utterance

_ID = re.compile(r"([^-]+)-[^-]+-[^-]+")


def is_transcript_table(file: Path) -> bool:
    """Return whether a file is named like the table of a LibriSpeech chapter."""
    return file.name.lower().endswith(".trans.txt")


def read_librispeech(files: list[Path]) -> list[Utterance]:
    """Return an utterance for each line of the tables among `files`, and for each recording that they omit."""
    recordings = audio_by_stem(files)
    utterances = []
    for table in filter(is_transcript_table, files):
        for line, key, text in read_table(table).values():
            audio = recordings.pop(stem_key(table.parent / f"{key}.flac"), None)
            fault = f"{table}:{line}: {key} has no audio file in this folder; add one, or remove the line"
            utterances.append(
                Utterance(key, audio or table, single_spaced(text), _speaker(key), fault=None if audio else fault)
            )
    untranscribed = [Utterance(file.stem, file, None, _speaker(file.stem)) for file in recordings.values()]
    return utterances + untranscribed


def _speaker(key: str) -> str | None:
    """Return the first part of an id of the form SPEAKER-CHAPTER-NUMBER."""
    match = _ID.fullmatch(key)
    return match[1] if match else None
