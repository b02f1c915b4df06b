"""What every analysis gives, and how it is printed."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rich.cells import cell_len

from recog.evaluation.wording import printable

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
        return self.value - self.margin, self.value + self.margin


@dataclass(frozen=True)
class Analysis:
    """`facts` describe the whole, each row maps the same column names to values, and `figure` is SVG."""

    name: str
    facts: Mapping[str, Value]
    rows: Sequence[Mapping[str, Value | Estimate]]
    key: str
    figure: str

    def text(self) -> str:
        facts = [[_heading(name), _cell(value)] for name, value in self.facts.items()]
        table = [list(map(_heading, self.rows[0])), *(list(map(_cell, row.values())) for row in self.rows)]
        left = [isinstance(value, str) for value in self.rows[0].values()]
        return "\n\n".join([_aligned(facts, [True, True]), _aligned(table, left), self.key])

    def json(self) -> str:
        rows = [{name: _plain(value) for name, value in row.items()} for row in self.rows]
        return json.dumps({"format": f"recog {self.name}", "version": 1, **self.facts, "rows": rows}, indent=2)


def _heading(name: str) -> str:
    words = {"snr": "SNR", "db": "(dB)", "hz": "(Hz)"}
    heading = " ".join(words.get(word, word) for word in name.split("_"))
    return heading[0].upper() + heading[1:]


def _cell(value: Value | Estimate) -> str:
    return "" if value is None else printable(str(value))


def _plain(value: Value | Estimate) -> object:
    """JSON has no infinity."""
    if isinstance(value, Estimate):
        return vars(value) if math.isfinite(value.value) else None
    return value


def _aligned(table: Sequence[Sequence[str]], left: Sequence[bool]) -> str:
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]

    def padded(cell: str, width: int, at_left: bool) -> str:
        gap = " " * (width - cell_len(cell))
        return cell + gap if at_left else gap + cell

    return "\n".join("  ".join(map(padded, cells, widths, left)).rstrip() for cells in table)
