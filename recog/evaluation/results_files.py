"""An evaluation as a table for the terminal, and as the files of its output folder."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from recog.evaluation.charts import render, save_chart
from recog.evaluation.html_report import html_report
from recog.evaluation.report_charts import cost_chart, snr_chart
from recog.evaluation.rows import CLEAN, Evaluation, Row, against_first, interval_of
from recog.evaluation.score_report import p_text
from recog.evaluation.wording import cost_text, interval_text, set_up
from recog.support.files import atomic_write, check_writable, write_text
from recog.support.tables import Table
from recog.support.version import VERSION

_FORMAT = {"format": "recog evaluation", "version": 1}
_CHARTS = {"wer-snr": snr_chart, "wer-cost": cost_chart}  # by the stem of each one's files
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def check_folder(folder: Path) -> None:
    """Fail before the work if the results cannot be written."""
    figures = [f"{stem}.{suffix}" for stem in _CHARTS for suffix in ("svg", "pdf")]
    for name in (*_TEXT_FILES, *figures, "report.html"):
        check_writable(folder / name)


def write_results(evaluation: Evaluation, folder: Path) -> None:
    """Write the tables, the figures and the report."""
    for name, contents in _TEXT_FILES.items():
        write_text(folder / name, contents(evaluation))
    figures = {}
    for name, make_chart in _CHARTS.items():
        chart = make_chart(evaluation)
        svg = folder / f"{name}.svg"
        pdf = folder / f"{name}.pdf"
        if chart is None:  # an earlier run's figure would pass for this one's
            svg.unlink(missing_ok=True)
            pdf.unlink(missing_ok=True)
            continue
        figures[name] = render(chart, "svg")
        with atomic_write(svg) as stream:
            stream.write(figures[name])
        save_chart(chart, pdf)
    write_text(folder / "report.html", html_report(evaluation, figures))


def text_table(evaluation: Evaluation) -> str:
    """Return the table of results and its key, for the terminal."""
    return f"{_table(evaluation).text()}\n\n{_key(evaluation)}"


def markdown_results(evaluation: Evaluation) -> str:
    """Return the table of results and a table of the set-up, in Markdown."""
    facts = Table(["Set-up", "Value"], [*set_up(evaluation).items(), ("Key", _key(evaluation))], name_columns=2)
    return f"{_table(evaluation).markdown()}\n\n{facts.markdown()}\n"


def latex_results(evaluation: Evaluation) -> str:
    """Return the table of results in LaTeX, with the set-up and the key in comments above it."""
    notes = [f"{name}: {fact}" for name, fact in set_up(evaluation).items()]
    return _table(evaluation).latex(*notes, _key(evaluation)) + "\n"


def json_results(evaluation: Evaluation) -> str:
    """Return the set-up, the rows and the pooled rows, as JSON."""
    document = {
        **_FORMAT,
        "recog": VERSION,
        "corpus": evaluation.corpus,
        "command": evaluation.command,
        "model": evaluation.model,
        "lm": evaluation.lm,
        "equate": evaluation.equate,
        "clock": evaluation.clock,
        "options": {scheme: _with_tuples_joined(options) for scheme, options in evaluation.options.items()},
        "rows": _records(evaluation.conditions.values()),
        "pooled": _records([evaluation.pooled]),
    }
    return json.dumps(document, indent=2, default=str) + "\n"


def _with_tuples_joined(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: " ".join(map(str, value)) if isinstance(value, tuple) else value for name, value in options.items()}


def csv_results(evaluation: Evaluation) -> str:
    """Return a line of CSV for each row."""
    records = _records(evaluation.conditions.values())
    for record in records:
        record["failed"] = len(record["failed"])
        record["clock"] = evaluation.clock
        record["room"] = record.pop("room")  # it moves to the end, so that the older columns keep their places
    text = io.StringIO()
    # Quoting all text also protects it where a spreadsheet splits on semicolons or tabs.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(records[0])
    writer.writerows(map(_inert, record.values()) for record in records)
    return text.getvalue()


_TEXT_FILES = {
    "results.json": json_results,
    "results.csv": csv_results,
    "results.md": markdown_results,
    "results.tex": latex_results,
}


def _table(evaluation: Evaluation) -> Table:
    """Return the table of results. The totals come last, where a long table leaves them on the screen."""
    groups = list(evaluation.conditions.values())
    if len(groups) > 1:
        groups.append(evaluation.pooled)
    lines = []
    for rows in groups:
        for row, p in against_first(rows):
            figures = f"{row.score.wer:.1f}%", interval_text(row.score), p_text(p), cost_text(row.real_time_factor)
            lines.append([row.condition, row.scheme, *figures])
    return Table(["Condition", "Scheme", "WER", "95% interval", "p", "RTF"], lines, name_columns=2)


def _key(evaluation: Evaluation) -> str:
    """Return the sentence that explains the table's columns."""
    return f"p: paired test against {evaluation.rows[0].scheme}. RTF: {evaluation.cost_unit}."


def _records(groups: Iterable[Sequence[Row]]) -> list[dict[str, Any]]:
    """Return a record for each row, tested against the first of its group."""
    return [_record(row, p) for rows in groups for row, p in against_first(rows)]


def _record(row: Row, p: float | None) -> dict[str, Any]:
    """Return the fields that JSON and CSV give for one row."""
    score = row.score
    low, high = interval_of(score) or (None, None)
    return {
        "condition": row.condition,
        "noise": row.noise,
        "snr": "clean" if row.snr == CLEAN else row.snr,
        "room": row.room,
        "scheme": row.scheme,
        "wer": score.wer,
        "wer_low": low,
        "wer_high": high,
        "p_value": p,
        "words": score.words,
        "substitutions": score.substitutions,
        "deletions": score.deletions,
        "insertions": score.insertions,
        "utterances": len(score.utterances),
        "failed": row.failed,
        "audio_seconds": row.audio_seconds,
        "decoding_seconds": row.decoding_seconds,
        "real_time_factor": row.real_time_factor,
    }


def _inert(value: Any) -> Any:
    """Put an apostrophe before any text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS) else value
