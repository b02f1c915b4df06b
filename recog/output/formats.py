"""The written forms of results. None ends with a newline, and some are empty if there are no words."""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from recog.corpus.transcripts import trn_line
from recog.output.results import Phone, Result, Sentence, Word, milliseconds, timed_words
from recog.output.spreadsheets import phone_rows
from recog.output.subtitles import srt, vtt
from recog.output.textgrid import textgrid
from recog.support.errors import RecogError
from recog.support.htk_strings import escaped

if TYPE_CHECKING:
    from recog.corpus.utterance import Utterance

_HTK_UNITS_IN_A_MILLISECOND = 10_000
# JSON allows these in a string, but many readers end a line at them.
_LINE_BREAKS = re.compile("[\x85\u2028\u2029]")


def slf(result: Result) -> str:
    """Return the lattice in HTK's SLF, with words on the links. The scores are natural logarithms, as in HTK."""
    lattice = result.lattice
    if lattice is None:
        raise RecogError(f"utterance {result.id}: it has no lattice; ask for lattices when decoding")
    lines = [
        "VERSION=1.0",
        f"UTTERANCE={escaped(result.id)}",
        f"lmscale={lattice.lm_weight:g}",
        f"N={len(lattice.times)} L={len(lattice.links)}",
    ]
    lines += (f"I={number} t={time:.3f}" for number, time in enumerate(lattice.times))
    for number, link in enumerate(lattice.links):
        word = "!NULL" if link.word is None else escaped(link.word)
        lines.append(f"J={number} S={link.source} E={link.target} W={word} a={link.acoustic:.4f} l={link.language:.4f}")
    return "\n".join(lines)


def mlf_entry(result: Result, *, phones: bool = False) -> str:
    """Return the result's part of a master label file. With `phones`, each word follows its first, as from HVite -m."""
    lines = [f'"*/{escaped(result.id)}.rec"']
    for word in timed_words(result):
        if phones and word.phones:
            first, *others = word.phones
            lines.append(f"{_mlf_line(first)} {_mlf_name(word.text)}")
            lines += map(_mlf_line, others)
        else:
            lines.append(_mlf_line(word))
    return "\n".join([*lines, "."])


def _mlf_line(unit: Word | Phone) -> str:
    start, end = (_HTK_UNITS_IN_A_MILLISECOND * milliseconds(time) for time in (unit.start, unit.end))
    return f"{start} {end} {_mlf_name(unit.text)}"


def _mlf_name(text: str) -> str:
    """Return a label's name, in quotation marks if it could be taken for a time or a score."""
    return f'"{escaped(text)}"' if re.match(r"[-+.\d]", text) else escaped(text)


def phone_ctm(result: Result) -> str:
    """Return a line of CTM for each phone."""
    return _ctm(result, phones=True)


def recording_ctm(utterances: Iterable["Utterance"], *, phones: bool = False) -> Callable[[Result], str]:
    """Return a CTM form for these utterances' results, with each recording's own id, channel (from 1) and times."""
    places = {u.id: (u.recording or u.id, u.channel or 0, u.start) for u in utterances}
    return lambda result: _ctm(result, *places[result.id], phones=phones)


def _ctm(result: Result, name: str = "", channel: int = 0, offset: float = 0.0, *, phones: bool = False) -> str:
    """Return the lines in the order of their channels and then of time, which speakers who overlap would upset."""
    placed: list[tuple[int, Word | Phone]] = []
    for word in timed_words(result):
        own_channel = channel if word.channel is None else word.channel
        placed += [(own_channel, unit) for unit in (word.phones if phones else [word])]
    placed.sort(key=lambda pair: (pair[0], pair[1].start))
    return "\n".join(_ctm_line(unit, name or result.id, own_channel + 1, offset) for own_channel, unit in placed)


def _ctm_line(unit: Word | Phone, name: str, channel: int, offset: float) -> str:
    # Rounding the ends, not the duration, keeps neighbours from overlapping.
    start, end = milliseconds(offset + unit.start), milliseconds(offset + unit.end)
    fields = [name, str(channel), f"{start / 1000:.3f}", f"{(end - start) / 1000:.3f}", unit.text]
    if isinstance(unit, Word) and unit.confidence is not None:
        fields.append(f"{unit.confidence:.3f}")
    return " ".join(re.sub(r"\s", "_", field) for field in fields)


def _hypotheses(result: Result) -> list[tuple[str, Sequence[str]]]:
    """Return the id and the words of each alternative, or of the result alone."""
    if not result.alternatives:
        return [(result.id, result.words)]
    ranked = enumerate(result.alternatives, 1)
    return [(f"{result.id}-{rank}", alternative.text.split()) for rank, alternative in ranked]


def _text(result: Result) -> str:
    return "\n".join(" ".join((name, *words)) for name, words in _hypotheses(result))


def _trn(result: Result) -> str:
    return "\n".join(trn_line(name, words) for name, words in _hypotheses(result))


def _json(result: Result) -> str:
    fields = {
        "id": result.id,
        "text": result.text,
        "speaker": result.speaker,
        "seconds": _rounded(result.seconds),
    }
    optional = {
        "words": [_json_word(word) for word in result.timings],
        "alternatives": [{"text": each.text, "cost": _rounded(each.cost)} for each in result.alternatives],
        "tags": result.tags,
        "slots": result.slots,
        "intent": result.intent,
        "values": result.values,
        "sentences": [_json_sentence(sentence) for sentence in result.sentences],
        "rejected": result.rejected,
        "nearest": result.nearest and _json_sentence(result.nearest),
        "missing": [{"text": word.text, "offsets": word.offsets} for word in result.missing],
        "unwritten": [{"start": start, "end": end} for start, end in result.unwritten],
    }
    if result.confidence is not None:
        fields["confidence"] = _rounded(result.confidence)
    line = json.dumps(fields | {name: value for name, value in optional.items() if value}, ensure_ascii=False)
    return _LINE_BREAKS.sub(lambda match: f"\\u{ord(match[0]):04x}", line)


def _json_sentence(sentence: Sentence) -> dict[str, Any]:
    fields = _json_span(sentence) | {"confidence": _rounded(sentence.confidence)}
    optional = {
        "words": [_json_word(word) for word in sentence.timings],
        "tags": sentence.tags,
        "slots": sentence.slots,
        "intent": sentence.intent,
        "values": sentence.values,
    }
    return fields | {name: value for name, value in optional.items() if value}


def _json_word(word: Word) -> dict[str, Any]:
    fields = _json_span(word)
    if word.confidence is not None:
        fields["confidence"] = _rounded(word.confidence)
    if word.speaker:
        fields["speaker"] = word.speaker
    if word.channel is not None:
        fields["channel"] = word.channel
    if word.offsets:
        fields["offsets"] = word.offsets
    if word.phones:
        fields["phones"] = [_json_span(phone) for phone in word.phones]
    return fields


def _json_span(unit: Sentence | Word | Phone) -> dict[str, Any]:
    return {"text": unit.text, "start": _rounded(unit.start), "end": _rounded(unit.end)}


def _rounded(value: float) -> float:
    return round(float(value), 3)


FORMATS: dict[str, Callable[[Result], str]] = {
    "text": _text,
    "trn": _trn,
    "json": _json,
    "ctm": _ctm,
    "mlf": mlf_entry,
    "srt": srt,
    "vtt": vtt,
    "textgrid": textgrid,
    "csv": phone_rows,
}
