import pytest

from recog.corpus.transcripts import read_transcripts, trn_line
from recog.support.errors import RecogError


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "hyp").write_text(text, "utf-8")
        return read_transcripts(tmp_path / "hyp")

    return read


@pytest.mark.parametrize(
    "text",
    [
        "a GO  LEFT\ntake_(1)\n7\tCAFÉ\n",
        "GO LEFT (a)\n(take_(1))\nCAFÉ (7 -1234)\n",
        '{"id": "a", "text": "GO LEFT", "words": []}\n{"id": "take_(1)", "text": ""}\n'
        '{"text": "CAFE\\u0301", "id": 7}\n',
    ],
)
def test_each_form_is_detected(read, text):
    assert read(text) == {"a": "GO LEFT", "take_(1)": "", "7": "CAFÉ"}


def test_a_remark_in_brackets_is_not_an_id(read):
    assert read("a NO (laughs)\nb YES (laughs)\nc GO") == {"a": "NO (laughs)", "b": "YES (laughs)", "c": "GO"}


def test_an_empty_file(read):
    assert read("\n") == {}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a GO\nb NO\na YES", 'hyp:3: the id "a" is also on line 1'),
        ("GO (a)\nNO (a)", "hyp:2: the id"),
        ("GO (a)\nNO (b)\nYES (c", "hyp:3: .*id in brackets"),
        ('{"id": "a", "text": "GO"}\n{"id": "b", "te', "hyp:2: .*JSON"),
        ('# results\n{"id": "a", "text": "GO"}', "hyp:1: .*JSON"),
        ('{"id": "a"}', "hyp:1: .*JSON"),
        ('[\n{"id": "a", "text": "GO"}\n]', "hyp:1: .*JSON"),
    ],
)
def test_faults_name_their_line(read, text, message):
    with pytest.raises(RecogError, match=message):
        read(text)


@pytest.mark.parametrize("key", ["my_talk_(1)", "a)", "50%28", "50%"])
def test_a_line_of_trn_has_one_pair_of_brackets_and_reads_back(read, key):
    line = trn_line(key, ["GO"])
    assert (line.count("("), line.count(")")) == (1, 1)
    assert read(line) == {key: "GO"}


def test_the_name_of_a_copied_file_is_one_id(read):
    assert read("GO (my talk (1))\nNO (laughs) (b)") == {"my_talk_(1)": "GO", "b": "NO (laughs)"}
