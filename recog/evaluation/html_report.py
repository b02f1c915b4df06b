"""An evaluation as one page, with no scripts and no other files. Users' words are never markup."""

from collections.abc import Mapping
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from recog.evaluation.error_rates import commonest_errors
from recog.evaluation.paper_tables import noise_tables, stage_table
from recog.evaluation.rows import Evaluation, Row, against_first
from recog.evaluation.score_report import p_text, pairs_table
from recog.evaluation.settings import setting_notes, settings_table
from recog.evaluation.wording import cost_text, interval_text, set_up, sweep_figure
from recog.support.errors import counted, flag, name_some
from recog.support.tables import printable

_SIGNIFICANCE = 0.05


def html_report(evaluation: Evaluation, figures: Mapping[str, bytes]) -> str:
    """Return the page. `figures` holds the SVG file of each of the report's charts."""
    jinja = Environment(autoescape=True, trim_blocks=True, undefined=StrictUndefined, finalize=_shown)
    source = files("recog.evaluation").joinpath("report.html.jinja").read_text("utf-8")
    helpers = against_first, commonest_errors, cost_text, counted, interval_text, name_some, p_text, set_up
    return jinja.from_string(source).render(
        {helper.__name__: helper for helper in helpers},
        change=_change,
        verdict=_verdict,
        evaluation=evaluation,
        settings=settings_table(evaluation),
        notes=setting_notes(evaluation),
        noise_tables=noise_tables(evaluation),
        stages=stage_table(evaluation),
        pairs=pairs_table(evaluation.pairs),
        sweeps={flag(option): sweep_figure(option) for option in evaluation.sweeps},
        significance=_SIGNIFICANCE,
        failed=sorted({name for row in evaluation.pooled for name in row.failed}),
        figures={name: _inline(svg) for name, svg in figures.items()},
    )


def _inline(svg: bytes) -> Markup:
    """Return an SVG file's element, without the XML preamble that a page cannot hold."""
    start = svg.index(b"<svg")
    return Markup(svg[start:].decode())


def _shown(value: object) -> object:
    """Make any value but our own markup printable."""
    return value if isinstance(value, Markup) else printable(str(value))


def _change(row: Row, first: Row) -> str:
    """Return the change in errors from the first row: a percentage, or a count if that row has none."""
    if not first.score.errors:
        return f"{row.score.errors:+,}"
    return f"{row.score.errors / first.score.errors - 1:+.0%}".replace("-", "−")


def _verdict(row: Row, first: Row, p: float | None) -> str:
    """Return the mark for significantly fewer or more errors than the first row has, or no mark."""
    if p is None or p >= _SIGNIFICANCE:
        return ""
    return "▼" if row.score.errors < first.score.errors else "▲"
