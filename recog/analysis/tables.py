"""What every analysis gives, and how it is printed."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from recog.evaluation.charts import Chart
from recog.support.tables import Table

Value = str | int | float | None


@dataclass(frozen=True)
class Estimate:
    """A mean, and half the width of its 95% interval."""

    value: float
    margin: float

    def __str__(self) -> str:
        return f"{self.value:.3f} ± {self.margin:.3f}" if math.isfinite(self.value) else "infinite"

    @property
    def interval(self) -> tuple[float, float]:
        """The two ends of the 95% interval."""
        return self.value - self.margin, self.value + self.margin


@dataclass(frozen=True)
class Analysis:
    """The result of an analysis, which can be written in several forms.

    `facts` describe the whole, each row maps the same column names to values, and `key` explains the table.
    """

    name: str
    facts: Mapping[str, Value]
    rows: Sequence[Mapping[str, Value | Estimate]]
    key: str
    figure: Chart

    def text(self) -> str:
        """Return the facts, the table and the key as plain text."""
        return "\n\n".join([self._facts().text(), self._table().text(), self.key])

    def markdown(self) -> str:
        """Return the facts, the table and the key as Markdown."""
        facts = replace(self._facts(), headings=["Item", "Value"])
        return "\n\n".join([facts.markdown(), self._table().markdown(), self.key])

    def latex(self) -> str:
        """Return the table as LaTeX. The facts and the key are comments, from which to write a caption."""
        return self._table().latex(*self._facts().text().splitlines(), *self.key.splitlines())

    def json(self) -> str:
        """Return the facts and the rows as one JSON object, which names its format and version."""
        rows = [{name: _plain(value) for name, value in row.items()} for row in self.rows]
        return json.dumps({"format": f"recog {self.name}", "version": 1, **self.facts, "rows": rows}, indent=2)

    def _facts(self) -> Table:
        return Table((), [[_heading(name), _cell(value)] for name, value in self.facts.items()], name_columns=2)

    def _table(self) -> Table:
        headings = [_heading(name) for name in self.rows[0]]
        cells = [[_cell(value) for value in row.values()] for row in self.rows]
        name_columns = sum(isinstance(value, str) for value in self.rows[0].values())
        return Table(headings, cells, name_columns)


def _heading(name: str) -> str:
    """Turn the name of a fact or a column, such as "snr_db", into a heading."""
    words = {"snr": "SNR", "db": "(dB)", "hz": "(Hz)"}
    heading = " ".join(words.get(word, word) for word in name.split("_"))
    return heading[0].upper() + heading[1:]


def _cell(value: Value | Estimate) -> str:
    return "" if value is None else str(value)


def _plain(value: Value | Estimate) -> object:
    """Return a value as JSON can hold it. That has no infinity, so an infinite estimate becomes None."""
    if isinstance(value, Estimate):
        return vars(value) if math.isfinite(value.value) else None
    return value
