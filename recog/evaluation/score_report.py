"""A score as plain text or as JSON. Nothing here treats a user's words as markup."""

import json
from collections.abc import Iterator
from typing import Any

from rich.cells import cell_len

from recog.evaluation.comparison import Unit, WordPair
from recog.evaluation.error_rates import Counts, Score, UtteranceScore
from recog.support.errors import counted
from recog.support.tables import Table, printable

_MARKS = {"correct": "", "substitution": "S", "deletion": "D", "insertion": "I"}
_ALIGNMENT_WIDTH = 100
_RATES = {"word": "WER", "character": "CER"}


def text_report(score: Score, *, per_speaker: bool = False, alignments: bool = False) -> str:
    """The summary comes last, where a long report leaves it on the screen."""
    sections = [alignment_view(utterance, score.unit) for utterance in score.utterances] if alignments else []
    if per_speaker and score.speakers:
        sections.append(speaker_table(score))
    return "\n\n".join([*sections, summary_line(score)])


def json_report(score: Score, *, per_speaker: bool = False, alignments: bool = False) -> str:
    report = _totals(score) | {"unit": score.unit}
    if per_speaker:
        report["speakers"] = {name: _totals(part) for name, part in score.speakers.items()}
    if alignments:
        report["alignments"] = [
            {"id": u.id, "speaker": u.speaker, **_counts(u), "pairs": [pair._asdict() for pair in u.pairs]}
            for u in score.utterances
        ]
    return json.dumps(report, ensure_ascii=False, indent=2)


def summary_line(score: Score) -> str:
    low, high = score.interval
    # Resampling one utterance would claim certainty.
    interval = f" (95% interval {low:.1f} to {high:.1f})" if len(score.utterances) > 1 else ""
    return (
        f"{_RATES[score.unit]} {score.wer:.1f}%{interval}: {counted(score.substitutions, 'substitution')}, "
        f"{counted(score.deletions, 'deletion')}, {counted(score.insertions, 'insertion')} "
        f"in {counted(score.words, score.unit)}, {counted(len(score.utterances), 'utterance')}"
    )


def speaker_table(score: Score) -> str:
    headings = "Speaker", "Utterances", f"{score.unit.capitalize()}s", "Sub", "Del", "Ins", _RATES[score.unit]
    rows = []
    for name, part in score.speakers.items():
        counts = len(part.utterances), part.words, part.substitutions, part.deletions, part.insertions
        rows.append([name, *map(str, counts), f"{part.wer:.1f}%"])
    return Table(headings, rows).text()


def alignment_view(utterance: UtteranceScore, unit: Unit = "word") -> str:
    """The reference above the hypothesis, with S, D or I beneath each error."""
    errors, words = counted(utterance.errors, "error"), counted(utterance.words, unit)
    lines = [f"{printable(utterance.id)}: {errors} in {words}"]
    for columns in _wrap([_column(pair) for pair in utterance.pairs]):
        for label, cells in zip(("REF", "HYP", "   "), zip(*columns, strict=True), strict=True):
            lines.append(f"  {label}  {' '.join(cells)}".rstrip())
    return "\n".join(filter(None, lines))


def _column(pair: WordPair) -> list[str]:
    words = [printable(word or "") for word in (pair.reference, pair.hypothesis)]
    width = max(1, *map(cell_len, words))
    return [_pad(cell, width) for cell in (*(word or "*" * width for word in words), _MARKS[pair.outcome])]


def _wrap(columns: list[list[str]]) -> Iterator[list[list[str]]]:
    line: list[list[str]] = []
    used = 0
    for column in columns:
        width = cell_len(column[0]) + 1
        if line and used + width > _ALIGNMENT_WIDTH:
            yield line
            line, used = [], 0
        line.append(column)
        used += width
    if line:
        yield line


def _pad(text: str, width: int) -> str:
    """Pad by terminal cells, as some characters take two and some none."""
    return text + " " * (width - cell_len(text))


def _totals(score: Score) -> dict[str, Any]:
    return {**_counts(score), "interval": score.interval, "utterances": len(score.utterances)}


def _counts(counts: Counts) -> dict[str, Any]:
    names = "wer", "errors", "words", "substitutions", "deletions", "insertions"
    return {name: getattr(counts, name) for name in names}
