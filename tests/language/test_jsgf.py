import gzip
import itertools
import math
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recog.language.grammar.jsgf import is_grammar, read_grammar
from recog.language.grammar.phrases import phrase_grammar
from recog.language.grammar.slots import slots_of
from recog.support.errors import RecogError

HEADER = "#JSGF V1.0 UTF-8 en;\ngrammar com.home.lights;\n"
LONGEST = 4


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("jsgf") / "g.gram"

    def read(rules, header=HEADER):
        path.write_text(header + rules, "utf-8")
        return read_grammar(path)

    return read


def sentences(grammar, longest=LONGEST):
    """The lowest cost of every short sentence."""
    found, reached = {}, {((), 0): 0.0}
    for _ in range(longest + 1):
        following = {}
        for (words, state), cost in reached.items():
            keep_lowest(found, " ".join(words), cost + grammar.finals[state])
            for arc in np.flatnonzero(grammar.sources == state):
                key = (*words, grammar.vocabulary[grammar.words[arc]]), grammar.targets[arc]
                keep_lowest(following, key, cost + grammar.costs[arc])
        reached = following
    return found


def keep_lowest(costs, key, cost):
    if cost < costs.get(key, math.inf):
        costs[key] = cost


# The reference works on (text, parses), where parses maps (words, tags) to the lowest cost.
NOTHING = {((), ()): 0.0}


def joined(first, second):
    parses = {}
    for ((words, tags), cost), ((more, more_tags), extra) in itertools.product(first.items(), second.items()):
        if len(words + more) <= LONGEST:
            keep_lowest(parses, (words + more, tags + more_tags), cost + extra)
    return parses


def either(*weighted):
    parses = {}
    for probability, each in weighted:
        for key, cost in each.items() if probability else ():
            keep_lowest(parses, key, cost - math.log(probability))
    return parses


def repeated(parses):
    result = parses
    for _ in range(LONGEST):
        result = either((1, parses), (1, joined(result, parses)))
    return result


def choice(weighted):
    total = sum(weight for weight, _ in weighted) or 1
    text = " | ".join(f"/{weight}/ {text}" for weight, (text, _) in weighted)
    return f"({text})", either(*((weight / total, parses) for weight, (_, parses) in weighted))


def compounds(parts):
    return st.one_of(
        st.tuples(parts, parts).map(lambda p: (f"({p[0][0]} {p[1][0]})", joined(p[0][1], p[1][1]))),
        st.lists(st.tuples(st.sampled_from([1, 2, 5, 0]), parts), min_size=2, max_size=3).map(choice),
        parts.map(lambda p: (f"[{p[0]}]", either((1, p[1]), (1, NOTHING)))),
        parts.map(lambda p: (f"{p[0]}+", repeated(p[1]))),
        parts.map(lambda p: (f"{p[0]}*", either((1, repeated(p[1])), (1, NOTHING)))),
    )


EXPANSIONS = st.recursive(
    st.sampled_from(
        [
            ("a", {(("a",), ()): 0.0}),
            ("b {B}", {(("b",), ("B",)): 0.0}),
            ("a {A}", {(("a",), ("A",)): 0.0}),
            ("<pair>", {(("a", "b"), ("P",)): math.log(2), (("b",), ()): math.log(2)}),
            ("<NULL>", NOTHING),
            ("<VOID>", {}),
        ]
    ),
    compounds,
    max_leaves=8,
)


@settings(max_examples=150)
@given(EXPANSIONS, EXPANSIONS)
def test_costs_and_tags_match_enumeration(read, first, second):
    grammar = read(f"public <s> = {first[0]} <t> | c; <t> = {second[0]}; <pair> = (a b) {{P}} | b;")
    parses = either((0.5, joined(first[1], second[1])), (0.5, {(("c",), ()): 0.0}))
    expected = {}
    for (words, _), cost in parses.items():
        keep_lowest(expected, " ".join(words), cost)
    assert sentences(grammar) == pytest.approx(expected)
    for sentence, cost in expected.items():
        words = tuple(sentence.split())
        assert parses[words, grammar.meaning(words).tags] == pytest.approx(cost)

    forwards, backwards = np.arange(len(grammar.finals)) == 0, np.isfinite(grammar.finals)
    for _ in grammar.finals:
        forwards[grammar.targets[forwards[grammar.sources]]] = True
        backwards[grammar.sources[backwards[grammar.targets]]] = True
    assert forwards.all() and backwards.all()
    assert set(grammar.words) == set(range(len(grammar.vocabulary)))


@pytest.mark.parametrize(
    ("rules", "probabilities"),
    [
        ("public <a> = x; public <b> = y; <c> = z;", {"x": 0.5, "y": 0.5}),
        ("public <a> = /3f/ x | y | / 0 / z;", {"x": 0.75, "y": 0.25}),
        ("public <a> = /1e308/ x | /1e308/ y;", {"x": 0.5, "y": 0.5}),
        ("public <a> = <lights.b> <com.home.lights.b>; <b> = x;", {"x x": 1}),
        ('public <a> = "New  York" "\\"c\\"" “d” "";', {"New York c d": 1}),
        ("public <a> = ready? | go, now! | 7;", {"ready": 1 / 3, "go now": 1 / 3, "seven": 1 / 3}),
        ("/** doc; */ PUBLIC <a> = x // y;\n /* | z\n */ AC/DC;", {"x AC DC": 1}),
        ("public <a> = public grammar import;", {"public grammar import": 1}),
        ("public <a> = Don’t DON'T <null>;", {"Don't Don't": 1}),
        ("public <a> = x x <a> | y;", {"y": 0.5, "x x y": 0.25}),
        ("public <a> = x <b>; <b> = y [<lights.a>];", {"x y": 1, "x y x y": 1}),
        ("public <a> = <b> <b>; <b> = x x [<b>];", {"x x x x": 1}),
        ("public <a> = <a> | x;", {"x": 0.5}),
    ],
)
def test_constructs(read, rules, probabilities):
    assert sentences(read(rules)) == pytest.approx({key: -math.log(p) for key, p in probabilities.items()})


def test_the_header_and_the_name_are_optional(read):
    assert sentences(read("public <a> = x;", header="")) == {"x": 0}


def test_tags(read):
    grammar = read(r"public <a> = (go {1} [on] {2}) { 3 } {\}} | (x <a>) {again} | /0.1/ go {rare};")
    assert grammar.meaning(["GO"]).tags == ("1", "2", "3", "}")
    assert pickle.loads(pickle.dumps(grammar)).meaning(["x", "x", "go"]).tags[3:] == ("}", "again", "again")
    assert grammar.meaning(["x"]).tags == grammar.meaning(["unknown"]).tags == grammar.meaning([]).tags == ()


@pytest.mark.parametrize("name", ["n#", "n# {#}", "n# [m#] [k#]", "[mr] n#", "n#+", "[m#] [n#] {#}"])
def test_a_loop_over_many_names_stays_linear(read, name):
    names = " | ".join(name.replace("#", "".join(end)) for end in itertools.product("abcdefghij", repeat=3))
    assert len(read(f"public <a> = call (<name> [and])+; <name> = {names};").words) <= 15 * 1000


def test_rules_may_refer_to_each_other_to_any_depth(read):
    chain = "".join(f"<r{depth}> = <r{depth + 1}>;" for depth in range(2000))
    assert sentences(read(f"public {chain} <r2000> = x;")) == {"x": 0}


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("public <a> = x;\n\n<b> = <c>;", '5: "<c>" is not defined'),
        ("public <a> = <other.a>;", '3: "<other.a>" is not defined'),
        ("public <a> = x;\n<a> = y;", '4: "<a>" is already defined on line 3'),
        ("public <NULL> = x;", "3: <NULL> is built in"),
        ("public <a> = y |\n<a> x;", '4: "<a>" refers to itself'),
        ("public <a> = x <b> x | y;\n<b> = <a>;", '4: "<a>" refers to itself'),
        ("public <a> = x <a>*;", '3: "<a>" refers to itself'),
        ("import <other.*>;\npublic <a> = x;", '3: "<other.*>" cannot be imported, as there is no .*other.gram'),
        ("<a> = x;", "3: no rule is public"),
        ("public <a> = x <VOID>;", "3: the public rules allow no sentence"),
        ("public <a> = x <a>;", "3: the public rules allow no sentence"),
        ("public <a> = <NULL>;", "3: the public rules allow no sentence"),
        ("public <a> = x\n<b> = y;", '4: "=" is out of place; end the statement before'),
        ("public <a> = (x;", '3: ";" is out of place; close every bracket'),
        ("public <a> = x | | y;", r'3: "\|" is out of place'),
        ("public <a> =\nx", "4: the file stops in the middle"),
        ("public <a> = x {tag;", "3: { is never closed"),
        ("public <a> = x; /* note", r"3: /\* is never closed"),
        ("public <a> = x };", "3: } closes nothing"),
        ("public <a> = /-1/ x | y;", '3: "/-1/" is not a weight'),
        ("public <a> = /nan/ x | y;", '3: "/nan/" is not a weight'),
    ],
)
def test_faults_are_named_with_their_line(read, rules, message):
    with pytest.raises(RecogError, match=rf"g\.gram:{message}"):
        read(rules)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_any_encoding_is_recognised_and_read(tmp_path, encoding, pack):
    path = tmp_path / "commands.txt"
    path.write_bytes(pack(f"// Menu\n{HEADER}public <a> = café;".replace("\n", "\r").encode(encoding)))
    assert is_grammar(path)
    assert read_grammar(path).vocabulary == ("café",)


def test_other_files_go_by_their_suffix(tmp_path):
    (tmp_path / "words").write_text("one\ntwo\n")
    os.mkfifo(tmp_path / "pipe")
    assert not any(is_grammar(tmp_path / name) for name in ("words", "pipe", "missing", "."))
    assert all(is_grammar(tmp_path / name) for name in ("a.gram", "a.JSGF", "a.gram.gz"))


def test_lark_is_not_imported_until_a_grammar_is_read():
    code = "import sys, recog.language.grammar.jsgf as jsgf; jsgf.is_grammar('x'); assert 'lark' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("declared", "encoding", "words"),
    [
        ("ISO8859-2", "iso8859_2", "čtyři pět"),
        ("ISO8859-9", "iso8859_9", "beş ışık"),
        ("ISO8859-5", "iso8859_5", "свет"),
        ("windows-1250", "cp1250", "čtyři"),
        ("JIS", "iso2022_jp", "はい いいえ"),
        ("MS932", "cp932", "はい"),
        ("ISO8859-2", "utf-8", "čtyři"),
        ("UTF-8", "cp1252", "café"),
        ("no-such", "cp1252", "café"),
        ("hex", "cp1252", "café"),
    ],
)
def test_the_headers_encoding_applies_when_utf8_fails(tmp_path, declared, encoding, words):
    (tmp_path / "g.gram").write_bytes(f"#JSGF V1.0 {declared};\r\npublic <a> = {words};".encode(encoding))
    assert read_grammar(tmp_path / "g.gram").vocabulary == tuple(words.split())


def test_numbers_are_read_in_each_way_and_in_the_headers_language(read):
    assert {"room one fifty", "room one hundred fifty"} <= set(sentences(read("public <a> = room 150;")))
    assert set(sentences(read("public <a> = 5;", header="#JSGF V1.0 UTF-8 de;"))) == {"fünf"}
    assert set(sentences(read("public <a> = 5 ja!;", header="#JSGF V1.0 UTF-8 xx;"))) == {"5 ja"}


def test_a_listed_word_stays_as_it_is_written(tmp_path):
    (tmp_path / "g").write_text("public <a> = AC/DC 7?;")
    assert read_grammar(tmp_path / "g", {"ac/dc", "7"}).vocabulary == ("AC/DC", "7")


LIBRARY = {
    "count.gram": "grammar count; import <g.unit>; public <digit> = <low> {n=1}; <low> = one; public <sum> = <unit>;",
    "com/acme/rooms.gram": "grammar com.acme.rooms; public <room> = hall; public <digit> = two;",
    "broken.jsgf": "\npublic <a> = <lost>;",
}


@pytest.fixture
def read_with_library(tmp_path):
    def read(rules):
        for name, text in (LIBRARY | {"g.gram": f"{rules} public <unit> = metre;"}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return read_grammar(tmp_path / "g.gram")

    return read


@pytest.mark.parametrize(
    ("rules", "sentence"),
    [
        ("import <count.digit>; public <a> = <digit> <low>; <low> = down;", "one down"),
        ("import <org.count.*>; public <a> = <count.digit> <sum>;", "one metre"),
        ("import <count.*>; import <com.acme.rooms.*>; public <a> = <rooms.digit> <room>;", "two hall"),
        ("import <count.*>; public <a> = <digit>; <digit> = nine;", "nine"),
        ("public <a> = <com.acme.rooms.room>;", "hall"),
    ],
)
def test_imports(read_with_library, rules, sentence):
    assert set(sentences(read_with_library(rules))) == {sentence, "metre"}


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("import <count.low>;", 'g.gram:1: "<count.low>" is private'),
        ("import <count.lost>;", "is not defined in .*count.gram"),
        ("import <count>;", "names no rule"),
        ("import <com/acme/rooms.*>;", "cannot be imported"),
        ("import <count.digit>; <a> = <sum>;", '"<sum>" is not defined'),
        ("import <count.*>; import <com.acme.rooms.*>; <a> = <digit>;", "is in .*rooms.gram and .*count.gram"),
        ("import <broken.*>;", 'broken.jsgf:2: "<lost>" is not defined'),
    ],
)
def test_faults_in_imports(read_with_library, rules, message):
    with pytest.raises(RecogError, match=message):
        read_with_library(rules)


def test_slots(read_with_library):
    tags = (
        read_with_library("public <a> = <count.digit> {GO} {room = 'a; b'; to=far end} {x=1} {x=};")
        .meaning(["one"])
        .tags
    )
    assert slots_of(tags) == {"n": "1", "room": "a; b", "to": "far end", "x": ""}


@given(st.lists(st.lists(st.sampled_from("abA"), min_size=1, max_size=LONGEST).map(" ".join), min_size=1))
def test_each_phrase_of_a_list_is_equally_likely(phrases):
    expected = {phrase.lower() for phrase in phrases}
    grammar = phrase_grammar(phrases, "list")
    found = {sentence.lower(): cost for sentence, cost in sentences(grammar).items()}
    assert found == pytest.approx(dict.fromkeys(expected, math.log(len(expected))))
    assert len(set(zip(grammar.sources, grammar.words, strict=True))) == len(grammar.words)


@pytest.mark.parametrize(("written", "listed"), [("(8..11)", "(8|9|10|11)"), ("(-5..10,5)", "(-5|0|5|10)")])
def test_a_range_is_a_choice_of_its_numbers(read, written, listed):
    assert sentences(read(f"public <a> = go {written};")) == sentences(read(f"public <a> = go {listed};"))


@pytest.mark.parametrize("written", ["9..1", "1..9,0", "0..99999"])
def test_an_empty_or_huge_range_is_refused(read, written):
    with pytest.raises(RecogError, match=rf'g\.gram:3: "{written}"'):
        read(f"public <a> = ({written});")
