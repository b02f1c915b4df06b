"""Audio files, each with an optional transcript of the same name: text, subtitles or a TextGrid."""

import os
import re
from dataclasses import replace
from pathlib import Path

from recog.corpus.layouts.cues import CUE_SUFFIXES, read_cues
from recog.corpus.layouts.ids import Found
from recog.corpus.layouts.paths import is_audio, stem_key
from recog.corpus.tables import single_spaced
from recog.corpus.utterance import Utterance
from recog.support.errors import RecogError, log, name_some
from recog.support.text import quoted, read_lines

_TEXT_SUFFIXES = (".lab", ".txt")
_SUFFIXES = (*_TEXT_SUFFIXES, *CUE_SUFFIXES)
_PAPERWORK = re.compile(r"read_?me|licen[cs]e|copying|notice|notes|changelog|authors|credits", re.IGNORECASE)
# HTK labels and TIMIT transcripts give a start and an end before the words.
_TIMED_LINE = re.compile(r"(\d+)\s+(\d{4,})\s+(.+)")


def has_text_files(files: list[Path]) -> bool:
    """Whether any recording has a .lab or .txt file of the same name."""
    texts = {stem_key(file) for file in files if file.suffix.lower() in _TEXT_SUFFIXES}
    return any(stem_key(file) in texts for file in files if is_audio(file))


def read_folder(files: list[Path], part: str) -> list[Found]:
    """For the "train" `part`, a recording whose transcript has times is cut into segments."""
    transcripts = {
        stem_key(file): file for suffix in reversed(_SUFFIXES) for file in files if file.suffix.lower() == suffix
    }
    recordings = list(filter(is_audio, files))
    found = [each for audio in recordings for each in _pair(audio, transcripts.get(stem_key(audio)), part)]
    stems = set(map(stem_key, recordings))
    strays = [file for stem, file in transcripts.items() if stem not in stems and not _PAPERWORK.fullmatch(file.stem)]
    if unread := [str(file) for file in strays if file.suffix.lower() in CUE_SUFFIXES]:
        log.warning("left unread, as no audio file has the same name: %s", name_some(unread, 5))
    # Where no recording has one, the text files are something else.
    for file in strays if has_text_files(files) else []:
        if file.suffix.lower() in _TEXT_SUFFIXES:
            [stray] = _pair(file, file, part)
            fault = f"{file}: is a transcript with no audio file of the same name; add one, or remove it"
            found.append(stray._replace(utterance=replace(stray.utterance, fault=fault)))
    return found


def read_recording(audio: Path, part: str) -> list[Found]:
    """A file named by itself, whatever its extension."""
    stem = os.path.splitext(audio)[0]
    spellings = (each for suffix in _SUFFIXES for each in (suffix, suffix.upper(), suffix.replace("textg", "TextG")))
    beside = (Path(stem + suffix) for suffix in spellings)
    return _pair(audio, next((file for file in beside if file != audio and os.path.isfile(file)), None), part)


def read_transcript(path: Path) -> str:
    """The text of a transcript file. Plain text keeps its line numbers, and subtitles give a line for each cue."""
    if path.suffix.lower() in CUE_SUFFIXES:
        return "\n".join(cue.text for cue in read_cues(path))
    lines = dict(read_lines(path))
    timed = {number: match for number, line in lines.items() if (match := _TIMED_LINE.fullmatch(line))}
    if lines and len(timed) == len(lines) and timed[min(timed)][1] == "0":
        lines = {number: match[3] for number, match in timed.items()}
    return "\n".join(single_spaced(lines.get(number + 1, "")) for number in range(max(lines, default=0)))


def _pair(audio: Path, transcript: Path | None, part: str) -> list[Found]:
    is_timed = transcript is not None and transcript.suffix.lower() in CUE_SUFFIXES
    utterances = [Utterance(audio.stem, audio)]
    try:
        if transcript and is_timed and part == "train":
            utterances = _segments(audio, transcript) or utterances
        elif transcript:
            utterances = [Utterance(audio.stem, audio, read_transcript(transcript))]
    except RecogError as error:
        if is_timed and part != "train":  # a film is still decoded, whatever its old subtitles hold
            log.warning("left unread: %s", error)
        else:
            utterances = [Utterance(audio.stem, audio, fault=str(error))]
    return [Found(utterance, audio.parent, audio.suffix) for utterance in utterances]


def _segments(audio: Path, transcript: Path) -> list[Utterance]:
    utterances = []
    for number, (start, end, text, speaker) in enumerate(read_cues(transcript), 1):
        problem = f"{transcript}: {quoted(text)} runs from {start:g} s to {end:g} s; give 0 <= start < end"
        fault = None if 0 <= start < end else problem
        key = f"{audio.stem}-{number:04}"
        utterances.append(Utterance(key, audio, text, speaker, start=start, end=end, fault=fault, recording=audio.stem))
    return utterances
