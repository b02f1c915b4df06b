import os
import pickle
from dataclasses import replace

import pytest
from builders import random_model

from recog.graphs.pronouncing import lexicon_for
from recog.language.lexicon.entries import Lexicon
from recog.language.source import as_source, language_digest, read_source
from recog.support.errors import RecogError
from tools.common.graphs import decoding_graph

PHRASES = ["turn left", "Turn right!", "stop", "[unk]"]
JSON = '["turn left", "Turn right!",\n "stop", "[unk]"]'
JSGF = "#JSGF V1.0;\npublic <a> = turn (left | right) | stop;"
LETTERS = replace(random_model(phones=3), phones=("SIL", "a", "b"), packed_lexicon=b"", spelling="letters")


def digest_of(lm):
    return language_digest(read_source(as_source(lm)))


def piped(text):
    source, sink = os.pipe()
    os.write(sink, text.encode())
    os.close(sink)
    try:
        return as_source(f"/dev/fd/{source}")
    finally:
        os.close(source)


def test_every_way_to_give_phrases_is_the_same_grammar(tmp_path):
    (tmp_path / "lines").write_text("# commands\n" + "\n".join(PHRASES))
    (tmp_path / "json").write_text(JSON)
    sources = [PHRASES, reversed(PHRASES), JSON, tmp_path / "lines", tmp_path / "json", piped(f"```json\n{JSON}\n```")]
    assert len(set(map(digest_of, sources))) == 1
    assert sorted(read_source(PHRASES).vocabulary) == ["Turn", "left", "right", "stop"]


def test_single_words_stay_a_word_loop():
    assert read_source(["go", "C#", "[unk]", " "]) == ["go", "C#"]


def test_every_way_to_give_jsgf_is_the_same_grammar(tmp_path):
    (tmp_path / "bare.txt").write_text(JSGF.partition("\n")[2])
    sources = [JSGF, JSGF.partition("\n")[2], tmp_path / "bare.txt", piped(JSGF)]
    assert len(set(map(digest_of, sources))) == 1


def test_a_fault_in_a_pipe_names_the_pipe():
    with pytest.raises(RecogError, match=r"^/dev/fd/\d+:2: "):
        read_source(piped(JSGF.replace("stop", "<lost>")))


def test_the_cache_and_workers_in_other_folders_see_imports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sent = pickle.dumps(as_source("import <words.w>; public <a> = <w>;"))
    monkeypatch.chdir("/")
    for word in "ab", "baa":
        (tmp_path / "words.gram").write_text(f"public <w> = {word};")
        assert decoding_graph(LETTERS, pickle.loads(sent)).words[0] == word


def test_a_model_of_letters_spells_new_words():
    assert lexicon_for(LETTERS, ["Abba", "cab"], Lexicon({})) == (Lexicon({"abba": ((tuple("abba"), 1.0),)}), [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no words"),
        ("[unk]", "holds no words"),
        ("? !", "holds no words"),
        ("GO G OW\nNO N OW\n", "is a lexicon"),
        ("ngram 1=5\n-1.5 go\n", "lm:1: .*ARPA"),
        ("<eps> 0\ngo 1\n", "symbol table"),
        ("go\nhello computer /1e-20/\n", "lm:2: .*--keywords"),
        ('[\n\n"go" "no"]', "lm:3: is not valid JSON"),
        ('{"phrases": ["go"]}', "not a list of strings"),
    ],
)
def test_other_files_do_not_pass_for_phrases(tmp_path, text, message):
    (tmp_path / "lm").write_text(text)
    with pytest.raises(RecogError, match=message):
        read_source(tmp_path / "lm")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("1. turn left\n2) stop", ""),
        ("- turn left  # or right\n- stop", ""),
        ("stop\nturn left # or right", 'list:2: "turn left # or right" was taken to end with a comment'),
    ],
)
def test_list_numbers_bullets_and_comments_are_not_words(tmp_path, caplog, text, warning):
    (tmp_path / "list").write_text(text)
    assert digest_of(tmp_path / "list") == digest_of(["turn left", "stop"])
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


@pytest.mark.parametrize("text", ["stop\n1. floor", "# lift\n1. floor\n2. floor", "stop\ngo on,12", "stop\ngo on\tGO"])
def test_numbers_and_columns_that_stay_are_named(tmp_path, caplog, text):
    (tmp_path / "list").write_text(text)
    read_source(tmp_path / "list")
    assert "list:2: " in caplog.text
