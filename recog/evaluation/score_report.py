"""A score as plain text or as JSON. Nothing here treats a user's words as markup."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from rich.cells import cell_len

from recog.evaluation.comparison import Unit, WordPair
from recog.evaluation.error_rates import Counts, PairedTest, Score, UtteranceScore, each_pair_tested
from recog.support.errors import counted
from recog.support.tables import Table, printable

_MARKS = {"correct": "", "substitution": "S", "deletion": "D", "insertion": "I"}
_ALIGNMENT_WIDTH = 100
_RATES = {"word": "WER", "character": "CER"}


class _Column(NamedTuple):
    """The three cells of one column of an alignment, padded to the same width."""

    reference: str
    hypothesis: str
    mark: str


def text_report(score: Score, *, per_speaker: bool = False, alignments: bool = False) -> str:
    """Return the score as text. The summary comes last, where a long report leaves it on the screen."""
    sections = [alignment_view(utterance, score.unit) for utterance in score.utterances] if alignments else []
    if per_speaker and score.speakers:
        sections.append(speaker_table(score))
    return "\n\n".join([*sections, summary_line(score)])


def json_report(score: Score, *, per_speaker: bool = False, alignments: bool = False) -> str:
    """Return the score as one JSON object."""
    return json.dumps(_fields(score, per_speaker, alignments), ensure_ascii=False, indent=2)


def text_comparison(scores: Mapping[str, Score], *, per_speaker: bool = False, alignments: bool = False) -> str:
    """Return each system's score under its name, and then the paired test of each two."""
    sections = []
    for name, score in scores.items():
        report = text_report(score, per_speaker=per_speaker, alignments=alignments)
        sections.append(f"{printable(name)}\n{report}")
    return "\n\n".join([*sections, pairs_table(each_pair_tested(scores)).text()])


def json_comparison(scores: Mapping[str, Score], *, per_speaker: bool = False, alignments: bool = False) -> str:
    """Return each system's score and the paired test of each two, as one JSON object."""
    systems = {name: _fields(score, per_speaker, alignments) for name, score in scores.items()}
    pairs = [test._asdict() for test in each_pair_tested(scores)]
    return json.dumps({"systems": systems, "pairs": pairs}, ensure_ascii=False, indent=2)


def pairs_table(tests: Iterable[PairedTest]) -> Table:
    """Return a table of paired tests."""
    lines = [[test.first, test.second, f"{test.extra_errors:+}", p_text(test.p_value)] for test in tests]
    return Table(["First", "Second", "Second's extra errors", "p"], lines, name_columns=2)


def p_text(p: float | None) -> str:
    """Return a p-value as text, which is empty if there was no test."""
    if p is None:
        return ""
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def _fields(score: Score, per_speaker: bool, alignments: bool) -> dict[str, Any]:
    """Return the JSON fields of one system's score."""
    report = _totals(score) | {"unit": score.unit}
    if per_speaker:
        report["speakers"] = {name: _totals(part) for name, part in score.speakers.items()}
    if alignments:
        report["alignments"] = [_alignment_fields(utterance) for utterance in score.utterances]
    return report


def summary_line(score: Score) -> str:
    """Return the error rate, its interval and the counts, on one line."""
    low, high = score.interval
    # Resampling one utterance would claim certainty.
    interval = f" (95% interval {low:.1f} to {high:.1f})" if len(score.utterances) > 1 else ""
    return (
        f"{_RATES[score.unit]} {score.wer:.1f}%{interval}: {counted(score.substitutions, 'substitution')}, "
        f"{counted(score.deletions, 'deletion')}, {counted(score.insertions, 'insertion')} "
        f"in {counted(score.words, score.unit)}, {counted(len(score.utterances), 'utterance')}"
    )


def speaker_table(score: Score) -> str:
    """Return a table of each speaker's errors."""
    headings = "Speaker", "Utterances", f"{score.unit.capitalize()}s", "Sub", "Del", "Ins", _RATES[score.unit]
    rows = []
    for name, part in score.speakers.items():
        counts = len(part.utterances), part.words, part.substitutions, part.deletions, part.insertions
        rows.append([name, *map(str, counts), f"{part.wer:.1f}%"])
    return Table(headings, rows).text()


def alignment_view(utterance: UtteranceScore, unit: Unit = "word") -> str:
    """Return the reference above the hypothesis, with S, D or I beneath each error."""
    errors = counted(utterance.errors, "error")
    length = counted(utterance.words, unit)
    lines = [f"{printable(utterance.id)}: {errors} in {length}"]
    for columns in _wrap([_column(pair) for pair in utterance.pairs]):
        lines.append(_line("REF", [column.reference for column in columns]))
        lines.append(_line("HYP", [column.hypothesis for column in columns]))
        marks = _line("   ", [column.mark for column in columns])
        if marks:
            lines.append(marks)
    return "\n".join(lines)


def _line(label: str, cells: list[str]) -> str:
    return f"  {label}  {' '.join(cells)}".rstrip()


def _column(pair: WordPair) -> _Column:
    """Return the column that shows a pair. Stars stand for a missing word."""
    reference = printable(pair.reference or "")
    hypothesis = printable(pair.hypothesis or "")
    width = max(1, cell_len(reference), cell_len(hypothesis))
    stars = "*" * width
    return _Column(_pad(reference or stars, width), _pad(hypothesis or stars, width), _pad(_MARKS[pair.outcome], width))


def _wrap(columns: list[_Column]) -> Iterator[list[_Column]]:
    """Yield as many columns at a time as fit on a line."""
    line: list[_Column] = []
    used = 0
    for column in columns:
        width = cell_len(column.reference) + 1
        if line and used + width > _ALIGNMENT_WIDTH:
            yield line
            line = []
            used = 0
        line.append(column)
        used += width
    if line:
        yield line


def _pad(text: str, width: int) -> str:
    """Pad by terminal cells, as some characters take two and some none."""
    return text + " " * (width - cell_len(text))


def _alignment_fields(utterance: UtteranceScore) -> dict[str, Any]:
    """Return the JSON fields of one utterance's alignment."""
    pairs = [pair._asdict() for pair in utterance.pairs]
    return {"id": utterance.id, "speaker": utterance.speaker, **_counts(utterance), "pairs": pairs}


def _totals(score: Score) -> dict[str, Any]:
    """Return the JSON fields of a score over several utterances."""
    return {**_counts(score), "interval": score.interval, "utterances": len(score.utterances)}


def _counts(counts: Counts) -> dict[str, Any]:
    """Return the JSON fields that every score has."""
    names = "wer", "errors", "words", "substitutions", "deletions", "insertions"
    return {name: getattr(counts, name) for name in names}
