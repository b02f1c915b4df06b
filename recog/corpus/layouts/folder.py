"""Audio files, each with an optional .lab or .txt transcript of the same name."""

import os
import re
from pathlib import Path

from recog.corpus.layouts.paths import is_audio, stem_key
from recog.corpus.tables import single_spaced
from recog.corpus.utterance import Utterance
from recog.support.errors import RecogError
from recog.support.text import read_lines

_TRANSCRIPT_SUFFIXES = (".lab", ".txt")
_PAPERWORK = re.compile(r"read_?me|licen[cs]e|copying|notice|notes|changelog|authors|credits", re.IGNORECASE)
# HTK labels and TIMIT transcripts give a start and an end before the words.
_TIMED_LINE = re.compile(r"(\d+)\s+(\d{4,})\s+(.+)")


def read_folder(files: list[Path]) -> list[Utterance]:
    transcripts = {
        stem_key(file): file
        for suffix in reversed(_TRANSCRIPT_SUFFIXES)
        for file in files
        if file.suffix.lower() == suffix
    }
    recordings = list(filter(is_audio, files))
    utterances = [_pair(audio, transcripts.get(stem_key(audio))) for audio in recordings]
    stems = set(map(stem_key, recordings))
    # Where no recording has a transcript, the text files are something else.
    if not stems.isdisjoint(transcripts):
        for stem, file in transcripts.items():
            if stem not in stems and not _PAPERWORK.fullmatch(file.stem):
                fault = f"{file}: is a transcript with no audio file of the same name; add one, or remove it"
                utterances.append(Utterance(file.stem, file, _pair(file, file).text, fault=fault))
    return utterances


def read_recording(audio: Path) -> Utterance:
    """A file named by itself, whatever its extension."""
    stem = os.path.splitext(audio)[0]
    beside = (Path(stem + case(suffix)) for suffix in _TRANSCRIPT_SUFFIXES for case in (str.lower, str.upper))
    return _pair(audio, next((file for file in beside if file != audio and os.path.isfile(file)), None))


def _pair(audio: Path, transcript: Path | None) -> Utterance:
    try:
        return Utterance(audio.stem, audio, _read_transcript(transcript) if transcript else None)
    except RecogError as error:
        return Utterance(audio.stem, audio, fault=str(error))


def _read_transcript(path: Path) -> str:
    lines = [line for _, line in read_lines(path)]
    timed = [match for line in lines if (match := _TIMED_LINE.fullmatch(line))]
    if lines and len(timed) == len(lines) and timed[0][1] == "0":
        lines = [match[3] for match in timed]
    return single_spaced(" ".join(lines))
