from dataclasses import replace

import pytest
from builders import random_model

from recog.graphs.build import Sources, find_graph
from recog.graphs.pronouncing import lexicon_with_names
from recog.language.grammar.keywords import read_keywords
from recog.language.grammar.phrases import phrase_grammar
from recog.language.lexicon.entries import Lexicon
from recog.language.source import as_source
from recog.language.text.names import is_name, name_readings
from recog.support.errors import RecogError

LETTERS = replace(random_model(phones=6), phones=("SIL", *"cenot"), packed_lexicon=b"", spelling="letters")


@pytest.mark.parametrize(
    ("name", "reading"),
    [("PM2.5", "P M two point five"), ("CO2", "C O two"), ("3D", "three D"), ("A/C", "A C"), ("Room12", "Room twelve")],
)
def test_a_name_is_one_word_of_a_grammar(name, reading):
    assert " ".join(name_readings(name)[0]) == reading
    assert phrase_grammar([f"the {name}, please"], "list").vocabulary == ("the", name, "please")


@pytest.mark.parametrize("word", ["21ST", "5kW", "2.5", "and/or", "Go"])
def test_numbers_and_words_are_not_names(word):
    assert not is_name(word)


def test_a_name_sounds_as_its_reading():
    lexicon, _ = lexicon_with_names(LETTERS, ["CO1"], Lexicon({}))
    assert [way.phones for way in lexicon.lookup("CO1")] == [tuple("coone")]


@pytest.mark.parametrize("as_keywords", [False, True])
def test_an_entry_that_cannot_be_said_is_left_out_of_a_list(caplog, as_keywords):
    entries = ["one ten", "one to Лампа too"]
    sources = Sources([], keywords=tuple(read_keywords(entries))) if as_keywords else Sources(entries)
    words = find_graph(LETTERS, sources).graph.words
    assert {word for word in words if word[0] != "<"} == {"one", "ten"}
    assert "cannot be recognised: Лампа" in caplog.text


@pytest.mark.parametrize("lm", [["one Лампа"], "public <a> = one ten | one Лампа;"])
def test_that_is_still_an_error_in_jsgf_or_if_nothing_is_left(lm):
    with pytest.raises(RecogError, match="the lexicon lacks Лампа"):
        find_graph(LETTERS, Sources(as_source(lm)))
