import itertools

import pytest

from recog.language.grammar.keywords import MOST_WORDS, Keyword, read_keywords
from recog.support.errors import RecogError

EXPECTED = [Keyword("Hello, computer", (("Hello", "computer"),), 0.8), Keyword("room 7", (("room", "seven"),))]


def test_a_file_a_list_and_a_mapping_agree(tmp_path):
    (tmp_path / "kws").write_text("# wake words\nHello,  computer\t/0,8/\n\nroom 7\nROOM 7\n")
    for source in tmp_path / "kws", ["Hello, computer /0.8/", "room 7"], {"Hello, computer": 0.8, "room 7": None}:
        assert read_keywords(source) == EXPECTED


def test_the_thresholds_of_pocketsphinx_are_ignored_with_a_warning(caplog):
    assert [each.sensitivity for each in read_keywords(["go /1.0/", "oh mighty computer /1e-40/"])] == [None, None]
    assert "/1e-40/ is a threshold of pocketsphinx's" in caplog.text


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ([], "holds no keywords"),
        (["go /80/"], "not a sensitivity"),
        (["go /high/"], "not a sensitivity"),
        ({"go": float("nan")}, "not a sensitivity"),
        (["/0.5/"], "has no words"),
        (["go /0.5/", "Go"], "two sensitivities"),
        (["1984, 1985, 1986, 1987, 1988"], "over 64 ways"),
        ([7], "not a phrase"),
    ],
)
def test_faults(source, message):
    with pytest.raises(RecogError, match=message):
        read_keywords(source)


@pytest.mark.parametrize("line", ["go on\t0.8", "go on,0.8", 'go on;"0,8"', "go on /0.8/ # mine", "1. go on /.8/"])
def test_columns_comments_and_list_numbers_are_not_words(tmp_path, caplog, line):
    (tmp_path / "kws").write_text(line)
    assert read_keywords(tmp_path / "kws") == [Keyword("go on", (("go", "on"),), 0.8)]
    assert not caplog.text


def test_another_column_is_named(tmp_path, caplog):
    (tmp_path / "kws").write_text("stop\ngo on\thigh")
    read_keywords(tmp_path / "kws")
    assert 'kws:2: "go on high" seems to have columns' in caplog.text


def test_an_endless_list_is_refused_at_the_limit(tmp_path):
    (tmp_path / "kws").write_text("go on\n" * MOST_WORDS)
    for source in tmp_path / "kws", itertools.repeat("go"), ["1984 1985"] * (MOST_WORDS // 100):
        with pytest.raises(RecogError, match="over 100,000 words, the limit"):
            read_keywords(source)
