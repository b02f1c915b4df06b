"""An evaluation as one page, with no scripts and no other files. Users' words are never markup."""

from collections.abc import Iterable, Sequence
from html import escape

import recog
from recog.compensation.options import flag
from recog.evaluation.charts import Chart, render
from recog.evaluation.error_rates import commonest_errors
from recog.evaluation.report_charts import cost_chart, snr_chart
from recog.evaluation.rows import Evaluation, Row, against_first
from recog.evaluation.wording import cost_text, interval_text, p_text
from recog.support.errors import counted, name_some
from recog.support.tables import printable

_SIGNIFICANCE = 0.05
_HEAD = """<!DOCTYPE html>
<html lang="en-GB">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Compensation schemes compared</title>
<style>
body { font: 16px/1.45 system-ui, sans-serif; color: #222; background: #fff; max-width: 82rem;
  margin: 0 auto; padding: 1rem 1rem 3rem; }
h1 { font-size: 1.6rem; line-height: 1.2; }
h2 { font-size: 1.2rem; margin: 2.2rem 0 .4rem; }
p { max-width: 46rem; margin: .4rem 0 .8rem; }
p, summary, dd, dt, .words td { overflow-wrap: anywhere; }
small, .note { color: #555; }
.warning { border-left: 4px solid #d55e00; background: #fdf1e7; padding: .5rem .8rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .55rem; text-align: right; border-bottom: 1px solid #e2e2e2; }
td { white-space: nowrap; }
thead th { vertical-align: bottom; border-bottom-color: #666; }
tr > th:first-child { text-align: left; position: sticky; left: 0; background: #fff; min-width: 7.2rem; }
tbody th { font-weight: normal; }
td small { display: block; font-size: .72rem; }
.charts, .errors { display: grid; gap: 1rem 2rem; align-items: start; }
.charts { grid-template-columns: repeat(auto-fill, minmax(min(100%, 28rem), 1fr)); }
.errors { grid-template-columns: repeat(auto-fill, minmax(min(100%, 19rem), 1fr)); }
.charts svg { width: 100%; max-width: 36rem; height: auto; }
.words table { width: 100%; }
.words td { white-space: normal; }
.words td:not(:last-child), .words th:not(:last-child) { text-align: left; }
summary, dt { font-weight: 600; }
dd { margin: 0 0 .4rem; }
</style>
</head>
<body>
<h1>Compensation schemes compared</h1>"""


def html_report(evaluation: Evaluation) -> str:
    sections = [
        _HEAD,
        _overview(evaluation),
        _totals(evaluation),
        _against_snr(evaluation),
        _against_cost(evaluation),
        _by_condition(evaluation),
        _commonest_errors(evaluation),
        _setup(evaluation),
    ]
    return "\n".join(filter(None, sections)) + "\n</body>\n</html>\n"


def _overview(evaluation: Evaluation) -> str:
    totals = evaluation.pooled
    best = min(totals, key=lambda row: row.score.wer)
    text = (
        f"<p>{counted(len(totals), 'scheme')} in {counted(len(evaluation.conditions), 'condition')}, "
        f"on {counted(len(best.score.utterances), 'utterance')}. The lowest word error rate (WER) is "
        f"{best.score.wer:.1f}%, with <strong>{_label(best.scheme)}</strong>.</p>"
    )
    if failed := sorted({name for row in totals for name in row.failed}):
        text += (
            f'<p class="warning">{counted(len(failed), "utterance")} could not be decoded in one condition '
            f"or more, where all the words count as deletions: {_safe(name_some(failed))}</p>"
        )
    return text


def _totals(evaluation: Evaluation) -> str:
    first = evaluation.pooled[0]
    lines = [
        (
            row.scheme,
            [
                f"{row.score.wer:.1f}",
                interval_text(row.score),
                "" if p is None else f"{_change(row, first)} {_verdict(row, first, p)}",
                _safe(p_text(p)),
                cost_text(row.real_time_factor),
            ],
        )
        for row, p in against_first(evaluation.pooled)
    ]
    headings = [
        "Scheme",
        "WER (%)",
        "95% interval",
        f"Errors against “{first.scheme}”",
        "p",
        "Real-time factor",
    ]
    return _section(
        "All conditions together",
        f"▼ marks fewer errors than “{_label(first.scheme)}” and ▲ more, where a paired test gives p below "
        f"{_SIGNIFICANCE}, with no correction for the number of comparisons. Intervals and tests draw each "
        f"utterance with all its conditions. The real-time factor is in {evaluation.cost_unit}.",
        _table(headings, lines),
    )


def _against_snr(evaluation: Evaluation) -> str:
    chart = snr_chart(evaluation)
    return _section("WER against SNR", "Lower is better.", _charts([chart])) if chart else ""


def _against_cost(evaluation: Evaluation) -> str:
    note = "All conditions together, with 95% intervals. Lower is better, and further left is faster."
    return _section("Accuracy against cost", note, _charts([cost_chart(evaluation)]))


def _by_condition(evaluation: Evaluation) -> str:
    lines = []
    for condition, rows in evaluation.conditions.items():
        lowest = min(row.score.wer for row in rows)
        cells = []
        for row, p in against_first(rows):
            wer = f"<strong>{lowest:.1f}</strong>" if row.score.wer == lowest else f"{row.score.wer:.1f}"
            cells.append(f"{_verdict(row, rows[0], p)} {wer}<small>{interval_text(row.score)}</small>")
        lines.append((condition, cells))
    return _section(
        "Each condition",
        "WER (%) above its 95% interval. The lowest in each row is bold; ▼ and ▲ are as above.",
        _table(["Condition", *(row.scheme for row in evaluation.pooled)], lines),
    )


def _commonest_errors(evaluation: Evaluation) -> str:
    best = min(evaluation.pooled, key=lambda row: row.score.wer)
    opened = evaluation.pooled[0].scheme, best.scheme
    lists = []
    for row in sorted(evaluation.pooled, key=lambda row: row.scheme not in opened):
        body = "".join(
            f"<tr><td>{_word(pair.reference)}</td><td>{_word(pair.hypothesis)}</td><td>{count:,}</td></tr>"
            for pair, count in commonest_errors(row.score)
        )
        table = f"<table><thead><tr><th>Said<th>Heard<th>Times</thead><tbody>{body}</tbody></table>"
        shown = " open" if row.scheme in opened else ""
        summary = f"<summary>{_label(row.scheme)}</summary>"
        lists.append(f'<details class="words"{shown}>{summary}{table if body else "No errors."}</details>')
    return _section("Commonest errors", "All conditions together.", f'<div class="errors">{"".join(lists)}</div>')


def _setup(evaluation: Evaluation) -> str:
    facts = {"Model": evaluation.model, "Language model": evaluation.lm}
    facts["Words counted as one"] = ", ".join(evaluation.equate)
    for scheme, options in evaluation.options.items():
        facts[f"Options of {scheme}"] = " ".join(f"{flag(name)} {value}" for name, value in options.items())
    facts["Version"] = f"recog {recog.__version__}"
    items = "".join(f"<dt>{_safe(name)}</dt><dd>{_safe(fact)}</dd>" for name, fact in facts.items() if fact)
    return f"<h2>Set-up</h2>\n<dl>{items}</dl>"


def _change(row: Row, first: Row) -> str:
    if not first.score.errors:
        return f"{row.score.errors:+,}"
    return f"{row.score.errors / first.score.errors - 1:+.0%}".replace("-", "−")


def _verdict(row: Row, first: Row, p: float | None) -> str:
    if p is None or p >= _SIGNIFICANCE:
        return ""
    return "▼" if row.score.errors < first.score.errors else "▲"


def _section(heading: str, note: str, body: str) -> str:
    return f'<h2>{heading}</h2>\n<p class="note">{note}</p>\n{body}'


def _charts(charts: Iterable[Chart]) -> str:
    files = [render(chart, "svg").decode() for chart in charts]
    return f'<div class="charts">\n{"".join(svg[svg.index("<svg") :] for svg in files)}</div>'


def _table(headings: Sequence[str], lines: Iterable[tuple[str, Sequence[str]]]) -> str:
    """The headings and each line's name are text; its cells are markup."""
    head = "".join(f'<th scope="col">{_label(heading)}</th>' for heading in headings)
    body = "\n".join(
        f'<tr><th scope="row">{_label(name)}</th>{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>'
        for name, cells in lines
    )
    table = f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"
    return f'<div class="scroll" tabindex="0">{table}</div>'


def _word(word: str | None) -> str:
    return "<small><i>nothing</i></small>" if word is None else f"<bdi>{_safe(word)}</bdi>"


def _label(name: str) -> str:
    """A scheme's own options may go on to a new line."""
    return _safe(name).replace(":", ":<wbr>")


def _safe(text: str) -> str:
    return escape(printable(text))
