"""Audio files, each with an optional transcript of the same name: text, subtitles or a TextGrid."""

import os
import re
from dataclasses import replace
from pathlib import Path

from recog.corpus.layouts.cues import CUE_SUFFIXES, read_cues
from recog.corpus.layouts.ids import CorpusEntry
from recog.corpus.layouts.paths import is_audio, stem_key
from recog.corpus.tables import single_spaced
from recog.corpus.utterance import Utterance
from recog.support.errors import RecogError, log, name_some
from recog.support.text import quoted, read_lines

_TEXT_SUFFIXES = (".lab", ".txt")
_SUFFIXES = (*_TEXT_SUFFIXES, *CUE_SUFFIXES)
_PAPERWORK = re.compile(r"read_?me|licen[cs]e|copying|notice|notes|changelog|authors|credits", re.IGNORECASE)
# HTK labels and TIMIT transcripts give a start and an end before the words.
_TIMED_LINE = re.compile(r"(?P<start>\d+)\s+\d{4,}\s+(?P<words>.+)")


def has_text_files(files: list[Path]) -> bool:
    """Return whether any recording has a .lab or .txt file of the same name."""
    texts = {stem_key(file) for file in files if file.suffix.lower() in _TEXT_SUFFIXES}
    return any(stem_key(file) in texts for file in files if is_audio(file))


def read_folder(files: list[Path], part: str) -> list[CorpusEntry]:
    """Pair each recording with its transcript. For the "train" `part`, one with times cuts it into segments."""
    transcripts = _transcripts_by_stem(files)
    recordings = list(filter(is_audio, files))
    entries = []
    for audio in recordings:
        entries += _pair(audio, transcripts.get(stem_key(audio)), part)

    stems = set(map(stem_key, recordings))
    strays = [file for stem, file in transcripts.items() if stem not in stems and not _PAPERWORK.fullmatch(file.stem)]
    stray_cues = [str(file) for file in strays if file.suffix.lower() in CUE_SUFFIXES]
    if stray_cues:
        log.warning("left unread, as no audio file has the same name: %s", name_some(stray_cues, 5))
    # Where no recording has one, the text files are something else.
    if has_text_files(files):
        entries += [_without_audio(file, part) for file in strays if file.suffix.lower() in _TEXT_SUFFIXES]
    return entries


def _transcripts_by_stem(files: list[Path]) -> dict[str, Path]:
    """Return the transcripts by `stem_key`. Of two with one stem, that whose suffix is listed first is kept."""
    transcripts: dict[str, Path] = {}
    for suffix in reversed(_SUFFIXES):
        transcripts |= {stem_key(file): file for file in files if file.suffix.lower() == suffix}
    return transcripts


def _without_audio(transcript: Path, part: str) -> CorpusEntry:
    """Return a faulty entry that holds the words of a transcript with no recording."""
    [entry] = _pair(transcript, transcript, part)
    fault = f"{transcript}: is a transcript with no audio file of the same name; add one, or remove it"
    return entry._replace(utterance=replace(entry.utterance, fault=fault))


def read_recording(audio: Path, part: str) -> list[CorpusEntry]:
    """Read a file that was named by itself, whatever its extension, with any transcript that lies beside it."""
    return _pair(audio, _transcript_beside(audio), part)


def _transcript_beside(audio: Path) -> Path | None:
    stem = os.path.splitext(audio)[0]
    for suffix in _SUFFIXES:
        for cased_suffix in (suffix, suffix.upper(), suffix.replace("textg", "TextG")):
            file = Path(stem + cased_suffix)
            if file != audio and os.path.isfile(file):
                return file
    return None


def with_transcript(utterance: Utterance, path: Path) -> Utterance:
    """Return an utterance with the text of a file, and a TextGrid's turns. The times of subtitles are too rough."""
    if path.suffix.lower() != ".textgrid":
        return replace(utterance, text=read_transcript(path), turns=())
    turns = tuple(read_cues(path))
    return replace(utterance, text="\n".join(turn.text for turn in turns), turns=turns)


def read_transcript(path: Path) -> str:
    """Return the text of a transcript. Plain text keeps its line numbers, and subtitles give a line for each cue."""
    if path.suffix.lower() in CUE_SUFFIXES:
        return "\n".join(cue.text for cue in read_cues(path))
    lines = _without_times(dict(read_lines(path)))
    last_number = max(lines, default=0)
    return "\n".join(single_spaced(lines.get(number, "")) for number in range(1, last_number + 1))


def _without_times(lines: dict[int, str]) -> dict[int, str]:
    """Remove the start and end from each numbered line, if all have them and the first starts at 0."""
    words: dict[int, str] = {}
    for number, line in lines.items():
        match = _TIMED_LINE.fullmatch(line)
        is_first = not words
        if match is None or (is_first and match["start"] != "0"):
            return lines
        words[number] = match["words"]
    return words


def _pair(audio: Path, transcript: Path | None, part: str) -> list[CorpusEntry]:
    """Return the entries of one recording: itself, or for training the segments that its transcript times."""
    is_timed = transcript is not None and transcript.suffix.lower() in CUE_SUFFIXES
    utterances = [Utterance(audio.stem, audio)]
    try:
        if transcript and is_timed and part == "train":
            utterances = _segments(audio, transcript) or utterances
        elif transcript:
            utterances = [with_transcript(utterances[0], transcript)]
    except RecogError as error:
        if is_timed and part != "train":  # a film is still decoded, whatever its old subtitles hold
            log.warning("left unread: %s", error)
        else:
            utterances = [Utterance(audio.stem, audio, fault=str(error))]
    return [CorpusEntry(utterance, audio.parent, audio.suffix) for utterance in utterances]


def _segments(audio: Path, transcript: Path) -> list[Utterance]:
    """Return an utterance for each cue of the transcript."""
    utterances = []
    for number, (start, end, text, speaker) in enumerate(read_cues(transcript), 1):
        problem = f"{transcript}: {quoted(text)} runs from {start:g} s to {end:g} s; give 0 <= start < end"
        start = max(start, 0.0)  # Praat's times may start before the sound does
        fault = None if start < end else problem
        key = f"{audio.stem}-{number:04}"
        speaker = speaker and "_".join(speaker.split())
        utterances.append(Utterance(key, audio, text, speaker, start=start, end=end, fault=fault, recording=audio.stem))
    return utterances
