import html
import json
from dataclasses import replace

import numpy as np
import pytest
from praatio import textgrid

from recog.corpus.layouts.cues import read_cues
from recog.corpus.transcripts import read_transcripts
from recog.corpus.utterance import Utterance
from recog.output.formats import FORMATS, mlf_entry, phone_ctm, recording_ctm, slf
from recog.output.results import Alternative, Link, Phone, Result, Word, WordLattice
from recog.support.errors import RecogError

AWKWARD = ["<b>", "R&D", "&lt;", '"hi"', "-->", "a=b", "../x", "{\\N}", "零"]


def timed(*words, seconds=3.0):
    return Result("u", tuple(word.text for word in words), seconds=seconds, timings=words)


def fluent(texts):
    return timed(*(Word(text, n / 4, (n + 1) / 4) for n, text in enumerate(texts)), seconds=len(texts) / 4)


def cues(result):
    return [cue.split("\n") for cue in FORMATS["vtt"](result).split("\n\n")[1:]]


def tiers(result, folder):
    (folder / "u.TextGrid").write_text(FORMATS["textgrid"](result), encoding="utf-8")
    grid = textgrid.openTextgrid(folder / "u.TextGrid", includeEmptyIntervals=True, reportingMode="error")
    assert grid.tierNames == ("words", "phones")
    return [[tuple(entry) for entry in tier.entries] for tier in grid.tiers]


GO_ON = timed(
    Word("go", 0.1, 0.1 + 0.2, np.float32(0.9), (Phone("G", 0.1, 0.15), Phone("OW", 0.15, 0.3))),
    Word("on", 0.3, 0.75),
)


def test_ctm_in_the_times_of_the_recording():
    segment = Utterance("u", "call.wav", start=60.5, end=63.5, channel=1, recording="call")
    assert recording_ctm([segment])(GO_ON) == "call 2 60.600 0.200 go 0.900\ncall 2 60.800 0.450 on"
    assert recording_ctm([segment], phones=True)(GO_ON) == "call 2 60.600 0.050 G\ncall 2 60.650 0.150 OW"
    assert recording_ctm([Utterance("u", "u.wav")])(GO_ON) == FORMATS["ctm"](GO_ON)


def test_text_and_trn():
    ranked = replace(GO_ON, alternatives=(Alternative("go on", 0), Alternative("", 2.5)))
    assert [FORMATS[form](GO_ON) for form in ("text", "trn")] == ["u go on", "go on (u)"]
    assert [FORMATS[form](ranked) for form in ("text", "trn")] == ["u-1 go on\nu-2", "go on (u-1)\n(u-2)"]


def test_json_has_only_what_is_present():
    assert FORMATS["json"](Result("é\u2028")) == '{"id": "é\\u2028", "text": "", "speaker": null, "seconds": 0.0}'
    full = replace(GO_ON, alternatives=(Alternative("no", 1.23456),), tags=("move",), rejected=True)
    phones = [{"text": "G", "start": 0.1, "end": 0.15}, {"text": "OW", "start": 0.15, "end": 0.3}]
    assert json.loads(FORMATS["json"](full)) == {
        "id": "u",
        "text": "go on",
        "speaker": None,
        "seconds": 3,
        "words": [
            {"text": "go", "start": 0.1, "end": 0.3, "confidence": 0.9, "phones": phones},
            {"text": "on", "start": 0.3, "end": 0.75},
        ],
        "alternatives": [{"text": "no", "cost": 1.235}],
        "tags": ["move"],
        "rejected": True,
    }


def test_ctm():
    assert FORMATS["ctm"](GO_ON) == "u 1 0.100 0.200 go 0.900\nu 1 0.300 0.450 on"
    assert phone_ctm(replace(GO_ON, id="a b")) == "a_b 1 0.100 0.050 G\na_b 1 0.150 0.150 OW"


def test_subtitles_break_at_pauses_and_linger():
    result = timed(*GO_ON.timings, Word("R&D", 3659.9996, 3660.2), seconds=3660.5)
    assert FORMATS["srt"](result) == (
        "1\n00:00:00,100 --> 00:00:01,100\ngo on\n\n2\n01:01:00,000 --> 01:01:00,500\nR&D"
    )
    assert FORMATS["vtt"](result) == (
        "WEBVTT\n\n00:00:00.100 --> 00:00:01.100\ngo on\n\n01:01:00.000 --> 01:01:00.500\nR&amp;D"
    )


@pytest.mark.parametrize("longest", [2, 14])
def test_fluent_speech_makes_readable_cues(longest):
    texts = ["x" * length for length in np.random.default_rng(0).integers(1, longest, 145)]
    found = cues(fluent(texts))
    assert [word for _, *lines in found for line in lines for word in line.split()] == texts
    for times, *lines in found:
        start, end = (float(time[6:]) for time in times.split(" --> "))
        assert 1 <= end - start <= 6
        assert len(lines) <= 2
        assert max(map(len, lines)) <= 42


def test_subtitles_break_after_sentences():
    texts = ["Hello,", "Dr.", "Lee.", "“Is", "it", "7?”", "Yes", "[noise]"]
    assert [lines for _, *lines in cues(fluent(texts))] == [["Hello, Dr. Lee."], ["“Is it 7?”"], ["Yes [noise]"]]


def test_a_full_cue_breaks_at_a_short_pause():
    words = [Word("word", n / 4 + 0.3 * (n >= 13), (n + 1) / 4 + 0.3 * (n >= 13)) for n in range(40)]
    assert cues(timed(*words, seconds=11))[0][0] == "00:00:00.000 --> 00:00:03.250"


@pytest.mark.parametrize("form", ["srt", "vtt"])
def test_awkward_words_stay_text_in_subtitles(form):
    written = FORMATS[form](fluent(AWKWARD))
    assert (written.count("-->"), written.count("<")) == (1, 0)
    assert html.unescape(written.split("-->")[1].partition("\n")[2]).split() == AWKWARD


@pytest.mark.parametrize("form", ["srt", "vtt"])
def test_other_formats_commands_stay_text_and_a_hundredth_hour_does_not_wrap(form, tmp_path):
    text = "{\\an8}{y:i}a\\Nb{c}"
    written = FORMATS[form](timed(Word(text, 360000, 360002), seconds=360002))
    assert (written.count("{"), written.count("\\N")) == (1, 0)
    (tmp_path / f"a.{form}").write_text(written)
    assert read_cues(tmp_path / f"a.{form}") == [(360000, 360002, text, None)]


def test_mlf():
    assert FORMATS["mlf"](GO_ON) == '"*/u.rec"\n1000000 3000000 go\n3000000 7500000 on\n.'
    with_phones = mlf_entry(timed(GO_ON.timings[0]), phones=True)
    assert with_phones == '"*/u.rec"\n1000000 1500000 G go\n1500000 3000000 OW\n.'


@pytest.mark.parametrize("phones", [False, True])
@pytest.mark.parametrize("key", ["u", "my_talk_(1).v2", "'é\"\\"])
def test_awkward_words_and_ids_read_back_from_mlf_and_trn(tmp_path, key, phones):
    texts = [*AWKWARD, "'em", ".", "///", "5", "-2.5", "a.lab"]
    words = [replace(word, phones=(Phone("P", word.start, word.end),) * 2) for word in fluent(texts).timings]
    result = replace(timed(*words), id=key)
    for written in f"#!MLF!#\n{mlf_entry(result, phones=phones)}", FORMATS["trn"](result):
        (tmp_path / "out").write_text(written, encoding="utf-8")
        assert read_transcripts(tmp_path / "out") == {key: " ".join(texts)}


def test_textgrid(tmp_path):
    assert tiers(GO_ON, tmp_path) == [
        [(0, 0.1, ""), (0.1, 0.3, "go"), (0.3, 0.75, "on"), (0.75, 3, "")],
        [(0, 0.1, ""), (0.1, 0.15, "G"), (0.15, 0.3, "OW"), (0.3, 3, "")],
    ]
    assert [text for _, _, text in tiers(fluent(AWKWARD), tmp_path)[0]] == AWKWARD


def test_textgrid_keeps_words_that_have_no_room(tmp_path):
    result = timed(Word("a", 0, 0), Word("b", 0, 2), Word("c", 1.9, 3.01), Word("d", 3.01, 3.02))
    assert tiers(result, tmp_path)[0] == [(0, 2, "a b"), (2, 3, "c d")]


def test_no_words(tmp_path):
    assert [FORMATS[form](timed()) for form in ("text", "ctm", "srt", "vtt")] == ["u", "", "", "WEBVTT"]
    for seconds, end in (3, 3), (1 / 16000, 0.001), (0, 0.001):
        assert tiers(timed(seconds=seconds), tmp_path) == [[(0, end, "")]] * 2


@pytest.mark.parametrize("write", [FORMATS["ctm"], FORMATS["srt"], FORMATS["textgrid"], slf])
def test_what_was_not_asked_for_cannot_be_written(write):
    with pytest.raises(RecogError, match="ask for"):
        write(Result("u", ("go",)))


def test_slf():
    links = (Link(0, 1, "'tis", -10.5, -2), Link(0, 1, "\"é\\=it's", -11, -3.25), Link(1, 2, None, 0, -0.5))
    assert slf(Result("a b", lattice=WordLattice((0, 0.5, 0.75), links, 12.5))).split("\n") == [
        "VERSION=1.0",
        r"UTTERANCE=a\040b",
        "lmscale=12.5",
        "N=3 L=3",
        "I=0 t=0.000",
        "I=1 t=0.500",
        "I=2 t=0.750",
        r"J=0 S=0 E=1 W=\'tis a=-10.5000 l=-2.0000",
        r"J=1 S=0 E=1 W=\"é\\=it's a=-11.0000 l=-3.2500",
        "J=2 S=1 E=2 W=!NULL a=0.0000 l=-0.5000",
    ]
