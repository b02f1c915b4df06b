"""The intent of a sentence, and the values of its slots."""

from pathlib import Path

import pytest

from recog.language.grammar.jsgf import GrammarText, read_grammar
from recog.language.grammar.phrases import phrase_grammar

GRAMMAR = """#JSGF V1.0; grammar home;
public <dim> = set <room> {room} to (0..100){level} [and (0..100){level}];
public <light> = turn (on {state=on} | off {state=0}) [<room>] {room} [and <room> {room}];
public <count> = count (one | twenty one | someone){number};
public <heat> = heat (-5 | 2.5 | 007){degrees} | (wait (1..9) minutes){delay};
<room> = kitchen | living room;
"""


@pytest.mark.parametrize(
    ("words", "intent", "values"),
    [
        ("set living room to fifty four", "dim", {"room": ("living room",), "level": (54,)}),
        ("set kitchen to one hundred and zero", "dim", {"room": ("kitchen",), "level": (100, 0)}),
        ("turn on kitchen and living room", "light", {"state": ("on",), "room": ("kitchen", "living room")}),
        ("turn off", "light", {"state": (0,)}),
        ("count twenty one", "count", {"number": (21,)}),
        ("count someone", "count", {"number": ("someone",)}),
        ("heat minus five", "heat", {"degrees": (-5,)}),
        ("heat two point five", "heat", {"degrees": (2.5,)}),
        ("wait three minutes", "heat", {"delay": ("wait 3 minutes",)}),
        ("turn around", None, {}),
    ],
)
def test_a_sentence_has_its_rule_and_every_value(words, intent, values):
    meaning = read_grammar(GrammarText(GRAMMAR, Path())).meaning(words.split())
    assert (meaning.intent, meaning.values) == (intent, values)
    assert [list(map(type, each)) for each in meaning.values.values()] == [list(map(type, v)) for v in values.values()]


def test_numbers_are_read_in_the_grammars_language():
    grammar = read_grammar(
        GrammarText("#JSGF V1.0 UTF-8 de; grammar g; public <s> = (0..30){n} | zwölf {m} mal;", Path())
    )
    assert grammar.meaning(["einundzwanzig"]).values == {"n": (21,)}
    assert grammar.meaning(["zwölf", "mal"]).values == {"m": (12,)}


def test_a_list_of_phrases_has_no_intent():
    assert phrase_grammar(["go left", "stop"], "the list").meaning(["stop"]).intent is None
