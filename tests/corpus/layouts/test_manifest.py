import csv
import io
import json
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from recog.corpus.layouts import read_corpus
from recog.corpus.layouts.ids import _unused_id
from recog.support.errors import RecogError


@pytest.fixture
def make(tmp_path):
    def make(*recordings, **tables):
        for name, text in (dict.fromkeys(recordings, "") | {k.replace("_", "."): v for k, v in tables.items()}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path

    return make


def summary(corpus):
    return [(utterance.id, utterance.text, utterance.speaker) for utterance in corpus]


@pytest.mark.parametrize(
    ("name", "folder", "table", "speaker"),
    [
        ("test_tsv", "clips", 'client_id\tpath\tsentence\tage\nann\ta.mp3\t"Go" on, two\t\n', "ann"),
        ("test_tsv", "clips", 'client_id\tpath\tsentence\tage\n\ta.mp3\t"Go" on, two\t\n', None),
        ("metadata_csv", "wavs", 'a|"Go" on, 2|"Go" on, two\n', None),
        ("list_csv", ".", 'My corpus\n\nText;Speaker ID;File Name\n"""Go"" on,\ntwo";ann lee;a.mp3\n', "ann_lee"),
        ("list_csv", ".", 'a.mp3,"""Go"" on, two"\n', None),
        ("manifest_json", "x", r'{"audio_filepath": "x/a.mp3", "duration": 1, "text": "\"Go\" on, two"}', None),
        ("metadata_jsonl", ".", r'{"file_name": "a.mp3", "transcription": "\"Go\" on, two", "speaker_id": 7}', "7"),
        ("all_json", ".", r'[{"audio": {"path": "a.mp3"}, "sentence": "\"Go\" on, two"}]', None),
    ],
)
def test_layouts(make, name, folder, table, speaker):
    root = make(f"{folder}/a.mp3", **{name: table})
    for source in root, root / name.replace("_", "."):
        [found] = read_corpus(source)
        assert (found.id, found.text, found.speaker, found.end) == ("a", '"Go" on, two', speaker, None)
        assert found.audio.samefile(root / folder / "a.mp3")


def test_training_never_takes_the_test_table(make):
    root = make("clips/a.mp3", "clips/b.mp3", test_tsv="path\tsentence\na.mp3\tgo")
    with pytest.raises(RecogError, match=r"no single table for the train part; name one of .*test\.tsv"):
        read_corpus(root, part="train")
    make(train_tsv="path\tsentence\nb.mp3\tstop")
    assert [read_corpus(root, part=part)[0].text for part in ("train", "test")] == ["stop", "go"]


def test_rows_with_times_are_segments(make):
    root = make("a.wav", list_csv='path,start,end,text\na.wav,0,"1,5",go\na.wav,1:02.5,63,stop')
    assert [(each.id, each.start, each.end, each.recording) for each in read_corpus(root)] == [
        ("a-00000000", 0, 1.5, "a"),
        ("a-00062500", 62.5, 63, "a"),
    ]


def test_a_bad_row_is_the_fault_of_one_utterance(make):
    rows = "path,text,start,end\na.wav,go\nlost.wav,go\nb.wav,go,2,1\nc.wav,go,on,0,1"
    faults = [each.fault for each in read_corpus(make("a.wav", "b.wav", "c.wav", list_csv=rows) / "list.csv")]
    assert faults[0] is None
    for fault, cause in zip(faults[1:], ["4: the times", "5: the row has over 4", "3: lost.wav does not"], strict=True):
        assert f"list.csv:{cause}" in fault


def test_a_table_that_cannot_be_read_is_named(make, caplog):
    assert summary(read_corpus(make("a.wav", list_csv="n,where,what\n1,a.wav,go"))) == [("a", None, None)]
    assert "list.csv: has no columns of audio files and transcripts" in caplog.text


def test_speakers_from_folders(make):
    root = make("all/ann/day 1/a.wav", "all/ann/day 2/b.wav", "all/bob/a.wav")
    corpus = read_corpus(root, speakers_from_folders=True)
    assert {each.id: each.speaker for each in corpus} == {"ann-day_1-a": "ann", "b": "ann", "bob-a": "bob"}
    assert {each.speaker for each in read_corpus(root)} == {None}


TEXTS = st.lists(st.text("aé ,;|\t\n\"'", max_size=12).map(lambda text: f"x{text}"), min_size=1, max_size=4)


@given(TEXTS, st.sampled_from(",;|\t{"), st.permutations(["path", "text", "speaker"]))
def test_what_the_standard_library_writes_is_read_back(tmp_path_factory, texts, delimiter, columns):
    rows = [{"path": f"{number}.wav", "text": text, "speaker": "ann"} for number, text in enumerate(texts)]
    table, path = io.StringIO(), tmp_path_factory.mktemp("table") / "list.csv"
    if delimiter == "{":
        table.write("\n".join(map(json.dumps, rows)))
    else:
        writer = csv.DictWriter(table, columns, delimiter=delimiter)
        writer.writeheader()
        writer.writerows(rows)
    path.write_bytes(table.getvalue().encode())
    assert summary(read_corpus(path)) == [(str(n), " ".join(text.split()), "ann") for n, text in enumerate(texts)]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Start (s),End (s)", "0.5,2"),
        ("begin_time,end_time", "0.5s,2s"),
        ("start,stop", "0.5,2"),
        ("onset,offset", "0.5,2"),
        ("tmin,tmax", "0.5,2"),
        ("start_ms,duration_ms", "500,1500"),
        ("Begin Time - ss.msec,End Time - msec", "0.5,2000"),
    ],
)
def test_columns_of_times(make, caplog, headings, cells):
    record = dict(zip(["path", *headings.split(",")], ["a.wav", *cells.split(",")], strict=True))
    root = make("a.wav", a_csv=f"path,{headings},gender,text\na.wav,{cells},f,go", a_json=json.dumps(record))
    for name in "a.csv", "a.json":
        assert [(each.start, each.end) for each in read_corpus(root / name)] == [(0.5, 2)]
    assert not caplog.text


def test_unused_columns_that_may_select_audio_are_named(make, caplog):
    read_corpus(make("a.wav", a_csv="path,startSample,To,side,age,text\na.wav,1,2,x,3,go"))
    [record] = caplog.records
    assert "a.csv: ignored startSample, To, side; if they select audio" in record.getMessage()


@pytest.mark.parametrize(
    ("first", "second", "channels", "warning"),
    [
        ("0", "1", [0, 1], ""),
        ("B", "A", [1, 0], ""),
        ("1", "2", [0, 1], "1 was taken"),
        ("x", "y", [None] * 2, "ignored"),
    ],
)
def test_a_column_of_channels(make, caplog, first, second, channels, warning):
    root = make("a.wav", a_csv=f"id,path,channel,text\nu,a.wav,{first},go\nv,a.wav,{second},no")
    assert [each.channel for each in read_corpus(root)] == channels
    assert warning in caplog.text and bool(caplog.text) == bool(warning)


@pytest.mark.parametrize(
    ("table", "texts", "is_guess"),
    [
        ("path,text,normalized_text\na.wav,go,\nb.wav,2,two", ["go", "two"], False),
        ("path,text\na.wav,It costs 1,000, or so\nb.wav,a,b,,", ["It costs 1,000, or so", "a,b"], False),
        ("a|go to the top|\nb|go to number 2|go to number two", ["go to the top", "go to number two"], False),
        ("a|ann|go to the top\nb|bob|", ["go to the top", ""], False),
        ("a.wav|ann|137\nb.wav|bob|42", ["137", "42"], True),
        ("a.wav|137|ann\nb.wav|42|ann", ["137", "42"], True),
        ("a.wav|go|0\nb.wav|stop|1", ["go", "stop"], True),
    ],
)
def test_the_text_is_taken_from_the_right_column(make, caplog, table, texts, is_guess):
    assert [each.text for each in read_corpus(make("a.wav", "b.wav", a_csv=table))] == texts
    assert ("was taken for the text" in caplog.text) == is_guess


def test_a_row_may_name_a_file_of_its_text(make):
    rows = [json.dumps({"audio_filepath": f"{name}.wav", "text_filepath": f"{name}1.txt"}) for name in "ab"]
    a, b = read_corpus(make("a.wav", "b.wav", a1_txt="go\non", m_json="\n".join(rows)) / "m.json")
    assert a.text == "go on" and "m.json:2: b1.txt does not exist" in b.fault


def test_no_id_is_tried_twice_for_rows_that_name_one_file():
    class Taken(set):
        tries = 0

        def __contains__(self, key):
            self.tries += 1
            return super().__contains__(key)

    taken = Taken({"a-3"})
    copies = Counter()
    for _ in range(100):
        taken.add(_unused_id("a", taken, copies))
    assert taken == {"a", *(f"a-{copy}" for copy in range(2, 102))}
    assert taken.tries == 101


@pytest.mark.parametrize("delimiter", "|,;\t")
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_ljspeech_however_a_spreadsheet_saves_it(make, caplog, delimiter, order, quoting):
    rows = [("a", "Go, in 1455; or so", "Go, in fourteen fifty-five; or so"), ("b", 'the "new" one', 'the "new" one')]
    table = io.StringIO()
    csv.writer(table, delimiter=delimiter, quoting=quoting).writerows([row[place] for place in order] for row in rows)
    root = make("wavs/a.wav", "wavs/b.wav", metadata_csv=table.getvalue())
    assert summary(read_corpus(root)) == [(name, text, None) for name, _, text in rows]
    assert not caplog.text


def test_a_title_above_a_table_with_no_headings_is_passed_over(make, caplog):
    root = make("a.wav", "b.wav", "c.wav", a_csv="sep=|\nMy corpus\na|go\nb|stop\nc|")
    assert summary(read_corpus(root)) == [("a", "go", None), ("b", "stop", None), ("c", "", None)]
    assert "no recording or text: 1, 2" in caplog.text
