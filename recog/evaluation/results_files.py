"""An evaluation as a table for the terminal, as JSON and as CSV."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from typing import Any

from rich.cells import cell_len

import recog
from recog.evaluation.rows import CLEAN, Evaluation, Row, against_first, interval_of
from recog.evaluation.wording import cost_text, interval_text, p_text

_FORMAT = {"format": "recog evaluation", "version": 1}
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def text_table(evaluation: Evaluation) -> str:
    """The totals come last, where a long table leaves them on the screen."""
    groups = list(evaluation.conditions.values())
    if len(groups) > 1:
        groups.append(evaluation.pooled)
    table = [["Condition", "Scheme", "WER", "95% interval", "p", "RTF"]]
    for rows in groups:
        for row, p in against_first(rows):
            figures = f"{row.score.wer:.1f}%", interval_text(row.score), p_text(p)
            table.append([row.condition, row.scheme, *figures, cost_text(row.real_time_factor)])
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    lines = []
    for cells in table:
        names = (name + " " * (width - cell_len(name)) for name, width in zip(cells[:2], widths, strict=False))
        lines.append("  ".join([*names, *map(str.rjust, cells[2:], widths[2:])]))
    key = f"p: paired test against {evaluation.rows[0].scheme}. RTF: {evaluation.cost_unit}."
    return "\n".join([*lines, "", key])


def json_results(evaluation: Evaluation) -> str:
    document = {
        **_FORMAT,
        "recog": recog.__version__,
        "model": evaluation.model,
        "lm": evaluation.lm,
        "equate": evaluation.equate,
        "clock": evaluation.clock,
        "options": {scheme: dict(options) for scheme, options in evaluation.options.items()},
        "rows": _records(evaluation.conditions.values()),
        "pooled": _records([evaluation.pooled]),
    }
    return json.dumps(document, indent=2, default=str) + "\n"


def csv_results(evaluation: Evaluation) -> str:
    records = [
        {**record, "failed": len(record["failed"]), "clock": evaluation.clock}
        for record in _records(evaluation.conditions.values())
    ]
    text = io.StringIO()
    # Quoting all text also protects it where a spreadsheet splits on semicolons or tabs.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(records[0])
    writer.writerows(map(_inert, record.values()) for record in records)
    return text.getvalue()


def _records(groups: Iterable[Sequence[Row]]) -> list[dict[str, Any]]:
    return [_record(row, p) for rows in groups for row, p in against_first(rows)]


def _record(row: Row, p: float | None) -> dict[str, Any]:
    score = row.score
    low, high = interval_of(score) or (None, None)
    return {
        "condition": row.condition,
        "noise": row.noise,
        "snr": "clean" if row.snr == CLEAN else row.snr,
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
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS) else value
