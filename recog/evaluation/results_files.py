"""An evaluation as a table for the terminal, and as the files of its output folder."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from recog.evaluation.charts import Chart, render, save_chart
from recog.evaluation.entries import numeric_options
from recog.evaluation.html_report import html_report
from recog.evaluation.paper_tables import noise_tables, stage_table
from recog.evaluation.report_charts import cost_chart, snr_chart, sweep_chart
from recog.evaluation.rows import CLEAN, Evaluation, Row, against_first, interval_of
from recog.evaluation.score_report import p_text, pairs_table
from recog.evaluation.settings import HEADINGS, setting_notes, settings_table
from recog.evaluation.wording import cost_text, interval_text, set_up, sweep_figure
from recog.support.files import atomic_write, check_writable, write_text
from recog.support.stopwatch import STAGES
from recog.support.tables import Table, csv_text
from recog.support.version import VERSION

_FORMAT = {"format": "recog evaluation", "version": 2}
_CHARTS: dict[str, Callable[[Evaluation], Chart | None]] = {  # by the stem of each one's files
    "wer-snr": snr_chart,
    "wer-cost": cost_chart,
    **{sweep_figure(option): partial(sweep_chart, option=option) for option in numeric_options()},
}
_NOISE_TABLES_KEY = "Word error rates in percent. Each mean is the plain mean of the rates."


def check_folder(folder: Path) -> None:
    """Fail before the work if the results cannot be written."""
    figures = [f"{stem}.{suffix}" for stem in _CHARTS for suffix in ("svg", "pdf")]
    for name in (*_TEXT_FILES, *figures, "report.html"):
        check_writable(folder / name)


def write_results(evaluation: Evaluation, folder: Path) -> None:
    """Write the tables, the figures and the report."""
    for name, contents in _TEXT_FILES.items():
        text = contents(evaluation)
        if text is None:  # an earlier run's table would pass for this one's
            (folder / name).unlink(missing_ok=True)
        else:
            write_text(folder / name, text)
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
    """Return the table of results and its key, and then the settings and any notes on them, for the terminal."""
    sections = [_table(evaluation).text(), _key(evaluation), settings_table(evaluation).text()]
    notes = setting_notes(evaluation)
    if notes:
        sections.append("\n".join(notes))
    return "\n\n".join(sections)


def markdown_results(evaluation: Evaluation) -> str:
    """Return all the tables of results, and one of the set-up, in Markdown."""
    facts = Table(["Set-up", "Value"], [*set_up(evaluation).items(), ("Key", _key(evaluation))], name_columns=2)
    return "\n\n".join(table.markdown() for table in (_table(evaluation), *_further_tables(evaluation), facts)) + "\n"


def latex_results(evaluation: Evaluation) -> str:
    """Return all the tables of results in LaTeX, with the set-up and the key in comments above them."""
    notes = [f"{name}: {fact}" for name, fact in set_up(evaluation).items()]
    first = _table(evaluation).latex(*notes, _key(evaluation))
    return "\n\n".join([first, *(table.latex() for table in _further_tables(evaluation))]) + "\n"


def markdown_noise_tables(evaluation: Evaluation) -> str | None:
    """Return each system's table of noises against SNRs in Markdown, or None if no condition has noise."""
    tables = [table.markdown() for table in noise_tables(evaluation)]
    if not tables:
        return None
    return "\n\n".join([_NOISE_TABLES_KEY, *tables, *(table.markdown() for table in _settings(evaluation))]) + "\n"


def latex_noise_tables(evaluation: Evaluation) -> str | None:
    """Return each system's table of noises against SNRs in LaTeX, or None if no condition has noise."""
    tables = [table.latex(_NOISE_TABLES_KEY) for table in noise_tables(evaluation)]
    if not tables:
        return None
    return "\n\n".join([*tables, *(table.latex() for table in _settings(evaluation))]) + "\n"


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
        "pairs": [test._asdict() for test in evaluation.pairs],
        "notes": setting_notes(evaluation),
    }
    return json.dumps(document, indent=2, default=str) + "\n"


def _with_tuples_joined(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: " ".join(map(str, value)) if isinstance(value, tuple) else value for name, value in options.items()}


def csv_results(evaluation: Evaluation) -> str:
    """Return a line of CSV for each row."""
    records = _records(evaluation.conditions.values())
    notes = " ".join(setting_notes(evaluation))
    for record in records:
        record["failed"] = len(record["failed"])
        record["clock"] = evaluation.clock
        record["room"] = record.pop("room")  # it moves to the end, so that the older columns keep their places
        record["model"] = record.pop("model")
        settings = record.pop("settings")
        record |= {name: settings.get(name) for name in HEADINGS}
        stage_seconds = record.pop("stage_seconds")
        record |= {f"{stage}_seconds": stage_seconds.get(stage) for stage in STAGES}
        record["notes"] = notes
    return csv_text([records[0], *(record.values() for record in records)])


_TEXT_FILES: dict[str, Callable[[Evaluation], str | None]] = {
    "results.json": json_results,
    "results.csv": csv_results,
    "results.md": markdown_results,
    "results.tex": latex_results,
    "wer-table.md": markdown_noise_tables,
    "wer-table.tex": latex_noise_tables,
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
            lines.append([row.condition, row.system, *figures])
    return Table(["Condition", "Scheme", "WER", "95% interval", "p", "RTF"], lines, name_columns=2)


def _settings(evaluation: Evaluation) -> list[Table]:
    """Return the table of settings, and one of the notes on them if there are any."""
    tables = [settings_table(evaluation)]
    notes = setting_notes(evaluation)
    if notes:
        tables.append(Table(["Notes on the settings"], [[note] for note in notes]))
    return tables


def _further_tables(evaluation: Evaluation) -> list[Table]:
    """Return the tables of settings, of each stage's time, and of the tests that the first table lacks."""
    tables = _settings(evaluation)
    stages = stage_table(evaluation)
    if stages:
        tables.append(stages)
    if len(evaluation.pairs) > 1:
        tables.append(pairs_table(evaluation.pairs))
    return tables


def _key(evaluation: Evaluation) -> str:
    """Return the sentence that explains the table's columns."""
    return f"p: paired test against {evaluation.rows[0].system}. RTF: {evaluation.cost_unit}."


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
        "model": row.model,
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
        "stage_seconds": dict(row.stage_seconds),
        "settings": dict(row.settings),
    }
