"""Transcripts with times: SubRip and WebVTT subtitles, and Praat's TextGrids."""

import re
from pathlib import Path

from recog.corpus.cue import Cue
from recog.corpus.layouts.praat import read_tiers
from recog.corpus.layouts.subtitles import read_subtitles
from recog.support.errors import log
from recog.support.text import quoted

__all__ = ["CUE_SUFFIXES", "Cue", "read_cues"]

CUE_SUFFIXES = (".textgrid", ".srt", ".vtt")

_WORD_TIER = re.compile(r"(?i)(.* - )?(words?|ort|ort-mau)")
_UTTERANCE_TIER = re.compile(r"(?i)(.* - )?(utterances?|sentences?|transcript(ion)?s?|text|orthography|ortho)")
# These are whole names, as a speaker's may start with the same letters.
_OTHER_TIER = re.compile(
    r"(?i)(.* - )?(phon(s|o|es?|emes?|emic|etics?|ology|ological)?|segments?|syll(s|ables?|abes?|abic)?|tones?"
    r"|notes?|comments?|mau|kan(-\w+)?|translation)[\d_]*"
)
_SILENCES = ("sil", "sp", "<sil>", "<eps>", "<p:>")
_PAUSE_SECONDS = 0.3


def read_cues(path: Path) -> list[Cue]:
    """Return the cues or intervals that have text, in order of time."""
    cues = _read_textgrid(path) if path.suffix.lower() == ".textgrid" else read_subtitles(path)
    return sorted((cue for cue in cues if cue.text), key=lambda cue: cue.start)


def _read_textgrid(path: Path) -> list[Cue]:
    tiers = _transcript_tiers(path)
    cues = []
    for name, tier in tiers.items():
        # A tier may be named "SPEAKER - words".
        speaker = name.split(" - ")[0].strip() if len(tiers) > 1 else None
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
    tiers: dict[str, list[Cue]] = {}
    for tier in read_tiers(path):
        spoken = [cue for cue in tier.intervals if cue.text not in ("", *_SILENCES)]
        tiers.setdefault(tier.name, []).extend(spoken)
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
