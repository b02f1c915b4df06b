"""Tables for the terminal, Markdown, LaTeX and spreadsheets. A cell is always text, never markup."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_UNLIMITED_WIDTH = 1 << 20
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_MARKDOWN_SPECIALS = re.compile(r"[\\`*_\[\]<>|&~$]")
_LATEX_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {character: f"{{{character}}}" for character in "[]*`"}  # these could be read as part of what precedes them
    | {character: f"${character}$" for character in "<>|"}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "±": r"$\pm$"}
)


@dataclass(frozen=True)
class Table:
    """A table whose first `name_columns` columns align left, and the rest, which hold numbers, right.

    Empty `headings` give a table with no heading row, which only `text` can lay out.
    """

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    name_columns: int = 1

    def text(self) -> str:
        """Return plain columns that are never wrapped, so that a pipe gets what a terminal does."""
        from rich.console import Console
        from rich.table import Table as RichTable
        from rich.text import Text

        table = RichTable.grid(padding=(0, 2))
        for left in self._aligned_left():
            table.add_column(justify="left" if left else "right", no_wrap=True)
        for cells in self._lines():
            table.add_row(*map(Text, cells))
        page = io.StringIO()
        Console(file=page, width=_UNLIMITED_WIDTH, height=1, color_system=None, force_jupyter=False).print(table)
        return "\n".join(line.rstrip() for line in page.getvalue().splitlines())

    def markdown(self) -> str:
        """Return the table in GitHub's flavour of Markdown."""
        head, *body = [list(map(_markdown_text, cells)) for cells in self._lines()]
        rule = ["---" if left else "--:" for left in self._aligned_left()]
        return "\n".join(f"| {' | '.join(cells)} |" for cells in (head, rule, *body))

    def latex(self, *comments: str) -> str:
        """Return a `tabular` environment, which needs the booktabs package, below a line for each comment."""
        head, *body = [" & ".join(map(_latex_text, cells)) + r" \\" for cells in self._lines()]
        columns = "".join("l" if left else "r" for left in self._aligned_left())
        lines = [f"% {printable(comment)}" for comment in comments]
        lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule"]
        lines += body
        lines += [r"\bottomrule", r"\end{tabular}"]
        return "\n".join(lines)

    def _lines(self) -> list[list[str]]:
        """Return the printable cells of the headings, if there are any, and of each row."""
        return [list(map(printable, cells)) for cells in (self.headings, *self.rows) if cells]

    def _aligned_left(self) -> list[bool]:
        """Return for each column whether it aligns left."""
        width = max(len(cells) for cells in (self.headings, *self.rows))
        return [column < self.name_columns for column in range(width)]


def printable(text: str) -> str:
    """Spell out control characters, and the bytes of a file name that are not UTF-8."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Return a line of CSV for each row. An apostrophe goes before any text that a spreadsheet would run."""
    text = io.StringIO()
    # Quoting all text also protects it where a spreadsheet splits on semicolons or tabs.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS) else value


def _markdown_text(text: str) -> str:
    return _MARKDOWN_SPECIALS.sub(r"\\\g<0>", text)


def _latex_text(text: str) -> str:
    # Two hyphens would be set as one dash.
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX_ESCAPES))
