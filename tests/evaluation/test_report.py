import csv
import json
import math
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from recog.evaluation.charts import Series, line_chart
from recog.evaluation.error_rates import paired_test, score
from recog.evaluation.html_report import html_report
from recog.evaluation.report_charts import snr_charts
from recog.evaluation.results_files import csv_results, json_results, text_table
from recog.evaluation.rows import CLEAN, Evaluation, Row

SVG = "{http://www.w3.org/2000/svg}"
SAID = {f"u{i}": "a b" for i in range(10)}


def with_errors(count):
    return score(SAID, {name: "a x" if i < count else "a b" for i, name in enumerate(SAID)})


def grid(snrs):
    return Evaluation(
        tuple(
            Row(f"car {snr}", None if snr == CLEAN else "car", snr, scheme, with_errors(errors), 10.0, seconds)
            for snr in snrs
            for scheme, errors, seconds in (("none", 5, 1.0), ("vts", 2, 3.0))
        )
    )


def lines_of(chart):
    return [
        [tuple(map(float, point.split(","))) for point in line.get("points").split()]
        for line in ElementTree.fromstring(chart).iter(f"{SVG}polyline")
    ]


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.text += data


def test_repeating_the_utterances_in_more_conditions_adds_no_confidence():
    none, vts = grid(range(8)).pooled
    assert (none.score.words, none.score.errors, vts.score.errors) == (160, 40, 16)
    assert none.score.interval == with_errors(5).interval
    # Three utterances differ, all the same way.
    assert paired_test(none.score, vts.score) == pytest.approx(2 / 2**3, abs=0.02)


def test_pooled_figures_weigh_conditions_by_their_size():
    short = Row("short", None, None, "vts", score({"v": "a"}, {"v": "x"}), 1.0, 1.0)
    [total] = Evaluation((short, Row("long", None, None, "vts", with_errors(2), 9.0, 1.0))).pooled
    assert (total.score.wer, total.real_time_factor) == (pytest.approx(100 * 3 / 21), 0.2)


def test_the_files_and_the_table_hold_the_figures():
    evaluation = grid([CLEAN, -5.0])
    document = json.loads(json_results(evaluation))
    assert (document["format"], document["version"]) == ("recog evaluation", 1)
    expected = [("clean", 25, 0.1), ("clean", 10, 0.3), (-5, 25, 0.1), (-5, 10, 0.3)]
    assert [(r["snr"], r["wer"], r["real_time_factor"]) for r in document["rows"]] == expected
    assert [row["p_value"] for row in document["pooled"]] == [None, pytest.approx(0.25, abs=0.02)]
    last = list(csv.DictReader(csv_results(evaluation).splitlines()))[-1]
    assert (last["snr"], last["wer"], last["clock"]) == ("-5.0", "10.0", "cpu")
    total = text_table(evaluation).splitlines()[-3].split()
    assert total[:4] + total[-1:] == ["all", "conditions", "vts", "10.0%", "0.3000"]


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1+1", "@SUM(A1)", ' =A1,"b"'])
def test_names_are_not_formulas_in_a_spreadsheet(name):
    row = replace(grid([5]).rows[0], condition=name, noise=name)
    [record] = csv.DictReader(csv_results(Evaluation((row,))).splitlines())
    assert record["condition"] == record["noise"] == f"'{name}"


def test_users_text_is_never_markup():
    odd = '"><script/src=x>&amp;'
    row = Row(odd, odd, 5, odd, score({odd: odd}, {odd: odd + "2"}), 1.0, 1.0, (odd,))
    page = Page(html_report(Evaluation((row,), "cpu", odd, "\udcff\x1b", (odd,), {odd: {"known_noise": odd}})))
    assert "svg" in page.tags
    assert not page.tags & {"script", "link", "img"}
    assert not page.attributes & {"src", "href"}
    assert odd + "2" in page.text
    assert r"\udcff\x1b" in page.text


def test_only_a_significant_gap_is_marked():
    def marks(errors):
        first = Row("set", None, None, "none", with_errors(9), 1.0, 1.0)
        page = html_report(Evaluation((first, replace(first, scheme="vts", score=with_errors(errors)))))
        return page.count("▼")

    # Once in the totals, and once in the condition's row.
    assert marks(0) == marks(8) + 2


def test_snr_lines_run_from_the_noisiest_to_clean():
    [chart] = snr_charts(grid([CLEAN, 10, -5, 0]))
    none, vts = lines_of(chart)[:2]
    a, b, c, clean = (x for x, _ in none)
    assert c - b == pytest.approx(2 * (b - a), abs=0.3)
    assert a < b < c < clean
    assert none[0][1] < vts[0][1]


def test_a_log_axis_spaces_decades_evenly_and_leaves_out_zero():
    series = Series("a < b", [(0, 1), (0.01, 0), (0.1, 1), (1, 2), (10, math.nan)])
    (x0, y0), (x1, y1), (x2, y2) = lines_of(line_chart([series], x_label="x", y_label="y", log_x=True))[0]
    assert x2 - x1 == pytest.approx(x1 - x0, abs=0.2)
    assert y2 - y1 == pytest.approx(y1 - y0, abs=0.2)


@pytest.mark.parametrize("points", [[], [(0, 0)], [(3, 5), (3, 5)], [(1e-6, 1e-6), (1e9, 1e9)]])
@pytest.mark.parametrize("log", [False, True])
def test_awkward_data_still_makes_a_chart(points, log):
    chart = line_chart([Series("\x00&", points)], x_label="x", y_label="y", log_x=log, log_y=log)
    assert r"\x00&" in [text.text for text in ElementTree.fromstring(chart).iter(f"{SVG}text")]


def test_eleven_series_can_be_told_apart_without_colour():
    chart = line_chart([Series(str(i), [(0, i), (1, i)]) for i in range(11)], x_label="x", y_label="y")
    markers = [path for path in ElementTree.fromstring(chart).iter(f"{SVG}path") if path.get("transform")]
    assert len({(marker.get("d"), marker.get("fill") == "#fff") for marker in markers}) == 11
