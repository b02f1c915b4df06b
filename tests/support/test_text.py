import gzip
import os
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from recog.language.lexicon.entries import Lexicon, Pronunciation, read_lexicon
from recog.support import text
from recog.support.errors import RecogError
from recog.support.text import fold, fold_for, read_lines

SAMPLE = "café one\n\n  naïve\ttwo \nthree\n"
LINES = [(1, "café one"), (3, "naïve\ttwo"), (4, "three")]
FORMS = {
    "plain": SAMPLE.encode(),
    "no last newline": SAMPLE.rstrip().encode(),
    "CRLF": SAMPLE.replace("\n", "\r\n").encode(),
    "CR": SAMPLE.replace("\n", "\r").encode(),
    "UTF-8 mark": SAMPLE.encode("utf-8-sig"),
    "UTF-16": SAMPLE.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": f"\ufeff{SAMPLE}".encode("utf-16-be"),
    "UTF-16 unmarked": SAMPLE.encode("utf-16-le"),
    "UTF-32": SAMPLE.encode("utf-32"),
    "decomposed": unicodedata.normalize("NFD", SAMPLE).encode(),
    "no-break spaces": SAMPLE.replace(" ", "\u00a0").encode(),
    "joined files": SAMPLE.replace("three", "\ufeffthree").encode(),
    "Ctrl-Z": f"{SAMPLE}\x1a".encode(),
    "gzip": gzip.compress(SAMPLE.encode("utf-16"), mtime=0),
}


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "input.txt").write_bytes(data)
        return list(read_lines(tmp_path / "input.txt"))

    return read


@pytest.mark.parametrize("block", [5, 1 << 20])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_lines(read, form, block, monkeypatch, caplog):
    monkeypatch.setattr(text, "_BLOCK_BYTES", block)
    assert read(FORMS[form]) == LINES
    assert not caplog.records


@pytest.mark.parametrize(
    ("line", "encoding"),
    [
        ("it’s a café in Köln", "cp1252"),
        ("café", "cp1252"),
        ("съешь же ещё этих мягких французских булок да выпей чаю", "cp1251"),
        ("zażółć gęślą jaźń, była piękna pogoda i świeciło słońce", "cp1250"),
        ("今日はとても良い天気ですね。音声認識のテストをしています。", "cp932"),
    ],
)
def test_a_code_page_is_guessed_and_named(read, caplog, line, encoding):
    assert read(f"one\n{line}".encode(encoding)) == [(1, "one"), (2, line)]
    assert f"input.txt:2: is not UTF-8, so it was read as {encoding}" in caplog.text


def test_a_code_page_may_first_show_in_a_late_block(read, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_BYTES", 8)
    assert read(b"word\n" * 9 + b"caf\xe9\n")[-1] == (10, "café")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"RIFF\x24\x00\x00\x00WAVEfmt \x10\x00\x00\x00", "binary"),
        (bytes(range(256)), "binary"),
        (bytes(100), "binary"),
        (gzip.compress(b"word\n" * 100, mtime=0)[:-6], "truncated or damaged gzip"),
        ("é é\n".encode() + b"caf\xe9\n", "input.txt:2: .*mixed encodings"),
        (SAMPLE.encode("utf-16")[:-1], "cut short"),
    ],
)
def test_what_is_not_text_is_refused(read, data, message):
    with pytest.raises(RecogError, match=message):
        read(data)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(RecogError, match="absent: cannot be read"):
        list(read_lines(tmp_path / "absent"))


def test_limits(read, monkeypatch):
    with pytest.raises(RecogError, match=r"input.txt:2: .*4,000,000 characters"):
        read(gzip.compress(b"a\n" + b"b" * 5_000_000, 1))
    with pytest.raises(RecogError, match="over 100 times its size"):
        read(gzip.compress(b" " * 999_999 + b"\n") * 5000)
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 1000)
    with pytest.raises(RecogError, match="over 1,000 bytes"):
        read(gzip.compress(b"a\n" * 1000))


@pytest.mark.parametrize("form", ["plain", "gzip"])
def test_a_pipe(form):
    source, sink = os.pipe()
    os.write(sink, FORMS[form])
    os.close(sink)
    assert list(read_lines(f"/dev/fd/{source}")) == LINES
    os.close(source)


@given(data=st.binary(max_size=60))
def test_any_bytes_give_lines_or_a_clear_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "any-bytes"
    path.write_bytes(data)
    try:
        assert all(line and line == line.strip() for _, line in read_lines(path))
    except RecogError as error:
        assert str(error).startswith(str(path))


def test_fold():
    assert fold("DON’T") == fold("don't") == "don't"
    assert fold("CAFE\u0301") == "café"
    assert fold("Maße") == fold("MAẞE") == "maße" != fold("Masse")
    assert [fold(word) for word in ("Işık", "IŞIK", "İyi", "Iaşi", "Iñaki")] == ["ışık", "ışık", "iyi", "iaşi", "iñaki"]


@pytest.mark.parametrize(
    ("text", "language", "word", "key"),
    [
        ("KIZ ışık", None, "KIZ", "kız"),
        ("KIZ", "tr", "KIZ", "kız"),
        ("I went to İzmir by sea and then came home again", None, "I", "i"),
        ("STRASSE Straße", None, "STRASSE", "straße"),
        ("MASSE Maße Masse", None, "MASSE", "masse"),
    ],
)
def test_the_rest_of_a_text_settles_what_capitals_hide(text, language, word, key):
    assert fold_for(text.split(), language)(word) == key


@pytest.mark.parametrize("word", ["Straße", "Işık", "IŞIK", "İyi"])
def test_a_lexicon_keyed_by_plain_case_folding_still_finds_its_words(word):
    ways = (Pronunciation(("A",), 1.0),)
    assert Lexicon({word.casefold(): ways}).lookup(word) == ways


def test_a_lexicon_keeps_sharp_s_apart_and_finds_capitals():
    lexicon = read_lexicon({"Maße": "A", "Masse": "B", "Straße": "C", "kız": "D"})
    assert [lexicon.lookup(word)[0].phones[0] for word in ("maße", "MASSE", "STRASSE", "KIZ")] == list("ABCD")


@given(st.text())
def test_a_folded_word_is_its_own_key(word):
    assert fold(fold(word)) == fold(word) == fold(unicodedata.normalize("NFD", word))
