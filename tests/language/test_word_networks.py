import math

import numpy as np
import pytest

from recog.language.grammar.acceptor import Grammar
from recog.language.source import read_source
from recog.support.errors import RecogError

NODES = "I=0 W=!NULL\nI=1 W=go\nI=2 W=on\nI=3 W=SENT-END\n"
LINKS = "J=0 S=0 E=1 l=-0.5\nJ=1 S=1 E=2 l=-1\nJ=2 S=1 E=3\nJ=3 S=2 E=3\n"


@pytest.fixture
def read(tmp_path):
    def read(text, name="net"):
        (tmp_path / name).write_text(text)
        return read_source(tmp_path / name)

    return read


def sentences(grammar, state=0, words=(), cost=0.0):
    """Each sentence of up to three words, with its cost."""
    found = {" ".join(words): round(cost + grammar.finals[state], 6)} if math.isfinite(grammar.finals[state]) else {}
    for arc in np.flatnonzero(grammar.sources == state) if len(words) < 3 else ():
        longer = (*words, grammar.vocabulary[grammar.words[arc]])
        found |= sentences(grammar, grammar.targets[arc], longer, cost + grammar.costs[arc])
    return found


@pytest.mark.parametrize(
    "text",
    [
        "7\t1\tgo\tgo\t0.5\n1\t2\ton\ton\t0.75\n1 3 #0 <eps>\n2\t0.25\n3\n7 Infinity\n",
        "0 1 <s>\n1 2 go .5\n2 3 on 1\n2\n3\n",
        f"VERSION=1.0\n# a comment\nN=4 L=4\n{NODES}{LINKS}",
        'N=3 L=3\nI=0\nI=1\nI=2\nJ=0 S=0 E=1 W="go" l=-0.5 a=-90\nJ=1 S=1 E=2 W=on l=-1\nJ=2 S=1 E=2 W=!NULL\n',
    ],
)
def test_each_form_gives_the_same_sentences(read, text, caplog):
    assert sentences(read(text)) == {"go": 0.5, "go on": 1.5}
    assert not caplog.text


def test_a_loop_on_the_start(read):
    assert sentences(read("0 0 go go 1\n0\n")) == {"": 0, "go": 1, "go go": 2, "go go go": 3}


@pytest.mark.parametrize("text", ["1 2 3\n4 5 6\n7", "1 2 go\n3 4 stop"])
def test_phrases_of_digits_are_still_phrases(read, text):
    grammar = read(text)
    assert isinstance(grammar, Grammar) and "one" in grammar.vocabulary


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("$digit = ONE | TWO;\n( SENT-START <$digit> SENT-END )", "gram", "HTK's HParse"),
        ("/* digits */\n$digit = ONE | TWO;\n( $digit )", "a.gram", "HTK's HParse"),
        ("0 1 5 5\n1", "G.txt", "labels are numbers"),
        ("0 1 go go", "G.txt", "add the final states"),
        ("0 1 go go -2\n1", "G.txt", ":1: the cost is negative"),
        (f"N=4 L=5\n{NODES}{LINKS}", "wdnet", "as many nodes and links"),
        (f"SUBLAT=x\nN=4 L=4\n{NODES}{LINKS}", "wdnet", "sub-lattices"),
    ],
)
def test_what_cannot_be_read_is_named(read, text, name, message):
    with pytest.raises(RecogError, match=message):
        read(text, name)
