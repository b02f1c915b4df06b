import csv
import json
import math
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from recog.evaluation.charts import Series, line_chart, render
from recog.evaluation.error_rates import paired_test, score
from recog.evaluation.paper_tables import noise_tables, stage_table
from recog.evaluation.report_charts import snr_chart
from recog.evaluation.results_files import csv_results, json_results, text_table, write_results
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


def drawn(chart):
    """The first panel's lines, each with its error bars."""
    chart(figure := Figure())
    return figure.axes[0].containers


def html_report(evaluation, folder):
    write_results(evaluation, folder)
    return (folder / "report.html").read_text()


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
    assert (document["format"], document["version"]) == ("recog evaluation", 2)
    expected = [("clean", 25, 0.1), ("clean", 10, 0.3), (-5, 25, 0.1), (-5, 10, 0.3)]
    assert [(r["snr"], r["wer"], r["real_time_factor"]) for r in document["rows"]] == expected
    assert [row["p_value"] for row in document["pooled"]] == [None, pytest.approx(0.25, abs=0.02)]
    last = list(csv.DictReader(csv_results(evaluation).splitlines()))[-1]
    assert (last["snr"], last["wer"], last["clock"]) == ("-5.0", "10.0", "cpu")
    total = text_table(evaluation).split("\n\n")[0].splitlines()[-1].split()
    assert total[:4] + total[-1:] == ["all", "conditions", "vts", "10.0%", "0.3000"]


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1+1", "@SUM(A1)", ' =A1,"b"'])
def test_names_are_not_formulas_in_a_spreadsheet(name):
    row = replace(grid([5]).rows[0], condition=name, noise=name)
    [record] = csv.DictReader(csv_results(Evaluation((row,))).splitlines())
    assert record["condition"] == record["noise"] == f"'{name}"


def test_users_text_is_never_markup(tmp_path):
    odd = '"><script/src=x>&amp;'
    row = Row(odd, odd, 5, odd, score({odd: odd}, {odd: odd + "2"}, exact=True), 1.0, 1.0, (odd,))
    page = Page(
        html_report(
            Evaluation((row,), "cpu", odd, "\udcff\x1b", (odd,), {odd: {"known_noise": odd}}, odd, odd), tmp_path
        )
    )
    assert "svg" in page.tags
    assert not page.tags & {"script", "link", "img"}
    assert not page.attributes & {"src", "href"}
    assert odd + "2" in page.text
    assert r"\udcff\x1b" in page.text


def test_only_a_significant_gap_is_marked(tmp_path):
    def marks(errors):
        first = Row("set", None, None, "none", with_errors(9), 1.0, 1.0)
        page = html_report(Evaluation((first, replace(first, scheme="vts", score=with_errors(errors)))), tmp_path)
        return page.count("▼")

    # Once in the totals, and once in the condition's row.
    assert marks(0) == marks(8) + 2


def test_snr_lines_run_from_the_noisiest_to_clean_with_their_intervals():
    none, (line, _, [bars]) = drawn(snr_chart(grid([CLEAN, 10, -5, 0])))
    assert line.get_xydata().tolist() == [[-5, 10], [0, 10], [10, 10], [15, 10]]
    assert list(none[0].get_ydata()) == [25] * 4
    assert bars.get_segments()[0][:, 1] == pytest.approx(with_errors(2).interval)


def test_each_room_has_its_own_panel_and_its_own_clean_speech():
    dry = grid([CLEAN, 10]).rows
    wet = [replace(row, condition=f"hall {row.snr}", room="hall", score=with_errors(8)) for row in dry]
    snr_chart(Evaluation((*dry, *wet)))(figure := Figure())
    found = {axes.get_title(): list(axes.containers[0][0].get_ydata()) for axes in figure.axes}
    assert found == {"car": [25, 25], "hall, car": [40, 40]}


def test_the_folder_holds_each_figure_and_table_and_none_from_an_earlier_run(tmp_path):
    write_results(grid([CLEAN, 10]), tmp_path)
    assert {path.name for path in tmp_path.glob("wer-*")} == {"wer-table.md", "wer-table.tex"} | {
        f"wer-{x}.{y}" for x in ("snr", "cost") for y in ("svg", "pdf")
    }
    assert "| car 10 | vts | 10.0% |" in (tmp_path / "results.md").read_text()
    assert r"car 10 & vts & 10.0\% &" in (tmp_path / "results.tex").read_text()
    write_results(grid([CLEAN]), tmp_path)
    assert not [*tmp_path.glob("wer-snr*"), *tmp_path.glob("wer-table*")]


def in_noises(errors_by_noise):
    """Each utterance has two words, so an error is 5%."""
    rows = [Row("clean", None, CLEAN, "vts", with_errors(0), 1.0, 1.0)]
    for noise, errors_by_snr in errors_by_noise.items():
        rows += [Row(f"{noise} {snr}", noise, snr, "vts", with_errors(n), 1.0, 1.0) for snr, n in errors_by_snr.items()]
    return Evaluation(tuple(rows))


def test_the_usual_table_has_noises_across_snrs_down_and_the_mean_from_0_to_20_db():
    snrs = -5, 0, 5, 10, 15, 20, 25
    errors = {"car": (10, 6, 4, 2, 2, 1, 0), "bar": (10, 9, 7, 5, 3, 1, 1)}
    [table] = noise_tables(in_noises({noise: dict(zip(snrs, errors[noise], strict=True)) for noise in errors}))
    assert table.headings == ["vts", "car", "bar", "Mean"]
    assert [line[0] for line in table.rows[:-1]] == ["Clean", *(f"{snr} dB" for snr in reversed(snrs))]
    assert table.rows[-3] == ["0 dB", "30.0", "45.0", "37.5"]
    assert table.rows[-1] == ["Mean, 0 to 20 dB", "15.0", "25.0", "20.0"]


def test_a_mean_of_fewer_snrs_names_them_and_a_gap_leaves_none():
    [table] = noise_tables(in_noises({"car": {20: 1, 0: 4}, "bar": {20: 2}}))
    assert table.rows[-2:] == [["0 dB", "20.0", "", ""], ["Mean of 20, 0 dB", "12.5", "", ""]]


def test_users_text_is_escaped_in_the_usual_table(tmp_path):
    write_results(in_noises({r"N_1|\x&50%": {5: 1}}), tmp_path)
    assert r"| vts | N\_1\|\\x\&50% | Mean |" in (tmp_path / "wer-table.md").read_text()
    assert r"vts & N\_1$|$\textbackslash{}x\&50\% & Mean" in (tmp_path / "wer-table.tex").read_text()


def test_the_stages_and_the_rest_add_up_to_the_real_time_factor():
    stages = {"estimation": 1.0, "compensation": 2.0, "scoring": 3.0, "search": 0.5}
    rows = tuple(Row(name, None, None, "vts", with_errors(1), 10.0, 8.0, stage_seconds=stages) for name in "ab")
    assert stage_table(Evaluation(rows)).rows == [["vts", "0.1000", "0.2000", "0.3000", "0.0500", "0.1500", "0.8000"]]
    assert stage_table(grid([5])) is None


def test_a_log_axis_leaves_out_zero():
    series = Series("a", [(0, 1), (0.01, 0), (0.1, 1), (10, math.inf)])
    [(line, _, _)] = drawn(line_chart({"": [series]}, x_label="x", y_label="y", x_scale="log"))
    assert np.isfinite(line.get_xydata()).all(axis=1).tolist() == [False, True, True, False]


@pytest.mark.parametrize("points", [[], [(0, 0)], [(3, 5), (3, 5)], [(1e-6, 1e-6), (1e9, 1e9)]])
@pytest.mark.parametrize("scale", ["linear", "log"])
def test_awkward_data_and_names_still_make_a_chart(points, scale):
    panels = {"$\\x$": [Series("_\x00&$^$", points)]}
    svg = render(line_chart(panels, x_label="x", y_label="y", x_scale=scale, y_scale=scale), "svg")
    assert {r"$\x$", r"_\x00&$^$"} <= {text.text for text in ElementTree.fromstring(svg).iter(f"{SVG}text")}


@pytest.mark.parametrize("form", ["svg", "pdf"])
def test_a_figure_depends_on_neither_the_date_nor_the_users_settings(form, monkeypatch):
    chart = snr_chart(grid([CLEAN, 10]))
    first = render(chart, form)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "red"}):
        assert render(chart, form) == first
        assert matplotlib.rcParams["text.usetex"]


def test_characters_that_a_pdf_cannot_show_are_reported(caplog):
    chart = line_chart({"東京": [Series("a", [(1, 1)])]}, x_label="x", y_label="y")
    render(chart, "svg")
    assert not caplog.messages
    render(chart, "pdf")
    assert "use the SVG" in caplog.text


def test_eleven_series_can_be_told_apart_without_colour():
    chart = line_chart({"": [Series(str(i), [(0, i), (1, i)]) for i in range(11)]}, x_label="x", y_label="y")
    assert len({(line.get_marker(), line.get_linestyle()) for line, _, _ in drawn(chart)}) == 11
