import html
import re
import string

from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from recog.support.tables import Table


def test_columns_line_up_on_any_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "10")
    monkeypatch.setenv("FORCE_COLOR", "1")
    table = Table(["Name", "WER"], [["東京", "5.0"], ["[red]:cat:", "12.5"], ["\x1b", ""]])
    assert table.text().splitlines() == ["Name         WER", "東京         5.0", "[red]:cat:  12.5", r"\x1b"]


def test_a_table_needs_no_headings_or_no_rows():
    assert Table((), [["a", "b"], ["cc", "dd"]], name_columns=2).text() == "a   b\ncc  dd"
    assert Table(["a", "b"], []).text() == "a  b"


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.text(string.punctuation + "ab1", min_size=1))
def test_a_markdown_parser_gives_back_any_cell(cell):
    page = MarkdownIt("js-default", {"html": True}).render(Table(["a", "b"], [[cell, cell]]).markdown())
    assert [html.unescape(text) for text in re.findall("<td[^<>]*>([^<]*)</td>", page)] == [cell, cell]


def test_latex_commands_in_a_cell_are_escaped():
    assert Table(["Name", "WER (%)"], [[r"[a_b]\input{x}--5", "<1 ± 2 & $#^~"]]).latex().splitlines() == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"Name & WER (\%) \\",
        r"\midrule",
        r"{[}a\_b{]}\textbackslash{}input\{x\}-{}-5 & $<$1 $\pm$ 2 \& \$\#\^{}\~{} \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]
