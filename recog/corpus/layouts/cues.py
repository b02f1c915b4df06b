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
# The number of intervals that a tier states, in Praat's long form or its short one.
_TIER_SIZE = re.compile(r'^intervals: size = (\d+)|^"IntervalTier"\n.*\n.*\n.*\n(\d+)$', re.MULTILINE)
_SILENCES = ("sil", "sp", "<sil>", "<eps>", "<p:>")
_PAUSE_SECONDS = 0.3


class Cue(NamedTuple):
    """Text between two times in seconds. `speaker` names the tier, where a TextGrid has one for each speaker."""

    start: float
    end: float
    text: str
    speaker: str | None = None


def read_cues(path: Path) -> list[Cue]:
    """Return the cues or intervals that have text, in order of time."""
    cues = _read_textgrid(path) if path.suffix.lower() == ".textgrid" else _read_subtitles(path)
    return sorted((cue for cue in cues if cue.text), key=lambda cue: cue.start)


def _read_subtitles(path: Path) -> list[Cue]:
    lines = dict(read_lines(path))
    first_line = next(iter(lines.values()), "")
    is_vtt = first_line.startswith("WEBVTT") or path.suffix.lower() == ".vtt"
    # pysubs2 would take WebVTT's notes and cue names for speech, so it is given each cue alone.
    texts = _cue_texts(lines, is_vtt)
    if lines and not texts and not is_vtt:
        raise file_error(path, "has no line of times such as 00:00:01,000 --> 00:00:02,500; save it as SubRip")
    cues = []
    for number, text in texts.items():
        cue = _parse_cue(lines[number], " ".join(text), "vtt" if is_vtt else "srt")
        if cue is None:
            raise file_error(path, f"{quoted(lines[number])} is not a start and an end; write hh:mm:ss,mmm", number)
        cues.append(cue)
    return cues


def _cue_texts(lines: dict[int, str], is_vtt: bool) -> dict[int, list[str]]:
    """Return each cue's lines of text, keyed by the number of its line of times. `lines` has no blank ones."""
    texts: dict[int, list[str]] = {}
    current: list[str] = []
    for number, line in lines.items():
        starts_block = number - 1 not in lines
        precedes_timing = _TIMING.match(lines.get(number + 1, ""))
        is_cue_name = precedes_timing and (starts_block or line.isdigit())
        if _TIMING.match(line):
            current = []
            texts[number] = current
        elif is_vtt and starts_block and _VTT_REMARK.match(line):
            current = []  # the remark's lines go to no cue
        elif not is_cue_name:
            current.append(_VTT_WORD_TIME.sub("", line))
    return texts


def _parse_cue(timing: str, text: str, form: str) -> Cue | None:
    """Return a cue without its markup, or None if `timing` is not a start and an end."""
    import pysubs2

    with warnings.catch_warnings():
        # From version 1.9, pysubs2 warns of any line with one time in it. The caller reports a bad timing.
        warnings.filterwarnings("ignore", "Possible missed subtitle")
        events = pysubs2.SSAFile.from_string(f"{timing.replace(',', '.')}\n{text}\n", form)
    if len(events) != 1:
        return None
    event = events[0]
    return Cue(event.start / 1000, event.end / 1000, single_spaced(html.unescape(event.plaintext)))


def _read_textgrid(path: Path) -> list[Cue]:
    tiers = _transcript_tiers(path)
    cues = []
    for name, tier in tiers.items():
        # A tier may be named "SPEAKER - words".
        speaker = "_".join(name.split(" - ")[0].split()) if len(tiers) > 1 else None
        cues += [cue._replace(speaker=speaker) for cue in tier]
    return cues


def _transcript_tiers(path: Path) -> dict[str, list[Cue]]:
    """Return the tiers that hold what was said: those of utterances, or else of words, or else any that might."""
    candidates = {
        name: cues for name, cues in _interval_tiers(path).items() if cues and not _OTHER_TIER.fullmatch(name)
    }
    utterances = {name: cues for name, cues in candidates.items() if _UTTERANCE_TIER.fullmatch(name)}
    words = {name: _phrases(cues) for name, cues in candidates.items() if _WORD_TIER.fullmatch(name)}
    tiers = utterances or words or candidates
    starts = [cue.start for cues in tiers.values() for cue in cues]
    # Speakers seldom start at the same instant, but a transcript and its gloss do.
    if len(tiers) > 1 and 3 * len(set(starts)) <= 2 * len(starts):
        first = next(iter(tiers))
        log.warning(
            "%s: the tiers have the same times, so only %s was read; name the transcript's tier text",
            path,
            quoted(first),
        )
        return {first: tiers[first]}
    return tiers


def _interval_tiers(path: Path) -> dict[str, list[Cue]]:
    """Return the intervals of each tier by its name, without those that are empty or silent."""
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
            cues = [Cue(float(start), float(end), single_spaced(label)) for start, end, label in tier["entries"]]
            spoken = [cue for cue in cues if cue.text not in ("", *_SILENCES)]
            tiers.setdefault(tier["name"].strip(), []).extend(spoken)
        stated_intervals = sum(int(long or short) for long, short in _TIER_SIZE.findall(text))
        is_whole = stated_intervals <= sum(len(tier["entries"]) for tier in parsed)
    except (PraatioException, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise damaged from None
    if not is_whole or not all(math.isfinite(cue.start + cue.end) for cues in tiers.values() for cue in cues):
        raise damaged
    return tiers


def _phrases(words: list[Cue]) -> list[Cue]:
    """Join words from pause to pause, since single ones are too short to train on."""
    phrases = words[:1]
    for word in words[1:]:
        if word.start - phrases[-1].end < _PAUSE_SECONDS:
            phrases[-1] = phrases[-1]._replace(end=word.end, text=f"{phrases[-1].text} {word.text}")
        else:
            phrases.append(word)
    return phrases
