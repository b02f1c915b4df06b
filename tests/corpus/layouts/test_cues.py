import pytest
from praatio import textgrid

from recog.corpus.layouts import read_corpus
from recog.corpus.layouts.cues import Cue, read_cues
from recog.support.errors import RecogError

CUES = [Cue(0.5, 1.5, 'Say "R&D"'), Cue(62, 63.25, "1984")]
SRT = '1\n00:00:00,500 --> 00:00:01,500\n<i>Say</i>\n"R&D"\n\n2\n00:01:02,000 --> 00:01:03,250\n1984\n'
VTT = """WEBVTT - a talk

NOTE not spoken

first cue
00:00.500 --> 00:01.500 align:start
<v Ann>Say <00:01.000>"R&amp;D"

NOTE
nor this

00:01:02.000 --> 00:01:03.250
1984
"""


def grid(path, tiers, form="long_textgrid"):
    made = textgrid.Textgrid()
    for name, cues in tiers.items():
        made.addTier(textgrid.IntervalTier(name, [cue[:3] for cue in cues], 0, 70))
    made.save(str(path), form, includeBlankSpaces=True)
    return path


@pytest.mark.parametrize(("name", "text"), [("a.srt", SRT), ("a.srt", SRT.replace("\n\n", "\n")), ("a.vtt", VTT)])
def test_subtitles(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert read_cues(tmp_path / name) == CUES


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
def test_a_textgrid_is_read_whole_or_not_at_all(tmp_path, form):
    path = grid(tmp_path / "a.TextGrid", {"phones": [(0, 1, "S")], "anything": CUES}, form)
    assert read_cues(path) == CUES
    path.write_text(path.read_text().partition("63.25")[0])
    with pytest.raises(RecogError, match="cut short"):
        read_cues(path)


def test_tiers_are_speakers_and_their_words_are_joined(tmp_path):
    tiers = {"ann - words": [(0, 1, "go"), (1, 2, "on"), (2, 3, "sil"), (3, 4, "now")], "bob - words": [(2, 3, "no")]}
    assert read_cues(grid(tmp_path / "a.TextGrid", tiers)) == [
        (0, 2, "go on", "ann"),
        (2, 3, "no", "bob"),
        (3, 4, "now", "ann"),
    ]


def test_cues_cut_a_recording_only_for_training(tmp_path):
    (tmp_path / "a.wav").touch()
    (tmp_path / "a.srt").write_text(SRT)
    assert [(each.id, each.text) for each in read_corpus(tmp_path)] == [("a", 'Say "R&D"\n1984')]
    assert [Cue(each.start, each.end, each.text) for each in read_corpus(tmp_path, part="train")] == CUES


@pytest.mark.filterwarnings("error")
def test_bad_subtitles_fail_training_but_only_warn_in_decoding(tmp_path, caplog):
    (tmp_path / "a.wav").touch()
    (tmp_path / "a.srt").write_text(SRT.replace("00:01:03,250", "soon"))
    assert "a.srt:7: " in read_corpus(tmp_path, part="train")[0].fault
    assert read_corpus(tmp_path)[0].fault is None
    assert "a.srt:7: " in caplog.text


def subtitles(tmp_path, *cues, name="a.srt"):
    (tmp_path / name).write_text("\n\n".join(cues) + "\n")
    return read_cues(tmp_path / name)


@pytest.mark.parametrize("name", ["a.srt", "a.vtt"])
@pytest.mark.parametrize(
    ("written", "text"),
    [
        ("go<br>home<BR />now\\Nplease", "go home now please"),
        ("<v Ann Lee>go</v><v.loud Bob>stop", "go stop"),
        ('{\\an8}<font color="#ff0">un</font><c.red>do</c> <ruby>it<rt>that</rt></ruby>', "undo it"),
        ("&lt;i&gt; &#123;\\an8}", "<i> {\\an8}"),
        *((text, text) for text in ["if a < b and c > d", "a<b and c>d", "from 10:30.00 to 11:45.00", "{a, b}"]),
        ("C:\\new\\home", "C:\\new\\home"),
    ],
)
def test_only_markup_is_removed(tmp_path, name, written, text):
    assert subtitles(tmp_path, f"00:00:01.000 --> 00:00:02.000\n{written}", name=name) == [Cue(1, 2, text)]


@pytest.mark.parametrize(
    ("timing", "start", "end"),
    [
        ("0:0:0.0 --> 0:0:5.320", 0, 5.32),
        ("0:0:5.40 --> 0:1:15.5", 5.04, 75.005),
        ("00:00:01,5 --> 00:00:02", 1.5, 2),
        ("100:00:00,000 --> 100:00:01,000 X1:40", 360000, 360001),
    ],
)
def test_times(tmp_path, timing, start, end):
    assert subtitles(tmp_path, f"{timing}\ngo") == [Cue(start, end, "go")]


def test_rolling_captions_give_each_line_once(tmp_path, caplog):
    cues = subtitles(
        tmp_path,
        "00:00.000 --> 00:01.000\n \ngo<00:00.500><c> on</c>",
        "00:01.000 --> 00:01.010\ngo on\n ",
        "00:01.010 --> 00:02.000\ngo on\ngo<00:01.500><c> on</c>",
        "00:02.000 --> 00:02.010\ngo on\n ",
        "00:02.010 --> 00:03.000\ngo on\nstop",
        name="a.vtt",
    )
    assert cues == [Cue(0, 1, "go on"), Cue(1.01, 2, "go on"), Cue(2.01, 3, "stop")]
    assert not caplog.text


def test_a_roll_with_no_echo_is_a_guess_and_a_repeated_cue_is_speech(tmp_path, caplog):
    def texts(*shown):
        blocks = [f"00:0{second}.000 --> 00:0{second + 1}.000\n{text}" for second, text in enumerate(shown)]
        return [cue.text for cue in subtitles(tmp_path, *blocks)]

    assert texts("no", "no", "no") == ["no", "no", "no"]
    assert not caplog.text
    assert texts("a", "a\nb", "a\nb\nc", "b\nc\nd") == ["a", "b", "c", "d"]
    assert "seem to roll" in caplog.text


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
def test_a_speakers_name_may_start_like_another_kind_of_tier(tmp_path, form):
    tiers = {"Kanako": [(0, 1, "go")], "Phong": [(1, 2, "on")], "Sylla": [(2, 3, "no")], "KAN-MAU": [(0, 1, "g")]}
    assert [cue.speaker for cue in read_cues(grid(tmp_path / "a.TextGrid", tiers, form))] == [
        "Kanako",
        "Phong",
        "Sylla",
    ]


@pytest.mark.parametrize(
    "text",
    [
        'File type = "ooTextFile"\nObject class = "TextGrid"\n\nxmin = -0.5\nxmax = 5\ntiers? <exists>\nsize = 2\n'
        'item []:\nitem [1]:\nclass = "TextTier"\nname = "bell"\nxmin = 0\nxmax = 5\npoints: size = 1\npoints [1]:\n'
        'number = 1\nmark = "ding"\nitem [2]:\nclass = "IntervalTier"\nname = "text"\nxmin = -0.5\nxmax = 5\n'
        'intervals: size = 2\nintervals [1]:\nxmin = -0.5\nxmax = 6.25e-05\ntext = "item [2]:\ngo!"\n'
        'intervals [2]:\nxmin = 1\nxmax = 5\ntext = "say "no" now"\n',
        '"Praat chronological TextGrid text file"\n-0.5 5   ! Time domain.\n2   ! Number of tiers.\n'
        '"TextTier" "bell" 0 5\n"IntervalTier" "text" -0.5 5\n\n! text:\n2 -0.5 6.25e-05\n  "item [2]: go!"\n\n'
        '! bell 1:\n1 1 "ding"\n2 1 5\n  "say ""no"" now"\n',
    ],
)
def test_a_textgrids_numbers_and_labels_are_read_as_written(tmp_path, text):
    (tmp_path / "a.wav").touch()
    (tmp_path / "a.TextGrid").write_text(text)
    assert read_cues(tmp_path / "a.TextGrid") == [Cue(-0.5, 6.25e-05, "item [2]: go!"), Cue(1, 5, 'say "no" now')]
    assert [(u.start, u.fault) for u in read_corpus(tmp_path, part="train")] == [(0, None), (1, None)]
