"""Alignments as tables, for R or a spreadsheet."""

from collections.abc import Iterable

from recog.output.results import Result, timed_words
from recog.support.tables import csv_text

PHONE_HEADING = csv_text([("file", "speaker", "word", "word_start", "word_end", "phone", "start", "end", "confidence")])
_REPORT_COLUMNS = (
    *("file", "doubt", "seconds", "words", "unsure_words", "missing_words", "unwritten_seconds"),
    *("first_doubt_at", "error"),
)
_UNSURE = 0.5  # a word with less confidence
_WORDS_PER_SECOND = 2.5  # of speech that the text lacks


def phone_rows(result: Result) -> str:
    """Return a row for each phone, under `PHONE_HEADING`. The confidence is that of its word."""
    rows = []
    for word in timed_words(result):
        of_word = result.id, word.speaker or result.speaker or "", word.text, word.start, word.end
        rows += [(*of_word, phone.text, phone.start, phone.end, word.confidence) for phone in word.phones]
    return csv_text(rows).rstrip("\n")


def report_row(result: Result) -> tuple:
    """Return a file's row of the report. Its doubt is about the share of its words that need a look."""
    unsure = [word for word in result.timings if (word.confidence or 0) < _UNSURE]
    unwritten_seconds = sum(end - start for start, end in result.unwritten)
    outside = len(result.missing) + _WORDS_PER_SECOND * unwritten_seconds
    doubt = 1.0 if result.error else (len(unsure) + outside) / max(len(result.timings) + outside, 1)
    times = [word.start for word in unsure] + [start for start, _ in result.unwritten] + _time_of_missing(result)
    counts = len(result.timings), len(unsure), len(result.missing), round(unwritten_seconds, 1)
    return result.id, round(doubt, 3), round(result.seconds, 2), *counts, min(times, default=""), result.error or ""


def report(rows: Iterable[tuple]) -> str:
    """Return the report of a corpus from its `report_row`s, with the most doubtful file first."""
    return csv_text([_REPORT_COLUMNS, *sorted(rows, key=lambda row: -row[_REPORT_COLUMNS.index("doubt")])])


def _time_of_missing(result: Result) -> list[float]:
    """Return the end of the last word before the first one that is missing, if any is."""
    if not result.missing:
        return []
    before = [word.end for word in result.timings if word.offsets and word.offsets < result.missing[0].offsets]
    return before[-1:] or [0.0]
