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
