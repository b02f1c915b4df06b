"""Transcripts with times: SubRip and WebVTT subtitles, and Praat's TextGrids."""

import html
import math
import re
import warnings
from pathlib import Path
from typing import NamedTuple

from recog.corpus.tables import single_spaced
from recog.support.errors import file_error, log
from recog.support.text import quoted, read_lines

CUE_SUFFIXES = (".textgrid", ".srt", ".vtt")

_VTT_REMARK = re.compile(r"(NOTE|STYLE|REGION)(\s|$)")
_VTT_WORD_TIME = re.compile(r"<[\d:.]+>")
_TIMING = re.compile(r"\s*-?[\d:.,]+\s*-+>|.*\d\s*-->")
_WORD_TIER = re.compile(r"(?i)(.* - )?(words?|ort|ort-mau)")
_UTTERANCE_TIER = re.compile(r"(?i)(.* - )?(utterances?|sentences?|transcript(ion)?s?|text|orthography|ortho)")
_OTHER_TIER = re.compile(r"(?i)(.* - )?(phon\w*|segments?|syll\w*|tones?|notes?|comments?|mau|kan\S*|translation)")
_SILENCES = ("sil", "sp", "<sil>", "<eps>", "<p:>")
_PAUSE_SECONDS = 0.3


class Cue(NamedTuple):
    """Times are in seconds. `speaker` is the name of the tier, where a TextGrid has one for each speaker."""

    start: float
    end: float
    text: str
    speaker: str | None = None


def read_cues(path: Path) -> list[Cue]:
    """The cues or intervals that have text, in order of time."""
    cues = _read_textgrid(path) if path.suffix.lower() == ".textgrid" else _read_subtitles(path)
    return sorted((cue for cue in cues if cue.text), key=lambda cue: cue.start)


def _read_subtitles(path: Path) -> list[Cue]:
    import pysubs2

    lines = dict(read_lines(path))
    is_vtt = next(iter(lines.values()), "").startswith("WEBVTT") or path.suffix.lower() == ".vtt"
    # pysubs2 would take WebVTT's notes and cue names for speech, so it is given each cue alone.
    texts: dict[int, list[str]] = {}
    current: list[str] = []
    for number, line in lines.items():
        starts_block = number - 1 not in lines
        if _TIMING.match(line):
            current = texts[number] = []
        elif is_vtt and starts_block and _VTT_REMARK.match(line):
            current = []
        elif not (_TIMING.match(lines.get(number + 1, "")) and (starts_block or line.isdigit())):
            current.append(_VTT_WORD_TIME.sub("", line))
    if lines and not texts and not is_vtt:
        raise file_error(path, "has no line of times such as 00:00:01,000 --> 00:00:02,500; save it as SubRip")
    cues = []
    for number, text in texts.items():
        timing = lines[number].replace(",", ".")
        with warnings.catch_warnings():
            # From version 1.9, pysubs2 warns of any line with one time in it. A bad timing is reported below.
            warnings.filterwarnings("ignore", "Possible missed subtitle")
            events = pysubs2.SSAFile.from_string(f"{timing}\n{' '.join(text)}\n", "vtt" if is_vtt else "srt")
        if len(events) != 1:
            raise file_error(path, f"{quoted(lines[number])} is not a start and an end; write hh:mm:ss,mmm", number)
        cues.append(
            Cue(events[0].start / 1000, events[0].end / 1000, single_spaced(html.unescape(events[0].plaintext)))
        )
    return cues


def _read_textgrid(path: Path) -> list[Cue]:
    tiers = {name: cues for name, cues in _interval_tiers(path).items() if cues and not _OTHER_TIER.fullmatch(name)}
    utterances = {name: cues for name, cues in tiers.items() if _UTTERANCE_TIER.fullmatch(name)}
    words = {name: _phrases(cues) for name, cues in tiers.items() if _WORD_TIER.fullmatch(name)}
    tiers = utterances or words or tiers
    starts = [cue.start for cues in tiers.values() for cue in cues]
    # Speakers seldom start at the same instant, but a transcript and its gloss do.
    if len(tiers) > 1 and 3 * len(set(starts)) <= 2 * len(starts):
        first = next(iter(tiers))
        log.warning(
            "%s: the tiers have the same times, so only %s was read; name the transcript's tier text",
            path,
            quoted(first),
        )
        tiers = {first: tiers[first]}
    return [
        cue._replace(speaker="_".join(name.split(" - ")[0].split()) if len(tiers) > 1 else None)
        for name, cues in tiers.items()
        for cue in cues
    ]


def _interval_tiers(path: Path) -> dict[str, list[Cue]]:
    from praatio.utilities.errors import PraatioException
    from praatio.utilities.textgrid_io import parseTextgridStr

    lines = [line for _, line in read_lines(path)]
    # praatio counts on the blank third line.
    text = "\n".join([*lines[:2], "", *lines[2:], ""])
    damaged = file_error(path, "is cut short, or is not a TextGrid; save it from Praat as a text file")
    tiers: dict[str, list[Cue]] = {}
    try:
        parsed = [tier for tier in parseTextgridStr(text, True)["tiers"] if tier["class"] == "IntervalTier"]
        for tier in parsed:
            cues = (Cue(float(start), float(end), single_spaced(label)) for start, end, label in tier["entries"])
            tiers.setdefault(tier["name"].strip(), []).extend(cue for cue in cues if cue.text not in ("", *_SILENCES))
        sizes = re.findall(r'^intervals: size = (\d+)|^"IntervalTier"\n.*\n.*\n.*\n(\d+)$', text, re.MULTILINE)
        is_whole = sum(int(long or short) for long, short in sizes) <= sum(len(tier["entries"]) for tier in parsed)
    except (PraatioException, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise damaged from None
    if not is_whole or not all(math.isfinite(cue.start + cue.end) for cues in tiers.values() for cue in cues):
        raise damaged
    return tiers


def _phrases(words: list[Cue]) -> list[Cue]:
    """Single words are too short to train on, so they are joined from pause to pause."""
    phrases = words[:1]
    for word in words[1:]:
        if word.start - phrases[-1].end < _PAUSE_SECONDS:
            phrases[-1] = phrases[-1]._replace(end=word.end, text=f"{phrases[-1].text} {word.text}")
        else:
            phrases.append(word)
    return phrases
