import pytest
from hypothesis import given
from hypothesis import strategies as st

from recog.language.lexicon.entries import Pronunciation, read_lexicon
from recog.language.lexicon.letters import letter_lexicon
from recog.support.errors import RecogError

WORDS = {"a": ["AH", "EY"], "don't": "D OW N T", "<sil>": "SIL"}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "dict").write_text(text, "utf-8")
        return read_lexicon(tmp_path / "dict", **options)

    return read


def spoken(lexicon):
    return {word: [" ".join(each.phones) for each in variants] for word, variants in lexicon.entries.items()}


def test_a_mapping():
    lexicon = read_lexicon(WORDS)
    assert list(lexicon.entries) == ["<sil>", "a", "don't"]
    assert lexicon.phones == ["AH", "D", "EY", "N", "OW", "SIL", "T"]
    assert lexicon.lookup("DON’T") == (Pronunciation(("D", "OW", "N", "T"), 1.0),)
    assert lexicon.lookup("absent") == ()


@pytest.mark.parametrize(
    "text",
    [
        ";;; A AH\nA  AH0\nA(1)  EY1\nA(2) AH1\nDON'T  D OW1 N T\n<sil> SIL\n",
        "# a comment\n#\n#another\n// more\na(2) EY1 # stressed\na AH0\ndon’t D OW1 N T\n<SIL> sil\n<s>\n",
        "a\tey\na\tah\ndon't\td ow n t\n<sil>\tsil\n",
        "a 1.0 AH\na 1 EY\ndon't 1 D OW N T\n<sil> 1 SIL\n",
        "a\t1.0\t0.2\t1.1\t0.9\tAH\na\tEY\ndon't\tD OW N T\n<sil>\tSIL\n",
        "word,pronunciation\na,AH\na, EY\ndon't,D,OW,N,T\n,,\n<sil>,SIL,,\n",
        '"a";"AH"\n"a";"EY"\n"don\'t";"D OW N T"\n"<sil>";"SIL"\n',
        "a: AH\na: EY\ndon't: D OW N T\n<sil>: SIL\n",
        "a = AH\na = EY\ndon't = D OW N T\n<sil> = SIL\n",
        "a 1.0 AH\na 1.0 EY\na 0.0 AA\ndon't 1.0 D OW N T\n<sil> 1.0 SIL\n",
    ],
)
def test_each_form_gives_the_same_lexicon(read, text):
    assert read(text) == read_lexicon(WORDS)


def test_duplicates_keep_the_highest_probability(read):
    assert read("a 0.25 EY\na 0,5 AH\na 1e-1 AH").lookup("a") == ((("AH",), 0.5), (("EY",), 0.25))


def test_odd_words(read):
    lexicon = read("#HASH HH AE1 SH\nC# S IY1\nAC/DC EY1 S IY1\n# HH AE SH\n;SEMI S EH1 M IY0\n(2) T UW1")
    assert list(lexicon.entries) == ["#", "#hash", "(2)", ";semi", "ac/dc", "c#"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ma m a1\nmà m a4", {"ma": ["m a1"], "mà": ["m a4"]}),
        ("bao B AO1\nmao M AO3", {"bao": ["B AO1"], "mao": ["M AO3"]}),
        ("hello /h ə ˈl oʊ/\nshe ˈ ʃ iː", {"hello": ["h ə l oʊ"], "she": ["ʃ iː"]}),
        ("oeuf 9 f\nsa s a\nchat S a", {"chat": ["S a"], "oeuf": ["9 f"], "sa": ["s a"]}),
    ],
)
def test_other_phone_sets_keep_their_digits_and_case(read, text, expected):
    assert spoken(read(text)) == expected


def test_a_phrase_is_left_out(read, caplog):
    assert spoken(read("new york\tN UW Y AO R K\nnew\tN UW")) == {"new": ["N UW"]}
    assert "new york" in caplog.text


def test_known_phones(read):
    known = ["G", "N", "OW"]
    assert spoken(read("go g ow1\nhush sil", known_phones=known)) == {"go": ["G OW"], "hush": ["SIL"]}
    with pytest.raises(RecogError, match='dict:2: "NO" has the phone "OH"'):
        read("GO G OW1\nNO N OH", known_phones=known)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("GO G OW\nNO\n", 'dict:2: "NO" has no phones'),
        ("GO 1.0 G OW\nNO 0.5\n", 'dict:2: "NO" has no phones'),
        ("GO 1.5 G OW\n", "dict:1: .*probability 1.5"),
        ("GO -0.5 G OW\n", "dict:1: .*probability -0.5"),
        (";;; nothing\n", "no pronunciations"),
    ],
)
def test_faults_name_their_line(read, text, message):
    with pytest.raises(RecogError, match=message):
        read(text)


@pytest.mark.parametrize("mapping", [{}, {"a": ""}, {"a": []}, {"a": 3}, {"a b": "AH"}, {"a": [["AH"]]}])
def test_bad_mappings(mapping):
    with pytest.raises(RecogError, match="the lexicon"):
        read_lexicon(mapping)


LINES = ["B B IY", "A(2) 0.5 EY", "a AH0", "A 0.25 EY1", "#C S IY", "b B EY"]


@given(lines=st.permutations(LINES))
def test_the_order_of_lines_does_not_matter(tmp_path_factory, lines):
    path = tmp_path_factory.getbasetemp() / "shuffled.dict"
    path.write_text("\n".join(lines))
    expected = read_lexicon({"#c": "S IY", "a": ["AH", "0.5 EY"], "b": ["B EY", "B IY"]})
    assert list(read_lexicon(path).entries.items()) == list(expected.entries.items())


def test_cmudict(real_data):
    lexicon = read_lexicon(real_data / "librispeech/cmudict.dict")
    assert len(lexicon.phones) == 39
    assert [each.phones for each in lexicon.lookup("THE")] == [("DH", "AH"), ("DH", "IY")]


def test_commas_that_are_not_delimiters(read, caplog):
    assert list(read("1,000 TH AW Z AH N D\n").entries) == ["1,000"]
    read("go G OW\nno N OW\nzorp,Z AO R P")
    assert "a comma joins these words to their first phones; put a space there: zorp,Z" in caplog.text


def test_noises_become_garbage_if_the_model_has_it(read, caplog):
    text = "go G OW\n<unk> spn\n++UM++ +UM+\npause sp"
    assert spoken(read(text, known_phones=["G", "OW", "<garbage>", "+UM+"])) == {
        "++um++": ["+UM+"],
        "<unk>": ["<garbage>"],
        "go": ["G OW"],
        "pause": ["SIL"],
    }
    assert list(read(text, known_phones=["G", "OW"]).entries) == ["go", "pause"]
    assert "no phone for noises, so these were left out: <unk>, ++UM++" in caplog.text


@pytest.mark.parametrize(
    ("word", "phones"),
    [
        ("L’Été", "l é t é"),
        ("e\u0301-a", "é a"),
        ("за\u0301мок", "з а м о к"),
        ("ΟΔΟΣ", "ο δ ο σ"),
        ("İyi", "i y i"),
        ("ﬁn", "f i n"),
        ("안녕", "\u1161 \u11ab \u1102 \u1167 \u11bc"),
        ("नमस्ते", "न म स त \u0947"),
        *((word, None) for word in ("<unk>", "[noise]", "mp3", "'")),
    ],
)
def test_letters_as_phones(word, phones):
    assert [" ".join(way.phones) for way in letter_lexicon([word]).lookup(word)] == ([phones] if phones else [])


def test_a_letter_that_the_model_lacks_loses_its_accent():
    assert spoken(letter_lexicon(["né", "nè", "no"], known_phones="neé")) == {"nè": ["n e"], "né": ["n é"]}


@pytest.mark.parametrize(
    "table",
    [
        "My words\n\nword,phones\ngo,G OW\n",
        "sep=;\nPhones;Word\nG OW;go\n;\n",
        "word,phones,note\ngo,G OW,checked\n",
        "n\tword\tpronunciation\tprobability\n7\tgo\tG OW\t1.0\n",
    ],
)
def test_headings_say_which_columns_to_read(tmp_path, table):
    (tmp_path / "lexicon.csv").write_text(table)
    assert read_lexicon(tmp_path / "lexicon.csv").entries == {"go": ((("G", "OW"), 1.0),)}


@pytest.mark.parametrize("known", [None, ["SIL", "AH", "M", "N", "W"]])
@pytest.mark.parametrize(
    "text",
    [
        "ONE [ONE] w ah n sp\nONE [ONE] w ah n sil\n\\'EM ['EM] 1.0 ah m sp\nSENT-END [] sil\n",
        'ONE  w ah n sp\n"\'EM" ah m sp\nSENT-END sil\n',
        "one one W_B AH_I N_E\n'em 'em AH_B M_E\nsent-end sent-end SIL_S\n",
    ],
)
def test_the_dictionaries_of_htk_and_kaldis_align_lexicon(read, caplog, text, known):
    assert spoken(read(text, known_phones=known)) == {"'em": ["AH M"], "one": ["W AH N"], "sent-end": ["SIL"]}
    assert not caplog.text


def test_another_output_symbol_is_a_warning_and_a_lone_bracket_is_a_phone(read, caplog):
    assert spoken(read("OH [ZERO] ow\n[noise] [noise]\n")) == {"oh": ["OW"], "[noise]": ["[noise]"]}
    assert "come out as themselves: OH\n" in caplog.text


def test_words_that_differ_only_in_case_are_named_if_they_sound_different(read, caplog):
    assert spoken(read("US Y UW EH S\nus AH S\nGo G OW\ngo G OW")) == {"go": ["G OW"], "us": ["AH S", "Y UW EH S"]}
    assert "share their pronunciations: US/us\n" in caplog.text
